qstack_add_module(_cpu module.cpp)

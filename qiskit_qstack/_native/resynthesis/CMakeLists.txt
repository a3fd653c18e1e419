qstack_add_module(_resynthesis module.cpp)

qstack_add_module(_surgery bindings.cpp)

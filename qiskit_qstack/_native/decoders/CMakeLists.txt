qstack_add_module(_decoders bindings.cpp graph.cpp neighbourhoods.cpp)

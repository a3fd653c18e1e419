qstack_add_module(_decoders bindings.cpp error_model.cpp graph.cpp neighbourhoods.cpp)

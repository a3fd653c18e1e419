qstack_add_module(_layered annealer.cpp bindings.cpp token_swapper.cpp)

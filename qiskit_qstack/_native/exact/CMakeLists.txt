qstack_add_module(_exact kernels.cpp module.cpp plan.cpp state.cpp)
# Vectors pass only between inlined functions, so their calling convention does not matter.
target_compile_options(_exact PRIVATE -Wno-psabi)

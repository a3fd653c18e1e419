qstack_add_module(_neural bindings.cpp blossom.cpp matcher.cpp network_baseline.cpp paths.cpp)
target_compile_options(_neural PRIVATE -ffp-contract=fast -fno-math-errno)

qstack_add_x86_kernels(_neural network)

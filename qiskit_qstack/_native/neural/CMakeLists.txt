qstack_add_module(_neural bindings.cpp blossom.cpp matcher.cpp network_baseline.cpp paths.cpp)
target_compile_options(_neural PRIVATE -ffp-contract=fast -fno-math-errno)

# Only these two files may hold wider instructions; bindings.cpp chooses among them at run time.
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "cstddef" QSTACK_IS_X86_64)
if(QSTACK_IS_X86_64)
  target_sources(_neural PRIVATE network_avx2.cpp network_avx512.cpp)
  target_compile_definitions(_neural PRIVATE QSTACK_X86_KERNELS)
  set_source_files_properties(network_avx2.cpp PROPERTIES COMPILE_OPTIONS "-mavx2;-mfma")
  set_source_files_properties(network_avx512.cpp PROPERTIES COMPILE_OPTIONS "-mavx512f;-mfma")
endif()

qstack_add_module(_bp_osd bindings.cpp classes.cpp elimination.cpp ensemble.cpp min_sum_baseline.cpp)

# The 16 lanes of 16 bits fill an AVX2 register, so AVX-512 has nothing to add.
if(QSTACK_IS_X86_64)
  target_sources(_bp_osd PRIVATE min_sum_avx2.cpp)
  set_source_files_properties(min_sum_avx2.cpp PROPERTIES COMPILE_OPTIONS "-mavx2")
endif()

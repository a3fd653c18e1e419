qstack_add_module(_simulator
  amplitudes.cpp classical.cpp density.cpp dispatch.cpp fusion.cpp gate.cpp kernels_baseline.cpp
  module.cpp observe.cpp operations.cpp passes.cpp plan.cpp program.cpp saves.cpp
  schedule.cpp shots.cpp state.cpp legs.cpp vector.cpp vector_observe.cpp)
target_compile_options(_simulator PRIVATE -ffp-contract=fast -fno-math-errno)

include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-fcx-limited-range QSTACK_HAS_LIMITED_RANGE)
if(QSTACK_HAS_LIMITED_RANGE)
  target_compile_options(_simulator PRIVATE -fcx-limited-range)
endif()

# Only these two files may hold wider instructions; dispatch.cpp chooses among them at run time.
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "cstddef" QSTACK_IS_X86_64)
if(QSTACK_IS_X86_64)
  target_sources(_simulator PRIVATE kernels_avx2.cpp kernels_avx512.cpp)
  target_compile_definitions(_simulator PRIVATE QSTACK_X86_KERNELS)
  set_source_files_properties(kernels_avx2.cpp PROPERTIES COMPILE_OPTIONS "-mavx2;-mfma")
  set_source_files_properties(kernels_avx512.cpp PROPERTIES COMPILE_OPTIONS "-mavx512f;-mfma")
endif()

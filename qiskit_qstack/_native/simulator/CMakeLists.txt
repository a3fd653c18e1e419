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

qstack_add_x86_kernels(_simulator kernels)

qstack_add_module(_simulator
  module.cpp
  run/adjoint.cpp run/channels.cpp run/density.cpp run/saves.cpp run/shots.cpp
  program/classical.cpp program/program.cpp program/survey.cpp
  state/amplitudes.cpp state/amplitudes_apply.cpp state/amplitudes_observe.cpp
  state/amplitudes_paulis.cpp state/distributed.cpp state/distributed_observe.cpp state/state.cpp
  planning/kernel_calls.cpp planning/plan.cpp planning/rank_segments.cpp
  planning/schedule.cpp
  gates/factoring.cpp gates/fusion.cpp gates/gate.cpp
  kernels/dispatch.cpp kernels/table_baseline.cpp)
target_compile_options(_simulator PRIVATE -ffp-contract=fast -fno-math-errno)

include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-fcx-limited-range QSTACK_HAS_LIMITED_RANGE)
if(QSTACK_HAS_LIMITED_RANGE)
  target_compile_options(_simulator PRIVATE -fcx-limited-range)
endif()

qstack_add_x86_kernels(_simulator kernels/table)

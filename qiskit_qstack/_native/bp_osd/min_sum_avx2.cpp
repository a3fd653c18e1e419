// Belief propagation, compiled for AVX2.
#define QSTACK_VECTOR_BYTES 32
#include "min_sum_kernel.hpp"

namespace qstack::bp_osd {

Kernel avx2_kernel() { return {run_sweep, find_least}; }

}  // namespace qstack::bp_osd

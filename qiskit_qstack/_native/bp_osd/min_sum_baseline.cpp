// Belief propagation, compiled for SSE2 and NEON.
#define QSTACK_VECTOR_BYTES 16
#include "min_sum_kernel.hpp"

namespace qstack::bp_osd {

Kernel baseline_kernel() { return {run_sweep, find_least}; }

}  // namespace qstack::bp_osd

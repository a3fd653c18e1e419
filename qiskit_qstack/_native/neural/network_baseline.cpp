// The network's kernels, compiled for SSE2 or NEON.
#define QSTACK_VECTOR_BYTES 16
#include "gradient_kernel.hpp"

namespace qstack::neural {

Kernel baseline_kernel() { return make_kernel(); }

}  // namespace qstack::neural

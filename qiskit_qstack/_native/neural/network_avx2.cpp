// The network's kernels, compiled for AVX2.
#define QSTACK_VECTOR_BYTES 32
#include "gradient_kernel.hpp"

namespace qstack::neural {

Kernel avx2_kernel() { return make_kernel(); }

}  // namespace qstack::neural

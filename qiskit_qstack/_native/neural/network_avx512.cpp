// The network's kernels, compiled for AVX-512.
#define QSTACK_VECTOR_BYTES 64
#include "gradient_kernel.hpp"

namespace qstack::neural {

Kernel avx512_kernel() { return make_kernel(); }

}  // namespace qstack::neural

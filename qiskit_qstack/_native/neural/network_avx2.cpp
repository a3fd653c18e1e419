#define QSTACK_VECTOR_BYTES 32
#include "gradient_kernel.hpp"

namespace qstack::neural {

Kernel avx2_kernel() { return make_kernel("avx2"); }

}  // namespace qstack::neural

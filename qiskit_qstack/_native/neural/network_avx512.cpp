#define QSTACK_VECTOR_BYTES 64
#include "gradient_kernel.hpp"

namespace qstack::neural {

Kernel avx512_kernel() { return make_kernel("avx512"); }

}  // namespace qstack::neural

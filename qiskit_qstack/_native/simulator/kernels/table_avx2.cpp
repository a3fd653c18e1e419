// The kernels for AVX2.
#define QSTACK_VECTOR_BYTES 32
#include "simulator/kernels/table.hpp"

namespace qstack::simulator {

Kernels avx2_kernels(bool single) { return make_kernels(single); }

}  // namespace qstack::simulator

// The kernels for AVX-512.
#define QSTACK_VECTOR_BYTES 64
#include "simulator/kernels/table.hpp"

namespace qstack::simulator {

Kernels avx512_kernels(bool single) { return make_kernels(single); }

}  // namespace qstack::simulator

// The kernels for SSE2 or NEON.
#define QSTACK_VECTOR_BYTES 16
#include "simulator/kernels/table.hpp"

namespace qstack::simulator {

Kernels baseline_kernels(bool single) { return make_kernels(single); }

}  // namespace qstack::simulator

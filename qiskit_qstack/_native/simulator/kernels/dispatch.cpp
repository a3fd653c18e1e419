// Builds each instruction set's table of kernels on first use.
#include "common/simd.hpp"
#include "simulator/kernels/kernels.hpp"

namespace qstack::simulator {
namespace {

template <Kernels (*make)(bool)>
const Kernels& cached(bool single) {
  static const Kernels by_precision[2] = {make(false), make(true)};
  return by_precision[single];
}

}  // namespace

const Kernels& select_kernels(const char* simd, bool single) {
  return QSTACK_SELECT_SIMD(simd, &cached<baseline_kernels>, &cached<avx2_kernels>,
                            &cached<avx512_kernels>)(single);
}

}  // namespace qstack::simulator

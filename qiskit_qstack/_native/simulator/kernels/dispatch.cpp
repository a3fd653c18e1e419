// Finds out what this processor offers.
#include <unistd.h>

#include <stdexcept>

#include "simulator/planning/workspace.hpp"

namespace qstack::simulator {
namespace {

// Each instruction set that the processor has, in double and then in single precision.
const std::vector<Kernels>& all_kernels() {
  static const std::vector<Kernels> all = [] {
    std::vector<Kernels> found;
    const auto add = [&](Kernels (*make)(bool)) {
      found.push_back(make(false)), found.push_back(make(true));
    };
#ifdef QSTACK_X86_KERNELS
    if (__builtin_cpu_supports("avx512f")) add(avx512_kernels);
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) add(avx2_kernels);
#endif
    add(baseline_kernels);
    return found;
  }();
  return all;
}

long cache_bytes([[maybe_unused]] int level, long assumed) {
#ifdef _SC_LEVEL2_CACHE_SIZE
  const long reported = sysconf(level == 1 ? _SC_LEVEL1_DCACHE_SIZE : _SC_LEVEL2_CACHE_SIZE);
  if (reported > 0) return reported;
#endif
  return assumed;
}

int floor_log2(long value) { return 63 - __builtin_clzll(value); }

}  // namespace

std::vector<std::string> available_simd() {
  std::vector<std::string> names;
  for (const Kernels& kernels : all_kernels()) {
    if (!kernels.single) names.push_back(kernels.name);
  }
  return names;
}

const Kernels& select_kernels(const std::string& simd, bool single) {
  for (const Kernels& kernels : all_kernels()) {
    if (kernels.name == simd && kernels.single == single) return kernels;
  }
  throw std::invalid_argument("this processor has no kernels named " + simd);
}

int first_cache_shift() {
  static const int shift = std::clamp(floor_log2(cache_bytes(1, 32 << 10) * 3 / 4), 14, 16);
  return shift;
}

int second_cache_shift() {
  static const int shift = std::clamp(floor_log2(cache_bytes(2, 1 << 20) / 2), 18, 20);
  return shift;
}

}  // namespace qstack::simulator

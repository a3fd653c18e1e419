// The instruction sets that vector kernels are compiled for, and the run-time choice among them.
// Python names the set to use (_common/simd.py). Include this only in files built for the baseline.
#pragma once

#include <stdexcept>
#include <string>
#include <vector>

namespace qstack {

// The names of the sets that this processor runs, widest first. "baseline" covers SSE2 and NEON.
inline const std::vector<std::string>& available_simd() {
  static const std::vector<std::string> names = [] {
    std::vector<std::string> found;
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
      if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
          __builtin_cpu_supports("avx512dq")) {
        found.push_back("avx512");
      }
      found.push_back("avx2");
    }
#endif
    found.push_back("baseline");
    return found;
  }();
  return names;
}

// Returns the variant for the set called `name`. Raises ValueError if the processor lacks that set.
template <class Variant>
Variant select_simd(const std::string& name, Variant baseline, Variant avx2, Variant avx512) {
  for (const std::string& available : available_simd()) {
    if (available == name) return name == "avx512" ? avx512 : name == "avx2" ? avx2 : baseline;
  }
  throw std::invalid_argument("this processor has no kernels named " + name);
}

}  // namespace qstack

// `select_simd` for variants of which only the baseline exists on other architectures.
#ifdef __x86_64__
#define QSTACK_SELECT_SIMD(name, baseline, avx2, avx512) \
  ::qstack::select_simd(name, baseline, avx2, avx512)
#else
#define QSTACK_SELECT_SIMD(name, baseline, avx2, avx512) \
  ::qstack::select_simd(name, baseline, baseline, baseline)
#endif

// The module `_cpu`: what this processor offers, for Python to choose kernels and tile sizes by.
#include <nanobind/nanobind.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>
#include <unistd.h>

#include <algorithm>

#include "common/simd.hpp"

namespace {

long cache_bytes([[maybe_unused]] int level) {
#ifdef _SC_LEVEL2_CACHE_SIZE
  return std::max(0L, sysconf(level == 1 ? _SC_LEVEL1_DCACHE_SIZE : _SC_LEVEL2_CACHE_SIZE));
#else
  return 0;
#endif
}

}  // namespace

NB_MODULE(_cpu, module) {
  module.def("available_simd", &qstack::available_simd,
             "The instruction sets that this processor runs, widest first.");
  module.def("cache_bytes", &cache_bytes, nanobind::arg("level"),
             "The size of a core's data cache of level 1 or 2, or 0 if the system does not say.");
}

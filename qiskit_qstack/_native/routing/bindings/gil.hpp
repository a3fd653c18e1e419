// Releases the GIL around loops that may last only tens of microseconds.
#pragma once

#include <nanobind/nanobind.h>

#include <atomic>
#include <chrono>
#include <cstddef>
#include <optional>
#include <thread>

namespace qstack::routing {

// A thread that asks for the GIL while another holds it goes to sleep, and waking it takes longer
// than the few lines of Python between two loops. So before it asks, it waits awake for a moment
// until no other thread of a search is in Python.
class ReleaseGil {
 public:
  explicit ReleaseGil(bool release = true) {
    if (!release) return;
    released_.emplace();
    in_python_ = false;
  }

  ~ReleaseGil() {
    if (!released_) return;
    const auto give_up = std::chrono::steady_clock::now() + kMaxWait;
    while (in_python_.exchange(true) && std::chrono::steady_clock::now() < give_up) {
      std::this_thread::yield();
    }
  }

 private:
  static constexpr std::chrono::microseconds kMaxWait{100};
  // Only a hint: a wrong value costs time and nothing else.
  static inline std::atomic<bool> in_python_{false};
  std::optional<nanobind::gil_scoped_release> released_;
};

// Whether one pass over `size` nodes, moves or qubits is worth releasing the GIL for.
inline bool is_long(std::size_t size) { return size >= 200; }

}  // namespace qstack::routing

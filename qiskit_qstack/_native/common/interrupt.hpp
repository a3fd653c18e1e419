// Lets loops that run without the GIL notice Ctrl-C.
#pragma once

#include <nanobind/nanobind.h>

#include <atomic>
#include <chrono>
#include <thread>

namespace qstack {

// Construct it on the calling thread, and call `check` from any thread, about every millisecond.
// Python delivers signals to its main thread alone, so the others learn of one through the flag.
class Interrupt {
 public:
  // Thrown on helper threads. `parallel_for` drops it in favour of the caller's Python error.
  struct Stopped {};

  void check() {
    if (raised_.load(std::memory_order_relaxed)) throw Stopped{};
    if (std::this_thread::get_id() != owner_) return;
    const auto now = Clock::now();
    if (now < next_poll_) return;
    next_poll_ = now + kPollInterval;
    nanobind::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) {
      raised_.store(true, std::memory_order_relaxed);
      throw nanobind::python_error();
    }
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::milliseconds kPollInterval{50};

  const std::thread::id owner_ = std::this_thread::get_id();
  Clock::time_point next_poll_ = Clock::now() + kPollInterval;
  std::atomic<bool> raised_{false};
};

}  // namespace qstack

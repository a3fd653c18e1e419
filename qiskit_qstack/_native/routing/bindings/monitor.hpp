// What the threads of one search share while they run without the GIL: the deadline, the count of
// work done, and the order to stop.
#pragma once

#include <nanobind/nanobind.h>

#include <atomic>
#include <chrono>
#include <cstdint>
#include <stdexcept>
#include <thread>

#include "common/interrupt.hpp"
#include "routing/work.hpp"

namespace qstack::routing {

// Ends the loops of a search that was cancelled.
struct Cancelled : std::runtime_error {
  Cancelled() : std::runtime_error("the search was cancelled") {}
};

class Monitor {
 public:
  explicit Monitor(double seconds) : seconds_(seconds) {}

  double seconds_left() const {
    return seconds_ - std::chrono::duration<double>(Clock::now() - began_).count();
  }
  std::uint64_t work_done() const { return work_done_; }
  void cancel() { cancelled_ = true; }

  // The poll of one loop. On the thread that made the monitor it also notices Ctrl-C, and calls
  // `report` unless that is None. The caller keeps `report` alive.
  Poll poll(nanobind::handle report) {
    const bool is_owner = std::this_thread::get_id() == owner_;
    return [this, report, is_owner](std::uint64_t work) {
      if (cancelled_) throw Cancelled();
      work_done_ += work;
      if (is_owner) interrupt_.check();
      if (is_owner && !report.is_none()) {
        nanobind::gil_scoped_acquire gil;
        report();
      }
      return seconds_left() <= 0;
    };
  }

 private:
  using Clock = std::chrono::steady_clock;

  const double seconds_;
  const Clock::time_point began_ = Clock::now();
  const std::thread::id owner_ = std::this_thread::get_id();
  Interrupt interrupt_;
  std::atomic<std::uint64_t> work_done_{0};
  std::atomic<bool> cancelled_{false};
};

}  // namespace qstack::routing

// A parallel loop on plain threads. OpenMP would hang after `fork` and clash with torch's runtime.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "common/interrupt.hpp"

namespace qstack {

// Runs `task(index, worker)` for each index below `count`; the caller is worker 0. Threads last
// for one call (tens of microseconds each to start), so none is missing in a forked child.
// Tasks call `interrupt.check()` themselves; the caller also polls it while it waits.
template <class Task>
void parallel_for(std::size_t count, unsigned threads, Interrupt& interrupt, Task&& task) {
  std::atomic<std::size_t> next{0};
  std::exception_ptr failure;
  std::mutex mutex;
  std::condition_variable finished;
  std::size_t helpers_done = 0;

  const auto guarded = [&](auto&& action) {
    try {
      action();
    } catch (const Interrupt::Stopped&) {
    } catch (...) {
      next = count;
      const std::lock_guard lock(mutex);
      if (!failure) failure = std::current_exception();
    }
  };
  const auto work = [&](unsigned worker) {
    guarded([&] {
      for (std::size_t index; (index = next++) < count;) task(index, worker);
    });
  };

  std::vector<std::thread> helpers;
  for (unsigned worker = 1; worker < std::min<std::size_t>(threads, count); ++worker) {
    try {
      helpers.emplace_back([&, worker] {
        work(worker);
        const std::lock_guard lock(mutex);
        ++helpers_done;
        finished.notify_one();
      });
    } catch (const std::system_error&) {
      break;  // The system has no more threads: those that started share the work.
    }
  }
  work(0);
  const auto all_done = [&] {
    std::unique_lock lock(mutex);
    return finished.wait_for(lock, std::chrono::milliseconds(20),
                             [&] { return helpers_done == helpers.size(); });
  };
  while (!all_done()) guarded([&] { interrupt.check(); });
  for (auto& helper : helpers) helper.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace qstack

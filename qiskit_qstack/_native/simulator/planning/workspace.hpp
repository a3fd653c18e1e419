// How a run may use the machine, and the scratch memory of one stream of work.
#pragma once

#include <algorithm>
#include <atomic>
#include <vector>

#include "common/parallel.hpp"
#include "simulator/planning/tuning.hpp"

namespace qstack::simulator {

// Between a job and its engines: the request to stop, and how far they have come.
struct Cancellation {
  // Given the fraction of the current stage that is done. The job's progress never falls.
  void report(double fraction) const {
    progress = std::max(progress.load(), stage_start + stage_width * std::min(fraction, 1.0));
  }

  std::atomic<bool> requested{false};
  mutable std::atomic<double> progress{0};
  double stage_start = 0, stage_width = 1;
};
struct Cancelled : std::exception {
  const char* what() const noexcept override { return "the job was cancelled"; }
};

struct Settings {
  const Kernels* kernels;
  const Tuning* tuning;
  unsigned threads;
  int tile_qubits;       // Zero: as many as suit the cache.
  int fusion_width;      // Zero: not even one-qubit gates are merged.
  int fusion_threshold;  // Wider gates are fused only above this many live qubits.
  std::size_t spare;     // Bytes for copies of the state, for each thread that has its own.
  bool density;          // Whether to follow the density matrix instead of the shots.
  Interrupt* interrupt;
  const Cancellation* cancellation;
  std::atomic<double>* done;  // The fraction of the run, over all threads.
  double step_share;          // What one instruction of one shot adds to it.
};

class Workspace : public Settings {
 public:
  explicit Workspace(const Settings& settings)
      : Settings(settings), costs{tuning->costs, lanes()}, scratch_(threads) {}

  Mask lanes() const { return low_bits(kernels->lane_bits); }
  // log2 of the bytes of one amplitude.
  int amplitude_shift() const { return kernels->cell_shift - kernels->lane_bits; }

  // Throws if the job was cancelled or interrupted.
  void poll() const {
    if (cancellation->requested.load(std::memory_order_relaxed)) throw Cancelled();
    interrupt->check();
  }

  // Counts a part of the steps that were taken, and whose gates may still be queued, as done.
  void report(double part) {
    const double share = part * unreported_steps * step_share;
    unreported_steps *= 1 - part;
    double before = done->load(std::memory_order_relaxed);
    while (!done->compare_exchange_weak(before, before + share)) {
    }
    cancellation->report(before + share);
  }

  // Runs `task(index, worker)`, on several threads if 2^amplitude_bits amplitudes are worth them.
  template <class Task>
  void for_each(std::size_t count, int amplitude_bits, Task&& task) const {
    if (threads == 1 || count == 1 || amplitude_bits < tuning->threads_from_qubits) {
      for (std::size_t index = 0; index < count; ++index) task(index, 0);
    } else {
      parallel_for(count, threads, *interrupt, task);
    }
  }

  // A worker's own memory. A large one lies on huge pages, so that it fills the cache evenly.
  char* scratch(unsigned worker, std::size_t bytes) {
    if (bytes > Buffer::kHugePage / 8) bytes = std::max(bytes, Buffer::kHugePage);
    if (scratch_[worker].size() < bytes) scratch_[worker] = Buffer(bytes);
    return scratch_[worker].data();
  }

  // States come and go with the branches of shots; reusing their memory saves page faults.
  Buffer borrow(std::size_t bytes) {
    if (returned_.empty() || returned_.back().size() != bytes) returned_.clear();
    if (returned_.empty()) return Buffer(bytes);
    Buffer buffer = std::move(returned_.back());
    returned_.pop_back();
    return buffer;
  }
  void give_back(Buffer&& buffer) { returned_.push_back(std::move(buffer)); }

  const CostModel costs;

  double unreported_steps = 0;
  std::vector<Gate> queue;  // Gates that the running state has accepted and not yet applied.
  Arena matrices;           // The matrices of those gates.
  Arena coefficients;       // The kernels' tables for the pass under way.

 private:
  std::vector<Buffer> scratch_, returned_;
};

}  // namespace qstack::simulator

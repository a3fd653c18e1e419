// Runs a stream of instructions through a window, beat by beat.
#pragma once

#include <algorithm>
#include <functional>
#include <numeric>
#include <queue>
#include <stdexcept>
#include <utility>
#include <vector>

#include "surgery/machine.hpp"

namespace qstack::surgery {

constexpr Index kNumHazards = static_cast<Index>(Outcome::kPlaced);

struct Dependence {
  Index before, after, delay;
};

struct Trace {
  Index beats = kNone;  // Stays so if the run is cut off.
  std::vector<Index> starts, arrivals, path_begins, path_ends, path_cells, deliveries;
  std::vector<Index> waits, stalls;  // A row of hazards for each instruction, and for each beat.
};

// Instructions are numbered in the order of the stream, which is also their priority.
class Pipeline {
 public:
  Pipeline(std::vector<Request> requests, std::vector<Index> durations,
           const std::vector<Dependence>& dependences, Index window, Machine machine)
      : requests_(std::move(requests)),
        durations_(std::move(durations)),
        size_(static_cast<Index>(requests_.size())),
        window_(window),
        machine_(std::move(machine)),
        offsets_(size_ + 2),
        successors_(dependences.size()),
        unstarted_predecessors_(size_),
        earliest_(size_) {
    for (const Dependence& dependence : dependences) {
      ++offsets_[dependence.before + 2];
      ++unstarted_predecessors_[dependence.after];
    }
    std::partial_sum(offsets_.begin(), offsets_.end(), offsets_.begin());
    for (const Dependence& dependence : dependences) {
      successors_[offsets_[dependence.before + 1]++] = dependence;
    }
    for (auto* column :
         {&trace_.starts, &trace_.arrivals, &trace_.path_begins, &trace_.path_ends}) {
      column->resize(size_);
    }
    trace_.waits.resize(static_cast<std::size_t>(size_) * kNumHazards);
  }

  // Gives up once a waiting instruction cannot reach the program's end by `max_beats`.
  // Calls `report(instructions done)` now and then.
  template <class Report>
  Trace run(Index max_beats, const Index* beats_to_end, Report&& report) && {
    std::size_t effort = 0;
    for (; beat_ <= max_beats; ++beat_) {
      machine_.begin(beat_, trace_.deliveries);
      for (; !running_.empty() && running_.top().first <= beat_; running_.pop()) ++done_;
      admit();
      if (done_ == size_) {
        trace_.beats = beat_;
        break;
      }
      const auto is_late = [&](Index waiting) { return beats_to_end[waiting] > max_beats - beat_; };
      if (std::any_of(ready_.begin(), ready_.end(), is_late)) break;
      effort += 1 + ready_.size();
      issue();
      if (effort >= 1024) {
        effort = 0;
        report(done_);
      }
    }
    return std::move(trace_);
  }

 private:
  using Event = std::pair<Index, Index>;  // A beat and an instruction.
  using EventQueue = std::priority_queue<Event, std::vector<Event>, std::greater<>>;

  // Fills the window and runs what takes no time, so that all competitors for a path are known.
  void admit() {
    const auto sorted = static_cast<std::ptrdiff_t>(ready_.size());
    while (true) {
      for (; admitted_ < size_ && admitted_ - done_ < window_; ++admitted_) {
        trace_.arrivals[admitted_] = beat_;
        if (unstarted_predecessors_[admitted_] == 0) enqueue(admitted_);
      }
      if (coming_.empty() || coming_.top().first > beat_) break;
      const Index instruction = coming_.top().second;
      coming_.pop();
      if (durations_[instruction] > 0) {
        ready_.push_back(instruction);
      } else {
        start(instruction);
        ++done_;
      }
    }
    std::sort(ready_.begin() + sorted, ready_.end());
    std::inplace_merge(ready_.begin(), ready_.begin() + sorted, ready_.end());
  }

  void issue() {
    const std::size_t row = trace_.stalls.size();
    trace_.stalls.resize(row + kNumHazards);
    std::size_t kept = 0;
    for (const Index instruction : ready_) {
      const Request& request = requests_[instruction];
      const auto begin = static_cast<Index>(trace_.path_cells.size());
      const Outcome outcome = machine_.place(request, durations_[instruction], trace_.path_cells);
      if (outcome == Outcome::kPlaced) {
        if (trace_.path_cells.size() > kMaxPathCells) {
          throw std::length_error("the paths take more than 2**30 cells: schedule it in parts");
        }
        trace_.path_begins[instruction] = begin;
        trace_.path_ends[instruction] = static_cast<Index>(trace_.path_cells.size());
        running_.emplace(beat_ + durations_[instruction], instruction);
        start(instruction);
      } else {
        const auto hazard = static_cast<std::size_t>(outcome);
        ++trace_.stalls[row + hazard];
        ++trace_.waits[static_cast<std::size_t>(instruction) * kNumHazards + hazard];
        ready_[kept++] = instruction;
      }
    }
    ready_.resize(kept);
  }

  void start(Index instruction) {
    trace_.starts[instruction] = beat_;
    for (Index edge = offsets_[instruction]; edge < offsets_[instruction + 1]; ++edge) {
      const Index after = successors_[edge].after;
      const Index free_at = beat_ + durations_[instruction] + successors_[edge].delay;
      earliest_[after] = std::max(earliest_[after], free_at);
      if (--unstarted_predecessors_[after] == 0 && after < admitted_) enqueue(after);
    }
  }

  void enqueue(Index instruction) {
    coming_.emplace(earliest_[instruction], instruction);
    if (durations_[instruction] > 0) machine_.penalize_sides(requests_[instruction], 1);
  }

  static constexpr std::size_t kMaxPathCells = std::size_t{1} << 30;

  std::vector<Request> requests_;
  std::vector<Index> durations_;
  Index size_, window_, beat_ = 0, admitted_ = 0, done_ = 0;
  Machine machine_;
  std::vector<Index> offsets_;
  std::vector<Dependence> successors_;
  std::vector<Index> unstarted_predecessors_, earliest_, ready_;
  EventQueue coming_, running_;
  Trace trace_;
};

}  // namespace qstack::surgery

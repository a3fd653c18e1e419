// What all stages of one search share: the problem, the budget, the clock, and the price of a plan.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <limits>
#include <thread>
#include <utility>
#include <vector>

#include "common/parallel.hpp"
#include "routing/finishing/relocate.hpp"
#include "routing/finishing/schedule.hpp"
#include "routing/portfolio.hpp"
#include "routing/recipes.hpp"

namespace qstack::routing {

struct Priced {
  Plan plan;
  int added = 0;
  double price = std::numeric_limits<double>::infinity();
};

// The CX that one more layer is worth. It follows how many blocks the circuit runs side by side.
inline float price_of_depth(const Circuit& circuit) {
  std::vector<int> depths(circuit.num_wires);
  for (const Node& node : circuit.nodes) {
    if (node.is_fence()) continue;
    int &a = depths[node.slots[0].wire], &b = depths[node.slots[1].wire];
    a = b = std::max(a, b) + 1;
  }
  const float depth = static_cast<float>(*std::max_element(depths.begin(), depths.end()));
  return std::clamp(0.1f * circuit.num_blocks / depth, 0.1f, 0.6f);
}

class Workshop {
 public:
  Workshop(const Circuit& circuit, const Device& device, const Settings& settings,
           Interrupt& interrupt)
      : circuit(circuit),
        device(device),
        settings(settings),
        depth_price(price_of_depth(circuit)),
        poll([this](std::uint64_t work) { return report(work); }),
        interrupt_(interrupt) {}

  bool out_of_time() const { return seconds_left() <= 0; }
  double budget() const { return budget_; }

  // Like the rest of a transpilation, the work allowed follows the CX that are put out.
  void set_budget(double gates) {
    const double room = std::min<double>(device.size(), 4.0 * circuit.active.size());
    budget_ = settings.effort * (4e6 + 2e5 * room + 1e5 * gates);
    // A search that is cut short wastes most of its work, so aim to end before the deadline.
    constexpr double kWorkPerSecond = 0.5e9;
    budget_ = std::min(budget_, seconds_left() * kWorkPerSecond * std::min(settings.threads, 4u));
  }

  int width_within(double work, double work_per_width) const {
    if (out_of_time()) return 1;
    // States are as large as the circuit is wide; the second limit bounds their memory.
    const double most = std::min(128 * std::max(1.0, settings.effort), 1e5 / circuit.active.size());
    return static_cast<int>(std::max(1.0, std::min(work / work_per_width, most)));
  }

  // `at_end` tells whether the plan's end is the circuit's, where qubits are read out.
  Priced priced(Plan plan, bool at_end = true) const {
    const Appraisal appraisal = appraise(circuit, device, plan);
    double price = appraisal.added + appraisal.tolls + depth_price * appraisal.depth;
    if (settings.returns) price += return_price(device, plan.end, plan.start);
    for (const int qubit : settings.returns ? plan.start : plan.end) {
      price += at_end * device.qubit_toll(qubit);
    }
    return {std::move(plan), appraisal.added, price};
  }

  // Makes the most of a plan of the whole circuit, and of a free start. `width` is the
  // relocation's.
  void settle(Plan& plan, double width) const {
    reschedule(circuit, device, plan);
    if (settings.fixed_start) return;
    fold_leading_swaps(circuit, device, plan);
    if (!device.noisy()) return;
    width = std::min(width, 3e6 / std::pow(circuit.active.size(), 2.0));
    width *= std::min(1.0, std::sqrt(settings.effort));
    Relocation(circuit, device, plan).apply(plan, static_cast<std::size_t>(width) + 1);
  }

  // The number of jobs never depends on the number of threads, so neither does the result.
  template <class Job>
  void run_jobs(std::size_t count, Job&& job) {
    parallel_for(count, settings.threads, interrupt_,
                 [&](std::size_t index, unsigned) { job(index); });
  }

  const Circuit& circuit;
  const Device& device;
  const Settings& settings;
  const float depth_price;
  const Poll poll;

 private:
  using Clock = std::chrono::steady_clock;

  double seconds_left() const {
    return settings.seconds - std::chrono::duration<double>(Clock::now() - began_).count();
  }

  bool report(std::uint64_t work) {
    interrupt_.check();
    const double done = static_cast<double>(work_done_ += work);
    if (settings.progress && std::this_thread::get_id() == caller_ && budget_ > 0) {
      settings.progress(std::min(done / budget_, 0.99));
    }
    return out_of_time();
  }

  Interrupt& interrupt_;
  const Clock::time_point began_ = Clock::now();
  const std::thread::id caller_ = std::this_thread::get_id();
  std::atomic<std::uint64_t> work_done_{0};
  double budget_ = 0;
};

}  // namespace qstack::routing

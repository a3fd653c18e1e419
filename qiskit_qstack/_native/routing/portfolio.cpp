#include "routing/portfolio.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <limits>
#include <thread>
#include <utility>
#include <vector>

#include "common/parallel.hpp"
#include "routing/anneal.hpp"
#include "routing/emit.hpp"

namespace qstack::routing {
namespace {

struct Recipe {
  Weighing weighing;
  Style style;
};

// No one ranking suits all circuits. Arithmetic and ladders do best in their written order, and
// layers of commuting gates with all their gates in view.
Recipe recipe(std::size_t index, Random& random) {
  const bool in_order = index % 2 == 0, journeys = index % 4 == 0 || index % 8 == 3;
  const auto vary = [&](float value, float spread) {
    return index < 2 ? value
                     : value * std::pow(spread, (2 * random.unit() - 1) * float(TUNE("VARY", 1)));
  };
  Recipe made{};
  made.weighing = {
      journeys, journeys ? vary(TUNE("TDECAY", 0.6), 1.3f) : 1 - vary(1 - TUNE("ADECAY", 0.93), 3)};
  made.style.lookahead = {
      1 - vary(1 - (in_order ? TUNE("DECAY", 0.7) : TUNE("FDECAY", 0.65)), 1.5f),
      int(in_order ? TUNE("LAYERS", 12) : TUNE("FLAYERS", 8)), vary(TUNE("SHARE", 0.5), 1.6f),
      in_order};
  made.style.pull = vary(in_order ? TUNE("PULL", 1.5) : TUNE("FPULL", 1.5), 1.4f);
  made.style.reward = vary(in_order ? TUNE("REWARD", 1) : TUNE("FREWARD", 2), 2);
  made.style.landing = vary(in_order ? TUNE("BONUS", 2.5) : TUNE("FBONUS", 3.5), 1.5f);
  made.style.depth = TUNE("DEPTH", 0.05);
  return made;
}

// One line of attempts: a recipe, and passes that each start where the one before ended.
struct Trial {
  Recipe recipe;
  Random random;
  bool backward;
  std::vector<Placement> starts;
  Plan best;
  double price = std::numeric_limits<double>::infinity();
  double work_per_width = 0;
};

struct Stage {
  double share;  // Of the budget.
  std::size_t trials;
  int passes;
};

class Portfolio {
 public:
  Portfolio(const Circuit& circuit, const Device& device, const Placement& home,
            const Settings& settings, Interrupt& interrupt)
      : circuit_(circuit),
        device_(device),
        home_(home),
        settings_(settings),
        interrupt_(interrupt),
        random_(settings.seed),
        poll_([this](std::uint64_t work) { return report(work); }) {}

  Plan run() {
    const int size = static_cast<int>(circuit_.nodes.size());
    const int sample = TUNE("CORE", 20) * static_cast<int>(home_.size()) + 200;
    if (settings_.fixed_start || settings_.returns ||
        circuit_.num_blocks < TUNE("LONG", 4) * sample) {
      return std::move(compete(0, size, 1).front().best);
    }
    // A long circuit forgets its start. Choose recipes on a sample from its middle, and route
    // outwards from there, both ways at once.
    const int middle = node_of_block(circuit_.num_blocks / 2);
    const double share = static_cast<double>(sample) / circuit_.num_blocks;
    const std::vector<Trial> trials =
        compete(middle, node_of_block(circuit_.num_blocks / 2 + sample), share);
    const std::array<Task, 2> halves{Task(circuit_, 0, middle, true),
                                     Task(circuit_, middle, size, false)};
    constexpr std::size_t kFinalists = 2;
    std::array<Plan, 2 * kFinalists> plans;
    const std::uint64_t seed = random_.next();
    parallel_for(plans.size(), settings_.threads, interrupt_, [&](std::size_t job, unsigned) {
      const Trial& trial = trials[std::min(job / 2, trials.size() - 1)];
      if (job >= 2 && out_of_time()) {
        plans[job].price = std::numeric_limits<double>::infinity();
        return;
      }
      const int width = width_for(trial, budget_ * (1 - share) * share / kFinalists);
      plans[job] = beam_search(halves[job % 2], device_, {trials.front().best.start},
                               trial.recipe.style, width, seed + job, poll_)
                       .plan;
    });
    Plan plan = std::move(plans[plans[2].price < plans[0].price ? 2 : 0]);
    plan.reverse();
    plan.append(plans[plans[3].price < plans[1].price ? 3 : 1]);
    fold_leading_swaps(circuit_, device_.size(), plan);
    return plan;
  }

 private:
  using Clock = std::chrono::steady_clock;
  using Tasks = std::array<Task, 2>;

  int node_of_block(int block) const {
    int node = 0;
    while (circuit_.nodes[node].is_fence() || block-- > 0) ++node;
    return node;
  }

  bool out_of_time() const {
    return std::chrono::duration<double>(Clock::now() - began_).count() >= settings_.seconds;
  }

  bool report(std::uint64_t work) {
    interrupt_.check();
    const double done = static_cast<double>(work_done_ += work);
    if (settings_.progress && std::this_thread::get_id() == caller_ && budget_ > 0) {
      settings_.progress(std::min(done / budget_, 0.99));
    }
    return out_of_time();
  }

  int width_for(const Trial& trial, double work) const {
    if (out_of_time()) return 1;
    // States are as large as the circuit is wide; this keeps a search within about 100 MB.
    const double most =
        std::min(TUNE("MAXW", 256) * std::max(1.0, settings_.effort), 2e5 / home_.size());
    return static_cast<int>(std::max(1.0, std::min(work / trial.work_per_width, most)));
  }

  void add_trials(std::vector<Trial>& trials, std::size_t count) {
    while (trials.size() < count) {
      const std::size_t index = trials.size();
      const bool backward = !settings_.fixed_start && (index / 4 + index / 2) % 2 == 1;
      trials.push_back({recipe(index, random_), Random(random_.next()), backward, {}, {}});
      trials.back().recipe.style.returns = settings_.returns;
    }
  }

  void place(Trial& trial, const Tasks& tasks, double work) {
    const auto allowed = static_cast<std::uint64_t>(settings_.anneal ? work : 0);
    trial.starts = {settings_.fixed_start ? home_
                                          : anneal_placement(tasks[trial.backward], device_, home_,
                                                             trial.recipe.weighing, allowed,
                                                             trial.random.next(), poll_)};
  }

  void make_pass(Trial& trial, const Tasks& tasks, int width) {
    Outcome outcome = beam_search(tasks[trial.backward], device_, trial.starts, trial.recipe.style,
                                  width, trial.random.next(), poll_);
    trial.work_per_width = static_cast<double>(outcome.work) / width;
    Plan& plan = outcome.plan;
    if (!settings_.fixed_start) {
      if (tasks[0].gates.size() == circuit_.nodes.size())
        fold_leading_swaps(circuit_, device_.size(), plan);
      if (trial.backward) plan.reverse();
      trial.backward = !trial.backward;
      trial.starts = std::move(outcome.ends);
      if (settings_.returns) trial.starts.resize(1);
    }
    double price = plan.price;
    if (settings_.returns) price += return_price(device_, plan.end, plan.start);
    for (const int qubit : settings_.returns ? plan.start : plan.end)
      price += device_.qubit_toll(qubit);
    if (price < trial.price) {
      trial.price = price;
      trial.best = std::move(plan);
    }
  }

  // The work for the whole circuit. Like the rest of a transpilation, it follows the gates put out.
  void set_budget(const std::vector<Trial>& pilots, const Task& task, double share) {
    double gates = std::min(pilots[0].best.added, pilots.back().best.added);
    for (const Task::Gate& gate : task.gates) gates += gate.cost;
    const double fixed =
        TUNE("BASE", 4e6) + 2e5 * std::min<double>(device_.size(), 4.0 * home_.size());
    budget_ = settings_.effort * (fixed + TUNE("PER", 100e3) * std::max(gates, 0.0) / share);
  }

  // Successive halving on the nodes from `begin` to `end`, which get `share` of the budget.
  // Returns the last trials standing, best first.
  std::vector<Trial> compete(int begin, int end, double share) {
    const Tasks tasks{Task(circuit_, begin, end, false), Task(circuit_, begin, end, true)};
    std::vector<Trial> trials;
    const auto each_trial = [&](auto&& action) {
      parallel_for(trials.size(), settings_.threads, interrupt_, [&](std::size_t index, unsigned) {
        if (index == 0 || !out_of_time()) action(trials[index]);
      });
    };
    add_trials(trials, 2);
    each_trial([&](Trial& trial) {
      place(trial, tasks, 1e4 * home_.size());
      make_pass(trial, tasks, 1);
    });
    set_budget(trials, tasks[0], share);
    const double budget = budget_ * share;
    const double unit = std::max(trials[0].work_per_width, trials[1].work_per_width);

    const int passes = settings_.fixed_start ? 1 : TUNE("P1", 2);
    const double first = TUNE("S1", 0.5), placing = settings_.fixed_start ? 0 : TUNE("SA", 0.5);
    const double affordable = first * (1 - placing) * budget / (unit * passes * TUNE("W1", 2));
    const std::size_t count =
        2 * static_cast<std::size_t>(std::clamp(
                affordable / 2, 1.0, TUNE("MAXT", 8) * std::max(1.0, std::sqrt(settings_.effort))));
    const std::array<Stage, 3> stages{
        {{first * (1 - placing), count, passes},
         {(1 - first) * TUNE("S2", 0.5), std::max<std::size_t>(2, count / 6 * 2),
          settings_.fixed_start ? 1 : int(TUNE("P2", 2))},
         {(1 - first) * (1 - TUNE("S2", 0.5)), 2, settings_.fixed_start ? 1 : int(TUNE("P3", 2))}}};
    add_trials(trials, count);
    for (const Stage& stage : stages) {
      if (out_of_time()) break;
      trials.erase(trials.begin() + stage.trials, trials.end());
      const double work = stage.share * budget / stage.trials;
      each_trial([&](Trial& trial) {
        if (&stage == &stages[0]) {
          place(trial, tasks,
                std::min(first * placing * budget / count,
                         TUNE("ACAP", 3e4) * home_.size() * home_.size()));
          if (trial.work_per_width == 0) trial.work_per_width = unit;
        } else if (!settings_.fixed_start && TUNE("RESUME", 1)) {
          // Go on from the best routing so far, which the last pass may not have been.
          const Placement& resume = trial.backward ? trial.best.end : trial.best.start;
          if (TUNE("RESUME", 1) == 2 || settings_.returns) trial.starts.clear();
          trial.starts.insert(trial.starts.begin(), resume);
        }
        for (int pass = 0; pass < stage.passes && !out_of_time(); ++pass) {
          make_pass(trial, tasks, width_for(trial, work / stage.passes));
        }
      });
      rank(trials);
      if (trials[0].best.added <= 0) break;
    }
    rank(trials);
    while (trials.back().best.start.empty()) trials.pop_back();
    return trials;
  }

  static void rank(std::vector<Trial>& trials) {
    std::stable_sort(trials.begin(), trials.end(),
                     [](const Trial& a, const Trial& b) { return a.price < b.price; });
  }

  const Circuit& circuit_;
  const Device& device_;
  const Placement& home_;
  const Settings& settings_;
  Interrupt& interrupt_;
  Random random_;
  const Poll poll_;
  const Clock::time_point began_ = Clock::now();
  const std::thread::id caller_ = std::this_thread::get_id();
  std::atomic<std::uint64_t> work_done_{0};
  double budget_ = 0;
};

}  // namespace

Plan find_plan(const Circuit& circuit, const Device& device, const Placement& home,
               const Settings& settings, Interrupt& interrupt) {
  return Portfolio(circuit, device, home, settings, interrupt).run();
}

}  // namespace qstack::routing

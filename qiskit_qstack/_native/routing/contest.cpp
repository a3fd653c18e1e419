#include "routing/contest.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

namespace qstack::routing {
namespace {

// Parts of the budget.
struct Round {
  double annealing, searching;
};
constexpr Round kFirstRound{0.13, 0.18}, kSecondRound{0.22, 0.28};

// One line of attempts: a recipe, and passes that each start where the one before ended.
struct Trial {
  Recipe recipe;
  std::size_t region;
  Random random;
  double work_per_width = 0;
  bool backward = false;
  std::vector<Placement> starts = {};
  Priced best = {};
};

class Contest {
 public:
  Contest(Workshop& shop, const Stretch& stretch, const Placement& home, Random& random)
      : shop_(shop),
        settings_(shop.settings),
        stretch_(stretch),
        home_(home),
        random_(random),
        passes_(settings_.fixed_start ? 1 : 2) {
    for (const Task::Gate& gate : stretch.forward.gates) own_gates_ += gate.cost;
    if (settings_.fixed_start) return;
    regions_ = rank_regions(shop.device, home[0], static_cast<int>(home.size()),
                            2 * own_gates_ / stretch.share);
  }

  Winner run() {
    add_trials(2);
    each_trial([&](Trial& trial) { open(trial, 1e4 * home_.size(), 1); });
    if (!shop_.out_of_time()) {
      const double gates = own_gates_ + std::min(trials_[0].best.added, trials_[1].best.added);
      shop_.set_budget(std::max(gates, 0.0) / stretch_.share);
      const double budget = shop_.budget() * stretch_.share;
      const double unit = (trials_[0].work_per_width + trials_[1].work_per_width) / 2;
      if (budget >= 4 * unit) {
        first_round(budget, unit);
        if (!shop_.out_of_time()) second_round(budget);
      }
    }
    keep_best(1);
    Trial& best = trials_[0];
    return {std::move(best.best), best.recipe.style, best.work_per_width / stretch_.share};
  }

 private:
  template <class Action>
  void each_trial(Action&& action) {
    shop_.run_jobs(trials_.size(), [&](std::size_t index) {
      if (index == 0 || !shop_.out_of_time()) action(trials_[index]);
    });
  }

  void keep_best(std::size_t count) {
    std::stable_sort(trials_.begin(), trials_.end(),
                     [](const Trial& a, const Trial& b) { return a.best.price < b.best.price; });
    trials_.erase(trials_.begin() + count, trials_.end());
  }

  void add_trials(std::size_t count) {
    while (trials_.size() < count) {
      Recipe recipe = make_recipe(trials_.size(), shop_.depth_price, random_);
      if (settings_.fixed_start || settings_.returns) recipe.anchor = Anchor::kStart;
      recipe.style.returns = settings_.returns;
      // One of the best regions; the better, the likelier.
      const float rank = 0.15f * std::pow(random_.unit(), 2.0f);
      const auto region = static_cast<std::size_t>(rank * regions_.size());
      trials_.push_back({recipe, region, Random(random_.next())});
    }
  }

  void first_round(double budget, double unit) {
    const double searching = kFirstRound.searching * budget / passes_;
    const double most_pairs = 8 * std::max(1.0, std::sqrt(settings_.effort));
    const std::size_t count =
        2 * static_cast<std::size_t>(std::clamp(searching / (3 * unit), 1.0, most_pairs));
    add_trials(count);
    each_trial([&](Trial& trial) {
      const int width = shop_.width_within(searching / count, unit);
      open(trial, kFirstRound.annealing * budget / count, width);
      if (passes_ > 1 && !shop_.out_of_time()) make_pass(trial, width);
    });
  }

  // The best go on with wider beams, beside new trials that anneal longer with their recipes.
  void second_round(double budget) {
    const std::size_t kept =
        settings_.fixed_start ? 2 : std::max<std::size_t>(1, trials_.size() / 6);
    keep_best(kept);
    const std::size_t fresh = settings_.fixed_start ? 0 : std::max<std::size_t>(2, kept);
    for (std::size_t i = 0; i < fresh; ++i) {
      const Trial& model = trials_[i % kept];
      trials_.push_back({model.recipe, model.region, Random(random_.next()), model.work_per_width});
    }
    double share = kSecondRound.searching;
    if (settings_.returns) share += kPolishShare;
    if (settings_.fixed_start) share += kFirstRound.annealing + kSecondRound.annealing;
    const double searching = share * budget / trials_.size() / passes_;
    each_trial([&](Trial& trial) {
      for (int pass = 0; pass < passes_ && !shop_.out_of_time(); ++pass) {
        const int width = shop_.width_within(searching, trial.work_per_width);
        if (trial.starts.empty()) {
          open(trial, kSecondRound.annealing * budget / fresh, width);
          continue;
        }
        // Go on from the best routing so far, which may be an earlier pass, or relocated.
        if (settings_.returns || (pass == 0 && shop_.device.noisy())) trial.starts.clear();
        trial.starts.push_back(trial.backward ? trial.best.plan.end : trial.best.plan.start);
        make_pass(trial, width);
      }
    });
  }

  void anneal_starts(Trial& trial, double work, int width) {
    std::vector<const Task*> tasks{trial.backward ? &stretch_.backward : &stretch_.forward};
    if (trial.recipe.anchor == Anchor::kMiddle)
      tasks = {&stretch_.first_half, &stretch_.second_half};
    // Few wires anneal quickly. What is left of the work makes more starts for the same search.
    const double enough = 120 * std::pow(home_.size(), 3.0);
    const int count =
        settings_.returns ? 1 : static_cast<int>(std::clamp(work / enough, 1.0, 2.0 * width));
    const auto each =
        static_cast<std::uint64_t>(settings_.anneal * std::min(work / count, 8 * enough));
    trial.starts.clear();
    for (int i = 0; i < count; ++i) {
      const Region& region = regions_[(trial.region + i) % regions_.size()];
      trial.starts.push_back(anneal_placement(tasks, shop_.device, home_, region,
                                              trial.recipe.weighing, each, trial.random.next(),
                                              shop_.poll));
    }
  }

  // Places the wires, and makes the first pass from there.
  void open(Trial& trial, double work, int width) {
    trial.backward = trial.recipe.anchor == Anchor::kEnd;
    if (settings_.fixed_start) {
      trial.starts = {home_};
    } else {
      anneal_starts(trial, work, width);
    }
    if (trial.recipe.anchor != Anchor::kMiddle) return make_pass(trial, width);
    Outcome early = search(trial, stretch_.first_half, trial.starts, width);
    const Outcome late = search(trial, stretch_.second_half, {early.plan.start}, width);
    trial.work_per_width = static_cast<double>(early.work + late.work) / width;
    trial.starts = std::move(early.ends);
    early.plan.reverse();
    early.plan.append(late.plan);
    record(trial, std::move(early.plan));
  }

  void make_pass(Trial& trial, int width) {
    Outcome outcome =
        search(trial, trial.backward ? stretch_.backward : stretch_.forward, trial.starts, width);
    trial.work_per_width = static_cast<double>(outcome.work) / width;
    if (trial.backward) outcome.plan.reverse();
    record(trial, std::move(outcome.plan));
    if (settings_.fixed_start) return;
    trial.backward = !trial.backward;
    trial.starts = std::move(outcome.ends);
    if (settings_.returns) trial.starts.resize(1);
  }

  Outcome search(Trial& trial, const Task& task, const std::vector<Placement>& starts, int width) {
    return beam_search(task, shop_.device, starts, trial.recipe.style, width, trial.random.next(),
                       shop_.poll);
  }

  void record(Trial& trial, Plan plan) const {
    if (stretch_.share == 1) shop_.settle(plan, 48);
    Priced result = shop_.priced(std::move(plan));
    if (result.price < trial.best.price) trial.best = std::move(result);
  }

  Workshop& shop_;
  const Settings& settings_;
  const Stretch& stretch_;
  const Placement& home_;
  Random& random_;
  const int passes_;
  double own_gates_ = 0;
  std::vector<Region> regions_;
  std::vector<Trial> trials_;
};

}  // namespace

Winner hold_contest(Workshop& shop, const Stretch& stretch, const Placement& home, Random& random) {
  return Contest(shop, stretch, home, random).run();
}

}  // namespace qstack::routing

#include "routing/portfolio.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <limits>
#include <numeric>
#include <thread>
#include <utility>
#include <vector>

#include "common/parallel.hpp"
#include "routing/recipes.hpp"
#include "routing/relocate.hpp"

namespace qstack::routing {
namespace {

struct Priced {
  Plan plan;
  int added = 0;
  double price = std::numeric_limits<double>::infinity();
};

// One line of attempts: a recipe, and passes that each start where the one before ended.
struct Trial {
  Recipe recipe;
  std::size_t region;
  Random random;
  bool backward;
  std::vector<Placement> starts;
  Priced best;
  double work_per_width = 0;  // Of one pass.
};

// A stretch of the circuit: whole in each direction, and in halves that lead away from its middle.
struct Stretch {
  Task forward, backward, first_half, second_half;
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
        poll_([this](std::uint64_t work) { return report(work); }),
        by_layer_(circuit.nodes.size()) {
    std::iota(by_layer_.begin(), by_layer_.end(), 0);
    std::stable_sort(by_layer_.begin(), by_layer_.end(),
                     [&](int a, int b) { return circuit.nodes[a].layer < circuit.nodes[b].layer; });
    if (settings.fixed_start) return;
    double gates = 0;
    for (const Node& node : circuit.nodes) gates += 2 * node.cost;
    regions_ = rank_regions(device, home[0], static_cast<int>(home.size()), gates);
  }

  Plan run() {
    const std::size_t size = circuit_.nodes.size(), sample = TUNE("CORE", 20) * home_.size() + 200;
    if (settings_.fixed_start || settings_.returns ||
        static_cast<std::size_t>(circuit_.num_blocks) < TUNE("LONG", 3) * sample) {
      Trial winner = compete(stretch(0, size), 1);
      if (settings_.returns || winner.best.added <= 0) return std::move(winner.best.plan);
      Plan early = std::move(winner.best.plan);
      const std::size_t cut = settings_.fixed_start ? 0 : early.moves.size() / 2;
      Plan late = split_off(circuit_, device_, early, cut);
      early.reverse();
      return polish({std::move(early), std::move(late)}, winner, budget_ * TUNE("SP", 0.3));
    }
    // A long circuit forgets its start. Choose a recipe on a sample, and route outwards from there.
    const double share = static_cast<double>(sample) / circuit_.num_blocks;
    const std::size_t middle = size / 2;
    Trial winner = compete(stretch(middle, middle + static_cast<std::size_t>(size * share)), share);
    winner.work_per_width /= share;
    const Placement& anchor = winner.best.plan.start;
    std::array<Plan, 2> halves{Plan{anchor, anchor, {}}, Plan{anchor, anchor, {}}};
    for (std::size_t i = 0; i < size; ++i) {
      if (circuit_.nodes[by_layer_[i]].is_fence()) continue;
      halves[i >= middle].moves.push_back({Action::kRun, by_layer_[i], 0});
    }
    return polish(halves, winner, budget_ * (1 - share * (1 - TUNE("SP", 0.3))), false);
  }

 private:
  using Clock = std::chrono::steady_clock;

  Task task(std::size_t begin, std::size_t end, bool backward) const {
    std::vector<int> nodes(by_layer_.begin() + begin, by_layer_.begin() + end);
    std::sort(nodes.begin(), nodes.end());
    return Task(circuit_, nodes, backward);
  }

  Stretch stretch(std::size_t begin, std::size_t end) const {
    const std::size_t middle = (begin + end) / 2;
    return {task(begin, end, false), task(begin, end, true), task(begin, middle, true),
            task(middle, end, false)};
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

  int width_within(double work, double work_per_width) const {
    // States are as large as the circuit is wide; the second limit bounds their memory.
    const double most =
        std::min(TUNE("MAXW", 128) * std::max(1.0, settings_.effort), 1e5 / home_.size());
    return out_of_time() ? 1
                         : static_cast<int>(std::max(1.0, std::min(work / work_per_width, most)));
  }

  Priced priced(Plan plan, bool measured = true) const {
    const Appraisal appraisal = appraise(circuit_, device_, plan);
    double price = appraisal.added + appraisal.tolls + kDepthPrice * appraisal.depth;
    if (settings_.returns) price += return_price(device_, plan.end, plan.start);
    for (const int qubit : settings_.returns ? plan.start : plan.end) {
      price += measured * device_.qubit_toll(qubit);
    }
    return {std::move(plan), appraisal.added, price};
  }

  void add_trials(std::vector<Trial>& trials, std::size_t count) {
    while (trials.size() < count) {
      Recipe recipe = make_recipe(trials.size(), random_);
      if (settings_.fixed_start || settings_.returns) recipe.anchor = Anchor::kStart;
      recipe.style.returns = settings_.returns;
      // The better a region, the likelier.
      const float rank = std::pow(random_.unit(), 2.0f) * TUNE("RSPAN", 0.15);
      const auto region = static_cast<std::size_t>(rank * regions_.size());
      trials.push_back({recipe, region, Random(random_.next()), false, {}, {}});
    }
  }

  Outcome search(Trial& trial, const Task& task, const std::vector<Placement>& starts, int width) {
    return beam_search(task, device_, starts, trial.recipe.style, width, trial.random.next(),
                       poll_);
  }

  // Makes the most of a free start, for a plan of the whole circuit.
  void settle(Plan& plan, double width) const {
    if (settings_.fixed_start) return;
    fold_leading_swaps(circuit_, device_, plan);
    if (!device_.noisy()) return;
    const auto kept = static_cast<std::size_t>(width * std::min(1.0, std::sqrt(settings_.effort)));
    Relocation(circuit_, device_, plan).apply(plan, kept + 1);
  }

  void record(Trial& trial, const Stretch& stretch, Plan plan) const {
    if (stretch.forward.gates.size() == circuit_.nodes.size()) settle(plan, TUNE("RW", 48));
    Priced result = priced(std::move(plan));
    if (result.price < trial.best.price) trial.best = std::move(result);
  }

  // Anneals a placement, and makes the first pass from it.
  void open(Trial& trial, const Stretch& stretch, double work, int width) {
    const Anchor anchor = trial.recipe.anchor;
    trial.backward = anchor == Anchor::kEnd;
    std::vector<const Task*> tasks{trial.backward ? &stretch.backward : &stretch.forward};
    if (anchor == Anchor::kMiddle) tasks = {&stretch.first_half, &stretch.second_half};
    const auto allowed = static_cast<std::uint64_t>(settings_.anneal ? work : 0);
    trial.starts = {settings_.fixed_start
                        ? home_
                        : anneal_placement(tasks, device_, home_, regions_[trial.region],
                                           trial.recipe.weighing, allowed, trial.random.next(),
                                           poll_)};
    if (anchor != Anchor::kMiddle) return make_pass(trial, stretch, width);
    Outcome early = search(trial, stretch.first_half, trial.starts, width);
    Outcome late = search(trial, stretch.second_half, trial.starts, width);
    trial.work_per_width = static_cast<double>(early.work + late.work) / width;
    trial.starts = std::move(early.ends);
    early.plan.reverse();
    early.plan.append(late.plan);
    record(trial, stretch, std::move(early.plan));
  }

  void make_pass(Trial& trial, const Stretch& stretch, int width) {
    Outcome outcome =
        search(trial, trial.backward ? stretch.backward : stretch.forward, trial.starts, width);
    trial.work_per_width = static_cast<double>(outcome.work) / width;
    if (trial.backward) outcome.plan.reverse();
    record(trial, stretch, std::move(outcome.plan));
    if (settings_.fixed_start) return;
    trial.backward = !trial.backward;
    trial.starts = std::move(outcome.ends);
    if (settings_.returns) trial.starts.resize(1);
  }

  // Like the rest of a transpilation, the work allowed follows the gates that are put out.
  void set_budget(const std::vector<Trial>& pilots, const Task& task, double share) {
    double gates = std::min(pilots[0].best.added, pilots[1].best.added);
    for (const Task::Gate& gate : task.gates) gates += gate.cost;
    const double fixed =
        TUNE("BASE", 4e6) + 2e5 * std::min<double>(device_.size(), 4.0 * home_.size());
    budget_ = settings_.effort * (fixed + TUNE("PER", 100e3) * std::max(gates, 0.0) / share);
  }

  // Tries recipes on a stretch that has `share` of the circuit, then the best few again with
  // wider beams, and returns the winner.
  Trial compete(const Stretch& stretch, double share) {
    std::vector<Trial> trials;
    const auto each_trial = [&](auto&& action) {
      parallel_for(trials.size(), settings_.threads, interrupt_, [&](std::size_t index, unsigned) {
        if (index == 0 || !out_of_time()) action(trials[index]);
      });
    };
    const auto keep_best = [&](std::size_t count) {
      std::stable_sort(trials.begin(), trials.end(),
                       [](const Trial& a, const Trial& b) { return a.best.price < b.best.price; });
      if (TUNE("DBG", 0)) {
        for (auto& t : trials)
          printf("%c%c%c%d ", "SEM"[int(t.recipe.anchor)],
                 t.recipe.weighing.chain      ? 'C'
                 : t.recipe.weighing.journeys ? 'J'
                                              : 'L',
                 t.recipe.style.lookahead.in_order ? 'o' : 'f', t.best.added);
        printf(" work %.0f of %.0f ms, took %.0f\n", work_done_ / 1e6, budget_ / 1e6,
               clock() / 1e3 - c0_);
        fflush(stdout);
      }
      trials.erase(trials.begin() + count, trials.end());
    };
    const double wires = static_cast<double>(home_.size());
    add_trials(trials, 2);
    each_trial([&](Trial& trial) { open(trial, stretch, 1e4 * wires, 1); });
    if (out_of_time()) return keep_best(1), std::move(trials[0]);
    set_budget(trials, stretch.forward, share);
    const double budget = budget_ * share;
    const double unit = (trials[0].work_per_width + trials[1].work_per_width) / 2;
    if (budget < 4 * unit) return keep_best(1), std::move(trials[0]);

    const bool fixed = settings_.fixed_start;
    const int passes = fixed ? 1 : TUNE("P1", 2);
    const double placing = fixed ? 0 : TUNE("SA", 0.13) * budget,
                 opening = TUNE("S1", 0.18) * budget;
    const double most = TUNE("MAXT", 8) * std::max(1.0, std::sqrt(settings_.effort));
    const double pairs = opening / (2 * unit * passes * TUNE("W1", 1.5));
    const std::size_t count = 2 * static_cast<std::size_t>(std::clamp(pairs, 1.0, most));
    add_trials(trials, count);
    each_trial([&](Trial& trial) {
      const int width = width_within(opening / count / passes, unit);
      open(trial, stretch, std::min(placing / count, TUNE("ACAP", 3e4) * wires * wires), width);
      if (passes > 1 && !out_of_time()) make_pass(trial, stretch, width);
    });

    // The best go on with wider beams, beside new trials that anneal longer with their recipes.
    const std::size_t kept = fixed ? 2 : std::max<std::size_t>(1, count / 6);
    keep_best(kept);
    for (std::size_t i = 0; i < kept && !fixed; ++i) {
      const Trial& model = trials[i];
      trials.push_back({model.recipe,
                        model.region,
                        Random(random_.next()),
                        false,
                        {},
                        {},
                        model.work_per_width});
    }
    if (kept == 1) {
      trials.push_back(trials.back());
      trials.back().random = Random(random_.next());
    }
    const double refining = (TUNE("S2", 0.2) + (settings_.returns ? TUNE("SP", 0.3) : 0)) * budget;
    each_trial([&](Trial& trial) {
      for (int pass = 0; pass < passes && !out_of_time(); ++pass) {
        const int width = width_within(refining / trials.size() / passes, trial.work_per_width);
        if (trial.starts.empty()) {
          open(trial, stretch,
               std::min(TUNE("SA2", 0.22) * budget / (trials.size() - kept),
                        TUNE("ACAP", 3e4) * wires * wires),
               width);
          continue;
        }
        // Go on from the best routing so far, which the last pass may not have been.
        if (settings_.returns || (pass == 0 && device_.noisy())) trial.starts.clear();
        trial.starts.push_back(trial.backward ? trial.best.plan.end : trial.best.plan.start);
        make_pass(trial, stretch, width);
      }
    });
    keep_best(1);
    return std::move(trials[0]);
  }

  // Improves the two halves of a plan, each given from the middle outwards, and joins them.
  // Halves that are not `routed` yet only list their blocks.
  Plan polish(const std::array<Plan, 2>& halves, const Trial& winner, double budget,
              bool routed = true) {
    const std::size_t kJobs = TUNE("JOBS", 4);
    std::array<Priced, 4> results;
    const std::uint64_t seed = random_.next();
    const double moves = static_cast<double>(halves[0].moves.size() + halves[1].moves.size());
    const auto side = [&](std::size_t job) { return settings_.fixed_start ? 1 : job % 2; };
    parallel_for(kJobs, settings_.threads, interrupt_, [&](std::size_t job, unsigned) {
      const Plan& half = halves[side(job)];
      if (routed) results[job] = priced(half, side(job) == 1);
      if (job >= 2 && (out_of_time() || budget < 2 * winner.work_per_width)) return;
      Random random(seed + job);
      double left = budget / kJobs;
      // Keep ever more of the best half so far, and route the rest of it afresh.
      const int rounds =
          std::clamp<int>(left / (winner.work_per_width / 4 * TUNE("PW", 8)), 1, TUNE("PR", 8));
      for (int round = 0; round < rounds; ++round) {
        const bool needed = !routed && round == 0;
        Plan kept = needed ? half : results[job].plan;
        const std::size_t cut = kept.moves.size() * round / rounds;
        const Plan rest = split_off(circuit_, device_, kept, cut);
        const double unit = winner.work_per_width * (rest.moves.size() + 1) / moves;
        const double work = left * 2 / (rounds - round + 1);
        if (!needed && (out_of_time() || work < unit / 2)) continue;
        const Style style = job < 2 && round == 0
                                ? winner.recipe.style
                                : make_style(winner.recipe.style.lookahead.in_order !=
                                                 (job >= 2 && round % 2 == 1 && TUNE("FLIP", 1)),
                                             TUNE("PV", 1), random);
        const Outcome outcome =
            beam_search(Task(circuit_, nodes_of(circuit_, rest), side(job) == 0), device_,
                        {rest.start}, style, width_within(work, unit), random.next(), poll_);
        left -= static_cast<double>(outcome.work);
        kept.append(outcome.plan);
        Priced result = priced(std::move(kept), side(job) == 1);
        if (result.price < results[job].price) results[job] = std::move(result);
      }
    });
    std::array<Priced, 2> best;
    best[0].plan = halves[0];
    for (std::size_t job = 0; job < kJobs; ++job) {
      if (results[job].price < best[side(job)].price) best[side(job)] = std::move(results[job]);
    }
    Plan& plan = best[0].plan;
    plan.reverse();
    plan.append(best[1].plan);
    settle(plan, 1024);
    return std::move(plan);
  }

  const Circuit& circuit_;
  const Device& device_;
  const Placement& home_;
  const Settings& settings_;
  Interrupt& interrupt_;
  Random random_;
  const Poll poll_;
  std::vector<int> by_layer_;
  std::vector<Region> regions_;
  const Clock::time_point began_ = Clock::now();
  const std::thread::id caller_ = std::this_thread::get_id();
  std::atomic<std::uint64_t> work_done_{0};
  double budget_ = 0;
  double c0_ = clock() / 1e3;
};

}  // namespace

Plan find_plan(const Circuit& circuit, const Device& device, const Placement& home,
               const Settings& settings, Interrupt& interrupt) {
  return Portfolio(circuit, device, home, settings, interrupt).run();
}

}  // namespace qstack::routing

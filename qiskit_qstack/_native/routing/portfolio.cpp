#include "routing/portfolio.hpp"

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>
#include <vector>

#include "routing/contest.hpp"
#include "routing/mirror.hpp"

namespace qstack::routing {
namespace {

constexpr double kFinalRelocationWidth = 1024;

// A plan's two halves, each leading away from where they meet: the early one runs backwards.
struct Halves {
  std::array<Plan, 2> plans;
  bool routed;  // If not, they only list their blocks.
};

std::vector<int> order_by_layer(const Circuit& circuit) {
  std::vector<int> order(circuit.nodes.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](int a, int b) { return circuit.nodes[a].layer < circuit.nodes[b].layer; });
  return order;
}

Stretch make_stretch(const Circuit& circuit, const std::vector<int>& order, std::size_t begin,
                     std::size_t end) {
  const auto task = [&](std::size_t from, std::size_t to, bool backward) {
    std::vector<int> nodes(order.begin() + from, order.begin() + to);
    std::sort(nodes.begin(), nodes.end());
    return Task(circuit, nodes, backward);
  };
  const std::size_t middle = (begin + end) / 2;
  Stretch stretch{task(begin, end, false), task(begin, end, true), task(begin, middle, true),
                  task(middle, end, false), 0};
  stretch.share = static_cast<double>(stretch.forward.num_blocks) / circuit.num_blocks;
  return stretch;
}

// Keeps ever more of the best routing of one half so far, and routes the rest of it afresh.
// The first of the jobs on a half begins with the winner's style; the others vary it throughout.
Priced polish_half(Workshop& shop, const Halves& halves, bool late, bool first_job,
                   const Winner& winner, double budget, Random random) {
  const Plan& half = halves.plans[late];
  const double work_per_move =
      winner.work_per_width / (halves.plans[0].moves.size() + halves.plans[1].moves.size());
  Priced best = halves.routed ? shop.priced(half, late) : Priced{half};
  const int rounds = static_cast<int>(
      std::clamp(budget / (2 * winner.work_per_width), 1.0, halves.routed ? 8.0 : 3.0));
  for (int round = 0; round < rounds; ++round) {
    Plan kept = best.plan;
    const Plan rest =
        split_off(shop.circuit, shop.device, kept, kept.moves.size() * round / rounds);
    const double unit = work_per_move * (rest.moves.size() + 1);
    const double work = budget * 2 / (rounds - round + 1);
    const bool needed = !halves.routed && first_job && round == 0;
    if (!needed && (shop.out_of_time() || work < unit / 2)) {
      if (round == 0) break;
      continue;
    }
    const bool in_order = winner.style.lookahead.in_order != (!first_job && round % 2 == 1);
    const Style style =
        first_job && round == 0 ? winner.style : make_style(in_order, 1, shop.depth_price, random);
    const Outcome outcome =
        beam_search(Task(shop.circuit, nodes_of(shop.circuit, rest), !late), shop.device,
                    {rest.start}, style, shop.width_within(work, unit), random.next(), shop.poll);
    budget -= static_cast<double>(outcome.work);
    kept.append(outcome.plan);
    Priced result = shop.priced(std::move(kept), late);
    if (result.price < best.price) best = std::move(result);
  }
  return best;
}

Plan polish(Workshop& shop, const Halves& halves, const Winner& winner, double budget,
            Random& random) {
  std::array<Priced, 4> results;
  const std::uint64_t seed = random.next();
  const auto is_late = [&](std::size_t job) { return shop.settings.fixed_start || job % 2 == 1; };
  shop.run_jobs(results.size(), [&](std::size_t job) {
    results[job] = polish_half(shop, halves, is_late(job), job < 2, winner, budget / results.size(),
                               Random(seed + job));
  });
  std::array<Priced, 2> best{Priced{halves.plans[0]}, Priced{}};
  for (std::size_t job = 0; job < results.size(); ++job) {
    if (results[job].price < best[is_late(job)].price) best[is_late(job)] = std::move(results[job]);
  }
  Plan plan = std::move(best[0].plan);
  plan.reverse();
  plan.append(best[1].plan);
  return plan;
}

Plan route_whole(Workshop& shop, const std::vector<int>& order, const Placement& home,
                 Random& random) {
  Winner winner =
      hold_contest(shop, make_stretch(shop.circuit, order, 0, order.size()), home, random);
  Plan early = std::move(winner.best.plan);
  if (shop.settings.returns) return early;
  const std::size_t cut = shop.settings.fixed_start ? 0 : early.moves.size() / 2;
  Plan late = split_off(shop.circuit, shop.device, early, cut);
  early.reverse();
  return polish(shop, {{std::move(early), std::move(late)}, true}, winner,
                kPolishShare * shop.budget(), random);
}

// A long circuit forgets its start. Choose a style on a sample, and route outwards from there.
Plan route_outwards(Workshop& shop, const std::vector<int>& order, const Placement& home,
                    int sample, Random& random) {
  std::vector<std::size_t> blocks;
  for (std::size_t i = 0; i < order.size(); ++i) {
    if (!shop.circuit.nodes[order[i]].is_fence()) blocks.push_back(i);
  }
  const std::size_t middle = blocks.size() / 2;
  const Stretch stretch =
      make_stretch(shop.circuit, order, blocks[middle], blocks[middle + sample]);
  const Winner winner = hold_contest(shop, stretch, home, random);
  const Plan anchor{winner.best.plan.start, winner.best.plan.start, {}};
  Halves halves{{anchor, anchor}, false};
  for (std::size_t i = 0; i < blocks.size(); ++i) {
    halves.plans[i >= middle].moves.push_back({Action::kRun, order[blocks[i]], 0});
  }
  return polish(shop, halves, winner, (1 - stretch.share * (1 - kPolishShare)) * shop.budget(),
                random);
}

Plan search(Workshop& shop, const Placement& home) {
  const Settings& settings = shop.settings;
  Random random(settings.seed);
  const std::vector<int> order = order_by_layer(shop.circuit);
  const int sample = 20 * static_cast<int>(home.size()) + 200;
  const bool is_long =
      !settings.fixed_start && !settings.returns && shop.circuit.num_blocks >= 3 * sample;
  Plan plan = is_long ? route_outwards(shop, order, home, sample, random)
                      : route_whole(shop, order, home, random);
  shop.settle(plan, kFinalRelocationWidth);
  return plan;
}

// Routes one layer and mirrors it. Then routes the circuit as any other, which can win when its
// wires stay near their partners anyway.
Plan search_repeated(const Circuit& circuit, const Mirror& mirror, const Device& device,
                     const Placement& home, const Settings& settings, Interrupt& interrupt) {
  constexpr double kLayerShare = 0.4;  // Of the time.
  Settings for_layer = settings, for_whole = settings;
  for_layer.effort *= 0.5 * std::min<std::size_t>(mirror.repeats(), 6);
  for_layer.seconds *= kLayerShare;
  for_layer.returns &= mirror.repeats() % 2 == 1;
  if (settings.progress) {
    for_layer.progress = [&](double done) { settings.progress(kLayerShare * done); };
    for_whole.progress = [&](double done) {
      settings.progress(kLayerShare + (1 - kLayerShare) * done);
    };
  }
  const Circuit layer = mirror.first_layer(circuit);
  Workshop shop(circuit, device, for_whole, interrupt);
  Workshop layer_shop(layer, device, for_layer, interrupt);
  Plan plan = mirror.unfold(search(layer_shop, home));
  shop.settle(plan, kFinalRelocationWidth);
  Priced mirrored = shop.priced(std::move(plan));
  if (shop.out_of_time()) return std::move(mirrored.plan);
  Priced plain = shop.priced(search(shop, home));
  return std::move(plain.price < mirrored.price ? plain.plan : mirrored.plan);
}

}  // namespace

Plan find_plan(const Circuit& circuit, const Device& device, const Placement& home,
               const Settings& settings, Interrupt& interrupt) {
  if (const auto mirror = Mirror::of(circuit)) {
    return search_repeated(circuit, *mirror, device, home, settings, interrupt);
  }
  Workshop shop(circuit, device, settings, interrupt);
  return search(shop, home);
}

}  // namespace qstack::routing

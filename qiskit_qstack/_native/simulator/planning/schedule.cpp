// Searches for the set of qubits on which most of the waiting gates can run.
#include "simulator/planning/schedule.hpp"

namespace qstack::simulator {
namespace {

// How many waiting gates a scan looks past. It keeps planning linear in the number of gates.
constexpr int kMostSkipped = 600;
// A diagonal gate can run on any tile sooner or later, so it should hardly sway the choice of one.
constexpr double kDiagonalWork = 0.25;
// Less than any gate's work, and more than the rounding of a sum.
constexpr double kLeastImprovement = 0.1;

}  // namespace

Schedule::Schedule(const std::vector<Gate>& gates, const CostModel& costs) : gates_(gates) {
  waiting_.reserve(gates.size());
  for (std::uint32_t index = 0; index < gates.size(); ++index) {
    const Gate& gate = gates[index];
    const float work = gate.kind == Gate::kDiagonal ? kDiagonalWork : costs.of(gate);
    waiting_.push_back({gate.mixed(), gate.qubits() & ~gate.mixed(), work, index});
    all_mixed_ |= gate.mixed();
  }
}

// Offers `accept` each gate that commutes with all those before it that were left waiting.
template <class Accept>
void Schedule::scan(Accept&& accept) const {
  Mask mixed = 0, touched = 0;  // By the gates that are left waiting.
  int skipped = 0;
  for (std::size_t at = start_; at < waiting_.size(); ++at) {
    const Entry& entry = waiting_[at];
    if (!(entry.mixed & touched) && !(entry.read & mixed) && accept(entry)) continue;
    mixed |= entry.mixed, touched |= entry.mixed | entry.read;
    if (mixed == all_mixed_ || ++skipped == kMostSkipped) return;
  }
}

Mask Schedule::next_growth(Mask live) const {
  Mask fewest = 0;
  scan([&](const Entry& entry) {
    const Mask added = entry.mixed & ~live;
    if (added != 0 && (fewest == 0 || count_bits(added) < count_bits(fewest))) fewest = added;
    return added == 0;
  });
  return fewest;
}

Tile Schedule::evaluate(Mask tile) const {
  return fill_in_order(tile, {tile, tile, count_bits(tile)});
}

Tile Schedule::fill_in_order(Mask qubits, const TileRequest& request) const {
  double work = 0;
  scan([&](const Entry& entry) {
    const Mask added = entry.mixed & ~qubits;
    if (added != 0) {
      if (added & ~request.allowed || count_bits(qubits | added) > request.capacity) return false;
      qubits |= added;
    }
    work += entry.work;
    return true;
  });
  return {qubits, work};
}

Tile Schedule::grow_by_gain(const TileRequest& request) const {
  Tile tile = evaluate(request.required);
  std::vector<Mask> additions;
  while (true) {
    additions.clear();
    scan([&](const Entry& entry) {
      const Mask added = entry.mixed & ~tile.qubits;
      if (added != 0 && !(added & ~request.allowed) &&
          count_bits(tile.qubits | added) <= request.capacity &&
          std::find(additions.begin(), additions.end(), added) == additions.end()) {
        additions.push_back(added);
      }
      return added == 0;
    });
    Tile best = tile;
    double best_gain = 0;
    for (const Mask added : additions) {
      const Tile trial = evaluate(tile.qubits | added);
      const double gain = (trial.work - tile.work) / count_bits(added);
      if (gain > best_gain) best = trial, best_gain = gain;
    }
    if (best_gain == 0) return tile;
    tile = best;
  }
}

// Drops one qubit at a time and refills the tile without it, for as long as that helps.
Tile Schedule::improve(Tile tile, const TileRequest& request) const {
  for (bool improved = true; improved;) {
    improved = false;
    for_each_bit(tile.qubits & ~request.required, [&](int qubit) {
      TileRequest retry = request;
      retry.allowed &= ~bit(qubit);
      const Mask kept = tile.qubits & ~bit(qubit);
      scan([&](const Entry& entry) {  // Qubits that served only with the dropped one go too.
        if (entry.mixed & ~kept) return false;
        retry.required |= entry.mixed;
        return true;
      });
      const Tile trial = grow_by_gain(retry);
      if (trial.work > tile.work + kLeastImprovement) tile = trial, improved = true;
    });
  }
  return tile;
}

Tile Schedule::choose(const TileRequest& request) const {
  Tile tile = fill_in_order(request.required, request);
  if (request.search == Search::kInOrder) return tile;
  Tile grown = grow_by_gain(request);
  if (request.search == Search::kRefined)
    tile = improve(tile, request), grown = improve(grown, request);
  return grown.work > tile.work ? grown : tile;
}

void Schedule::take(Mask tile, std::vector<Gate>* taken) {
  std::size_t end = start_;
  scan([&](const Entry& entry) {
    if (entry.mixed & ~tile) return false;
    if (taken != nullptr) taken->push_back(gates_[entry.index]);
    end = &entry - waiting_.data();
    waiting_[end++].work = -1;  // Marks it as taken.
    return true;
  });
  // Close the gaps towards the back, so that the cost does not depend on how many gates follow.
  std::size_t kept = end;
  for (std::size_t at = end; at-- > start_;) {
    if (waiting_[at].work >= 0) waiting_[--kept] = waiting_[at];
  }
  start_ = kept;
}

}  // namespace qstack::simulator

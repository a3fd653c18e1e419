// Groups steps into tiles for the second-level cache, and those into blocks for the first.
#include "plan.hpp"

#include <algorithm>

namespace qstack::exact {
namespace {

// Steps that may be passed over for one piece. It keeps planning linear in the number of steps.
constexpr std::size_t kLookahead = 256;

using Steps = std::vector<const Operation*>;

// How to choose the pieces for one level of cache.
struct Level {
  Mask available;
  int size;
  int contiguous;  // So many of the lowest qubits are in every piece.
  bool searches;   // Whether the state is large enough to pay for a search.
};

// Goes through the next steps, and calls `take` for those that a piece can apply and `skip` for the
// others. Steps that are diagonal in their common qubits may pass each other. `admits` may add
// qubits to the piece. Returns where it stopped.
template <class Admits, class Take, class Skip>
Steps::iterator scan(Steps::iterator next, Steps::iterator end, Admits&& admits, Take&& take,
                     Skip&& skip) {
  Mask mixed = 0, read = 0;
  for (std::size_t skipped = 0; next != end && skipped < kLookahead; ++next) {
    const Operation& step = **next;
    if (!(step.flip & read) && !(step.mask & mixed) && admits(step.flip)) {
      take(&step);
    } else {
      mixed |= step.flip, read |= step.mask, ++skipped;
      skip(&step);
    }
  }
  return next;
}

// Takes qubits as the steps ask for them, and then exchanges them while that admits more steps.
Mask choose_qubits(Steps::iterator next, Steps::iterator end, const Level& level) {
  const auto ignore = [](const Operation*) {};
  const Mask required = first_bits(level.available, level.contiguous);
  Mask qubits = required | (*next)->flip;
  const int most = std::max(level.size, count_bits(qubits));
  const auto grow = [&](Mask flip) {
    return !(flip & ~qubits) || (count_bits(qubits | flip) <= most && (qubits |= flip));
  };
  scan(next, end, grow, ignore, ignore);
  qubits |= first_bits(level.available & ~qubits, level.size - count_bits(qubits));

  const auto worth = [&](Mask candidate) {
    std::size_t taken = 0;
    scan(
        next, end, [&](Mask flip) { return !(flip & ~candidate); }, [&](auto) { ++taken; }, ignore);
    return taken;
  };
  for (bool improved = level.searches && qubits != level.available; improved;) {
    const Mask start = qubits;
    std::size_t best = worth(start);
    for (Mask leaving = start & ~required; leaving != 0; leaving &= leaving - 1) {
      for (Mask coming = level.available & ~start; coming != 0; coming &= coming - 1) {
        const Mask candidate = start ^ lowest_bit(leaving) ^ lowest_bit(coming);
        if (const std::size_t found = worth(candidate); found > best)
          best = found, qubits = candidate;
      }
    }
    improved = qubits != start;
  }
  return qubits;
}

// Calls `emit(qubits, steps)` for each piece.
template <class Emit>
void divide(Steps steps, const Level& level, Emit&& emit) {
  Steps taken, skipped;
  for (auto next = steps.begin(); next != steps.end(); taken.clear(), skipped.clear()) {
    const Mask qubits = choose_qubits(next, steps.end(), level);
    next = scan(
        next, steps.end(), [&](Mask flip) { return !(flip & ~qubits); },
        [&](auto step) { taken.push_back(step); }, [&](auto step) { skipped.push_back(step); });
    next = std::copy_backward(skipped.begin(), skipped.end(), next);
    emit(qubits, taken);
  }
}

BlockStep within(Mask block, const Operation& step) {
  return {step.kind,
          step.mask & ~block,
          step.value & ~block,
          (bit(count_bits(block)) - 1) & ~extract(step.mask, block),
          extract(step.value, block),
          extract(step.flip, block),
          step.argument};
}

}  // namespace

std::vector<Piece> plan(const Operation* first, const Operation* last, int qubit_count,
                        const Tiling& tiling) {
  Steps all;
  for (const Operation* step = first; step != last; ++step) all.push_back(step);
  const int tile_qubits = tiling.tile_qubits, block_qubits = tiling.block_qubits;
  std::vector<Piece> tiles;
  const bool searches = qubit_count >= tiling.search_from_qubits;
  const Level outer{bit(qubit_count) - 1, tile_qubits, std::max(tile_qubits / 3, 1), searches};
  divide(std::move(all), outer, [&](Mask tile, const Steps& of_tile) {
    std::vector<Piece>& blocks = tiles.emplace_back(Piece{tile, {}, {}}).blocks;
    divide(of_tile, {tile, block_qubits, 1, searches}, [&](Mask block, const Steps& own) {
      std::vector<BlockStep>& steps = blocks.emplace_back(Piece{block, {}, {}}).steps;
      for (const Operation* step : own) steps.push_back(within(block, *step));
    });
  });
  return tiles;
}

}  // namespace qstack::exact

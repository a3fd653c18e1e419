// Chooses the tile of each pass, and the blocks within it.
#include "simulator/planning/plan.hpp"

#include <cmath>

#include "simulator/gates/fusion.hpp"

namespace qstack::simulator {
namespace {

constexpr int kCacheLineLog2Bytes = 6;
constexpr int kLargestTileQubits = 20;  // Bounds the scratch memory that a user's choice can take.
// Running a gate before the state grows saves up to 2^growth of its time, but at most this is
// counted on.
constexpr Mask kMostEarlySaving = 4;
// The values of `margin` that `choose_tiles` tries.
constexpr int kMargins[] = {3, 0, 2};

}  // namespace

Planner::Planner(Workspace& workspace, Mask final_live)
    : workspace_(workspace),
      tuning_(*workspace.tuning),
      costs_(workspace.costs),
      lanes_(workspace.lanes()),
      final_qubits_(count_bits(final_live)) {
  const int shift = workspace.amplitude_shift(), lane_bits = workspace.kernels->lane_bits;
  tile_qubits_ = tuning_.tile_log2_bytes - shift;
  block_qubits_ = tuning_.block_log2_bytes - shift;
  if (workspace.threads > 1 && final_qubits_ >= tuning_.threads_from_qubits) {
    // Leave a tile for each thread.
    const int shared = final_qubits_ - std::ceil(std::log2(workspace.threads));
    tile_qubits_ = std::min(tile_qubits_, std::max(shared, block_qubits_ + 2));
  }
  if (workspace.tile_qubits != 0) {
    tile_qubits_ = std::clamp(workspace.tile_qubits, lane_bits + 3, kLargestTileQubits);
    block_qubits_ = std::clamp(tile_qubits_ - 2, lane_bits + 2, block_qubits_);
  }
  run_qubits_ = std::clamp(tile_qubits_ - 4, lane_bits, tuning_.run_log2_bytes - shift);
}

Search Planner::search_for(int qubits) const {
  if (qubits >= tuning_.refined_tiles_from_qubits) return Search::kRefined;
  return qubits >= tuning_.greedy_tiles_from_qubits ? Search::kGreedy : Search::kInOrder;
}

// Gates are cheaper while the state is small. So it grows only when it must and by as little as it
// can, until it is `margin` qubits short of its final size.
Tile Planner::choose_tile(const Schedule& schedule, Mask live, int margin) const {
  const int size = count_bits(live);
  TileRequest request{first_bits(live, run_qubits_), ~Mask{0}, tile_qubits_, search_for(size)};
  Tile tile;
  if (size >= tile_qubits_ && size < final_qubits_) {
    request.allowed = live;
    tile = schedule.choose(request);
    if (tile.work * (std::min<Mask>(bit(final_qubits_ - size), kMostEarlySaving) - 1) <
        costs_.memory_pass) {
      tile = {};
      request.allowed =
          size + margin < final_qubits_ ? live | schedule.next_growth(live) : ~Mask{0};
    }
  }
  if (tile.work == 0) tile = schedule.choose(request);
  if (tile.work == 0) tile.qubits = lanes_ | schedule.next_needs();  // Wider than a tile.
  tile.qubits |= first_bits(live & ~tile.qubits, tile_qubits_ - count_bits(tile.qubits));
  return tile;
}

std::vector<Mask> Planner::choose_tiles(const Schedule& whole, Mask first_live) const {
  std::vector<Mask> best;
  double best_cost = INFINITY;
  const int growth = final_qubits_ - std::max(count_bits(first_live), tile_qubits_);
  for (const int margin : kMargins) {
    std::vector<Mask> tiles;
    double cost = 0;
    Mask live = first_live;
    for (Schedule schedule = whole; !schedule.done();) {
      const Tile tile = choose_tile(schedule, live, margin);
      schedule.take(tile.qubits, nullptr);
      tiles.push_back(tile.qubits);
      live |= tile.qubits;
      cost += (costs_.memory_pass + tile.work) * bit(count_bits(live));
    }
    if (cost < best_cost) best = std::move(tiles), best_cost = cost;
    if (growth < 2) break;
  }
  return best;
}

// Adds to `live` the qubits that the gates mix.
Stage Planner::plan_stage(const Pass& pass, Mask block, std::vector<Gate>& gates,
                          Mask& live) const {
  const int size = count_bits(live | pass.tile);
  const Kernels& kernels = *workspace_.kernels;
  Arena& arena = workspace_.coefficients;
  if (workspace_.fusion_width >= 2 && size >= tuning_.tables_from_qubits) {
    merge_diagonals(gates, std::min(size - tuning_.table_margin_qubits, tuning_.widest_table),
                    costs_, arena);
  }
  const Mask* const cell_offsets = pass.layout.cell_offsets(block, kernels, arena);
  Stage stage{pass.tile & live & ~block, {}};
  stage.calls.reserve(gates.size());
  for (const Gate& gate : gates) {
    live |= gate.mixed();
    stage.calls.push_back(
        make_call(gate, {block, live, pass.layout, cell_offsets}, kernels, arena));
  }
  return stage;
}

Pass Planner::plan_pass(Mask tile, const std::vector<Gate>& gates, Mask live) const {
  workspace_.coefficients.clear();
  const int size = count_bits(live | tile);
  double saving = 0;
  for (const Gate& gate : gates) {
    saving += costs_.of(gate, costs_.l2_sweep) - costs_.of(gate);
  }
  const bool in_place =
      (live & ~tile) == 0 ? saving < costs_.tile_copy : gates.size() == 1 && !(tile & ~live);
  Pass pass{
      tile,
      in_place,
      in_place ? Layout::natural(*workspace_.kernels) : Layout::padded(tile, *workspace_.kernels),
      {}};
  // A block takes whole lines of the cache.
  const Mask required =
      lanes_ | first_bits(tile, kCacheLineLog2Bytes - workspace_.amplitude_shift());
  std::vector<Gate> members;
  for (Schedule schedule(gates, costs_); !schedule.done(); members.clear()) {
    Tile block = schedule.choose({required, tile, block_qubits_, search_for(size - 1)});
    if (block.work == 0) block.qubits = lanes_ | schedule.next_needs();
    block.qubits |=
        first_bits(tile & live & ~block.qubits, block_qubits_ - count_bits(block.qubits));
    schedule.take(block.qubits, &members);
    pass.stages.push_back(plan_stage(pass, block.qubits, members, live));
  }
  return pass;
}

}  // namespace qstack::simulator

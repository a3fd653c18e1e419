#include "simulator/planning/plan.hpp"

#include <cmath>

#include "simulator/gates/fusion.hpp"

namespace qstack::simulator {
namespace {

constexpr int kRunShift = 9;  // Memory is read in runs of at least 2^9 bytes.
// In the units of `cost`: moving a tile to and from memory, and within the cache.
constexpr double kPassCost = 70, kCopyCost = 60;

int effort(int qubits) { return qubits >= 23 ? 2 : qubits >= 18 ? 1 : 0; }

}  // namespace

Planner::Planner(Workspace& workspace, Mask final_live)
    : workspace_(workspace), lanes_(workspace.lanes()), final_qubits_(count_bits(final_live)) {
  const int shift = workspace.amplitude_shift(), lane_bits = workspace.kernels->lane_bits;
  tile_qubits_ = second_cache_shift() - shift;
  block_qubits_ = first_cache_shift() - shift;
  if (workspace.threads > 1 && final_qubits_ >= Workspace::kFewestParallelQubits) {
    const int shared = final_qubits_ - std::ceil(std::log2(workspace.threads));
    tile_qubits_ = std::min(tile_qubits_, std::max(shared, block_qubits_ + 2));
  }
  if (workspace.tile_qubits != 0) {
    tile_qubits_ = std::clamp(workspace.tile_qubits, lane_bits + 3, 20);
    block_qubits_ = std::clamp(tile_qubits_ - 2, lane_bits + 2, block_qubits_);
  }
  run_qubits_ = std::clamp(tile_qubits_ - 4, lane_bits, kRunShift - shift);
}

// Gates are cheaper while the state is small. So it grows only when it must and by as little as it
// can, until it is `leap` qubits short of its final size.
Tile Planner::choose_tile(const Schedule& schedule, Mask live, int leap) const {
  const int size = count_bits(live);
  TileRequest request{first_bits(live, run_qubits_), ~Mask{0}, tile_qubits_, effort(size)};
  Tile tile;
  if (size >= tile_qubits_ && size < final_qubits_) {
    request.allowed = live;
    tile = schedule.choose(request);
    if (tile.work * (std::min<Mask>(bit(final_qubits_ - size), 4) - 1) < kPassCost) {
      tile = {};
      request.allowed = size + leap < final_qubits_ ? live | schedule.next_growth(live) : ~Mask{0};
    }
  }
  if (tile.work == 0) tile = schedule.choose(request);
  if (tile.work == 0) tile.qubits = lanes_ | schedule.next_needs();  // Wider than a tile.
  tile.qubits |= first_bits(live & ~tile.qubits, tile_qubits_ - count_bits(tile.qubits));
  return tile;
}

std::vector<Mask> Planner::choose_tiles(const Schedule& whole, Mask first_live) const {
  std::vector<Mask> best;
  double best_price = INFINITY;
  const int growth = final_qubits_ - std::max(count_bits(first_live), tile_qubits_);
  for (const int leap : {3, 0, 2}) {
    std::vector<Mask> tiles;
    double price = 0;
    Mask live = first_live;
    for (Schedule schedule = whole; !schedule.done();) {
      const Tile tile = choose_tile(schedule, live, leap);
      schedule.take(tile.qubits, nullptr);
      tiles.push_back(tile.qubits);
      live |= tile.qubits;
      price += (kPassCost + tile.work) * bit(count_bits(live));
    }
    if (price < best_price) best = std::move(tiles), best_price = price;
    if (growth < 2) break;
  }
  return best;
}

// `live` follows the qubits that the gates make live.
Stage Planner::plan_stage(const Pass& pass, Mask block, std::vector<Gate>& gates,
                          Mask& live) const {
  const int size = count_bits(live | pass.tile);
  const Kernels& kernels = *workspace_.kernels;
  Arena& arena = workspace_.coefficients;
  if (workspace_.fusion_width >= 2 && size >= kFewestForTables) {
    merge_diagonals(gates, std::min(size - 7, 9), lanes_, arena);
  }
  const Mask* const places = pass.layout.places(block, kernels, arena);
  Stage stage{pass.tile & live & ~block, {}};
  stage.ops.reserve(gates.size());
  for (const Gate& gate : gates) {
    live |= gate.mixed();
    stage.ops.push_back(make_op(gate, {block, live, pass.layout, places}, kernels, arena));
  }
  return stage;
}

Pass Planner::plan_pass(Mask tile, const std::vector<Gate>& gates, Mask live) const {
  workspace_.coefficients.clear();
  const int size = count_bits(live | tile);
  double saving = 0;
  for (const Gate& gate : gates) {
    saving += cost(gate, lanes_, kSecondCacheSweep) - cost(gate, lanes_);
  }
  const bool in_place =
      (live & ~tile) == 0 ? saving < kCopyCost : gates.size() == 1 && !(tile & ~live);
  Pass pass{
      tile,
      in_place,
      in_place ? Layout::natural(*workspace_.kernels) : Layout::padded(tile, *workspace_.kernels),
      {}};
  // A block takes whole lines of the cache.
  const Mask required = lanes_ | first_bits(tile, 6 - workspace_.amplitude_shift());
  std::vector<Gate> members;
  for (Schedule schedule(gates, lanes_); !schedule.done(); members.clear()) {
    Tile block = schedule.choose({required, tile, block_qubits_, effort(size - 1)});
    if (block.work == 0) block.qubits = lanes_ | schedule.next_needs();
    block.qubits |=
        first_bits(tile & live & ~block.qubits, block_qubits_ - count_bits(block.qubits));
    schedule.take(block.qubits, &members);
    pass.stages.push_back(plan_stage(pass, block.qubits, members, live));
  }
  return pass;
}

}  // namespace qstack::simulator

// Applies a list of gates in few passes over memory. This is the processor's counterpart of the
// FPGA's caches: a pass packs one tile at a time into the second-level cache and runs many gates on
// it, in stages that each pack smaller tiles into the first-level cache.
#include <cmath>
#include <cstdlib>

#include "amplitudes.hpp"
#include "fusion.hpp"
#include "schedule.hpp"

namespace qstack::simulator {
namespace {

static int tune(const char* name, int value) {
  const char* text = std::getenv(name);
  return text ? std::atoi(text) : value;
}
const int kRunShift = tune("T_RUN", 10);      // Memory is read in runs of at least 2^10 bytes.
const int kUncachedShift = tune("T_NT", 27);  // A state of 2^27 bytes does not stay in any cache.
const int kTileAdj = tune("T_TILE", 0), kBlockAdj = tune("T_BLOCK", 0), kPack = tune("T_PACK", 20),
          kVerbose = tune("T_V", 0);
// Below these numbers of live qubits, the planning would take longer than it saves.
constexpr int kFewestForPairs = 12, kFewestForTables = 13, kFewestForTriples = 19;

struct Stage {
  Mask qubits;  // Those of the smaller tile, or zero if the ops run on the pass's own tile.
  Mask outer;   // The other qubits of the pass's tile that can be 1.
  std::vector<Op> ops;
};

}  // namespace

class PassRunner {
 public:
  PassRunner(Amplitudes& state, Mask final_live)
      : state_(state),
        workspace_(state.workspace_),
        kernels_(state.kernels_),
        lanes_(workspace_.lanes()),
        final_qubits_(count_bits(final_live)) {
    const int shift = workspace_.amplitude_shift(), fewest = kernels_.lane_bits + 2;
    tile_qubits_ = second_cache_shift() - shift + kTileAdj;
    stage_qubits_ = first_cache_shift() - shift + kBlockAdj;
    if (workspace_.threads > 1 && final_qubits_ >= Workspace::kFewestParallelQubits) {
      const int shared = final_qubits_ - std::ceil(std::log2(workspace_.threads));
      tile_qubits_ = std::min(tile_qubits_, std::max(shared, stage_qubits_ + 2));
    }
    if (workspace_.tile_qubits != 0) {
      tile_qubits_ = std::clamp(workspace_.tile_qubits, fewest + 1, 20);
      stage_qubits_ = std::clamp(tile_qubits_ - 2, fewest, stage_qubits_);
    }
    run_qubits_ = std::clamp(tile_qubits_ - 4, kernels_.lane_bits, kRunShift - shift);
  }

  void run(std::vector<Gate>& gates) {
    if (final_qubits_ <= stage_qubits_ && final_qubits_ < kFewestForTables) {
      for (const Gate& gate : gates) {
        state_.make_live(gate.mixed());
        workspace_.coefficients.clear();
        run_op(make_op(gate, state_.all_, state_.live_, kernels_, workspace_.coefficients),
               state_.cell(0), 0);
        if (gate.width > kMaxUnrolled) workspace_.poll();
      }
      return;
    }
    for (Schedule schedule(gates, lanes_); !schedule.done();) {
      const Mask tile = choose_tile(schedule);
      run_pass(tile, schedule.take(tile));
    }
  }

 private:
  static int effort(int qubits) { return qubits >= 22 ? 2 : qubits >= 18 ? 1 : 0; }

  Mask choose_tile(const Schedule& schedule) const {
    const Mask live = state_.live_;
    const int size = count_bits(live);
    TileRequest request{first_bits(live, run_qubits_), ~Mask{0}, tile_qubits_, effort(size)};
    Tile tile;
    // Gates are cheaper while the state is small, so it grows as late as is worth a pass.
    if (size >= tile_qubits_ && size < final_qubits_) {
      request.allowed = live;
      tile = schedule.choose(request);
      if (tile.work * (bit(final_qubits_ - size) - 1) < kMemorySweep) {
        tile = {};
        request.allowed = size + 4 <= final_qubits_ ? live | schedule.next_needs() : ~Mask{0};
      }
    }
    if (tile.work == 0) tile = schedule.choose(request);
    if (tile.work == 0) tile.qubits = lanes_ | schedule.next_needs();  // Wider than a tile.
    return tile.qubits | first_bits(live & ~tile.qubits, tile_qubits_ - count_bits(tile.qubits));
  }

  // `live` follows the qubits that the stages make live.
  std::vector<Stage> plan_stages(Mask tile, const std::vector<Gate>& gates, Mask live) const {
    const int size = count_bits(live | tile);
    std::vector<Stage> stages;
    const auto add = [&](std::vector<Gate> members, Mask qubits) {
      if (workspace_.fusion_width >= 2 && size >= kFewestForTables) {
        merge_diagonals(members, std::min(size - 7, 9), lanes_, workspace_.coefficients);
      }
      double saving = 0;
      for (const Gate& gate : members) {
        saving += cost(gate, lanes_, kSecondCacheSweep) - cost(gate, lanes_);
      }
      const bool packed = qubits != tile && saving > kPack;
      Stage& stage = stages.emplace_back(Stage{packed ? qubits : 0, tile & live & ~qubits, {}});
      for (const Gate& gate : members) {
        live |= gate.mixed();
        stage.ops.push_back(
            make_op(gate, packed ? qubits : tile, live, kernels_, workspace_.coefficients));
      }
      if (kVerbose > 1) {
        double total = 0;
        for (const Gate& gate : members) total += cost(gate, lanes_);
        std::printf("   stage %08lx packed %d ops %zu cost %.0f\n", qubits, packed, members.size(),
                    total);
      }
    };
    if (count_bits(tile) <= stage_qubits_) {
      add(gates, tile);
      return stages;
    }
    for (Schedule schedule(gates, lanes_); !schedule.done();) {
      Tile inner = schedule.choose({lanes_, tile, stage_qubits_, effort(size - 1)});
      if (inner.work == 0) inner.qubits = lanes_ | schedule.next_needs();
      inner.qubits |=
          first_bits(tile & live & ~inner.qubits, stage_qubits_ - count_bits(inner.qubits));
      add(schedule.take(inner.qubits),
          count_bits(inner.qubits) > stage_qubits_ ? tile : inner.qubits);
    }
    return stages;
  }

  void run_stages(const std::vector<Stage>& stages, Mask tile, char* cells, Mask outer,
                  char* small) const {
    for (const Stage& stage : stages) {
      workspace_.poll();
      if (stage.qubits == 0) {
        for (const Op& op : stage.ops) run_op(op, cells, outer);
        continue;
      }
      const Mask mask = cell_offset(extract(stage.qubits, tile), kernels_);
      const Mask starts = cell_offset(extract(stage.outer, tile), kernels_);
      Mask start = 0;
      for_each_subset(stage.outer, [&](Mask index) {
        kernels_.gather(small, cells + start, mask, 0);
        for (const Op& op : stage.ops) run_op(op, small, outer | index);
        kernels_.scatter(small, cells + start, mask, false);
        start = (start - starts) & starts;
      });
    }
  }

  void run_pass(Mask tile, const std::vector<Gate>& gates) {
    workspace_.coefficients.clear();
    const Mask live = state_.live_, outer = live & ~tile;
    const std::vector<Stage> stages = plan_stages(tile, gates, live);
    const int size = count_bits(live | tile), shift = workspace_.amplitude_shift();
    if (kVerbose) {
      double total = 0;
      for (const Gate& gate : gates) total += cost(gate, lanes_);
      std::printf("pass %08lx size %d gates %zu stages %zu cost %.0f\n", tile, size, gates.size(),
                  stages.size(), total);
    }
    const bool contiguous = (tile & (tile + 1)) == 0, uncached = size + shift >= kUncachedShift;
    const std::size_t small_bytes = bit(stage_qubits_ + shift);
    const std::size_t tile_bytes = contiguous ? 0 : bit(count_bits(tile) + shift);
    const Mask mask = cell_offset(tile, kernels_), fresh = cell_offset(tile & ~live, kernels_);
    // Neighbouring tiles share pages, so each task takes several of them.
    const int task_bits = std::clamp(count_bits(outer) - 6, 0, 4);
    const Mask near = first_bits(outer, task_bits), far = outer & ~near;
    workspace_.for_each(bit(count_bits(far)), size, [&](std::size_t task, unsigned worker) {
      char* const small = workspace_.scratch(worker, small_bytes + tile_bytes);
      for_each_subset(near, [&](Mask index) {
        char* const home = state_.cell(index |= deposit(task, far));
        char* const cells = contiguous ? home : small + small_bytes;
        if (!contiguous || fresh != 0) kernels_.gather(cells, home, mask, fresh);
        run_stages(stages, tile, cells, index, small);
        if (!contiguous) kernels_.scatter(cells, home, mask, uncached);
      });
    });
    state_.live_ |= tile;
  }

  Amplitudes& state_;
  Workspace& workspace_;
  const Kernels& kernels_;
  const Mask lanes_;
  const int final_qubits_;
  int tile_qubits_, stage_qubits_, run_qubits_;
};

Complex Amplitudes::apply(std::vector<Gate>& gates) {
  Mask final_live = live_;
  for (const Gate& gate : gates) final_live |= gate.mixed();
  // A small tile is a request to plan as for a large state.
  const int size = workspace_.tile_qubits != 0 ? kMaxQubits : count_bits(final_live);
  const int width = std::min(workspace_.fusion_width, size >= kFewestForTriples ? 3 : 2);
  Complex phase = 1;
  if (width >= 2 && size >= kFewestForPairs && gates.size() > 1) {
    phase = fuse_blocks(gates, width, workspace_.lanes(), workspace_.matrices);
  }
  PassRunner(*this, final_live).run(gates);
  gates.clear();
  return phase;
}

}  // namespace qstack::simulator

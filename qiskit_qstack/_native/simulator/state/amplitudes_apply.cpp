// Runs planned passes over the amplitudes.
#include "simulator/gates/fusion.hpp"
#include "simulator/state/amplitudes.hpp"

namespace qstack::simulator {
namespace {

constexpr Mask kNoTile = ~Mask{0};

// Hands out the tiles of a pass. Neighbours share pages, so a thread takes several at a time.
class TileCursor {
 public:
  TileCursor(Mask outer, std::atomic<Mask>& taken)
      : outer_(outer),
        count_(bit(count_bits(outer))),
        batch_(std::clamp<Mask>(count_ / kFewestBatches, 1, kLargestBatch)),
        taken_(taken) {}

  // The bits of the index that the tile's amplitudes share.
  Mask next() {
    if (at_ % batch_ == 0) at_ = taken_.fetch_add(batch_);
    return at_ < count_ ? deposit(at_++, outer_) : kNoTile;
  }

 private:
  static constexpr Mask kFewestBatches = 64, kLargestBatch = 16;  // So that threads end together.

  const Mask outer_, count_, batch_;
  std::atomic<Mask>& taken_;
  Mask at_ = 0;
};

void run_stages(const Pass& pass, char* cells, Mask outer) {
  for (const Stage& stage : pass.stages) {
    for_each_subset(stage.outer, [&](Mask index) {
      char* const block = cells + pass.layout.offset(index);
      for (const KernelCall& call : stage.calls) run_call(call, block, outer | index);
    });
  }
}

}  // namespace

void Amplitudes::run_pass(const Pass& pass) {
  if (pass.in_place) make_live(pass.tile);
  const int size = count_bits(live_ | pass.tile);
  const Mask outer = live_ & ~pass.tile, cells = pass.tile & ~workspace_.lanes();
  Mask steps[64];
  for_each_bit(cells, [&](int qubit) {
    steps[lowest(cell_offset(bit(qubit), kernels_))] =
        pass.layout.offset(bit(qubit)) - pass.layout.offset(cells & low_bits(qubit));
  });
  const auto swap_tile = [&](char* tile, Mask incoming, Mask outgoing) {
    kernels_.transfer(
        {tile, incoming == kNoTile ? nullptr : cell(incoming),
         outgoing == kNoTile ? nullptr : cell(outgoing), cell_offset(cells, kernels_),
         cell_offset(cells & ~live_, kernels_), steps,
         size + workspace_.amplitude_shift() >= workspace_.tuning->uncached_log2_bytes});
  };

  std::atomic<Mask> taken{0};
  const std::size_t workers = std::min<Mask>(workspace_.threads, bit(count_bits(outer)));
  workspace_.for_each(workers, size, [&](std::size_t, unsigned worker) {
    char* const tile =
        pass.in_place
            ? nullptr
            : workspace_.scratch(worker, pass.layout.offset(cells) + bit(kernels_.cell_shift));
    TileCursor cursor(outer, taken);
    Mask previous = kNoTile;
    for (Mask current; (current = cursor.next()) != kNoTile; previous = current) {
      workspace_.poll();
      if (!pass.in_place) swap_tile(tile, current, previous);
      run_stages(pass, pass.in_place ? cell(current) : tile, current);
    }
    if (!pass.in_place && previous != kNoTile) swap_tile(tile, kNoTile, previous);
  });
  live_ |= pass.tile;
}

void Amplitudes::run_directly(const std::vector<Gate>& gates, Mask block) {
  const Layout layout = Layout::natural(kernels_);
  const Mask* const cell_offsets = layout.cell_offsets(block, kernels_, workspace_.matrices);
  for (const Gate& gate : gates) {
    make_live(gate.mixed());
    workspace_.coefficients.clear();
    run_call(
        make_call(gate, {block, live_, layout, cell_offsets}, kernels_, workspace_.coefficients),
        cell(0), 0);
    if (gate.width > kMaxUnrolled) workspace_.poll();
  }
}

Complex Amplitudes::apply(std::vector<Gate>& gates) {
  const auto live_afterwards = [&] {
    Mask live = live_;
    for (const Gate& gate : gates) live |= gate.mixed();
    return live;
  };
  // A tile size that the user chose is a request to plan as for a large state.
  const int size = workspace_.tile_qubits != 0 ? kMaxQubits : count_bits(live_afterwards());
  const int width =
      std::min(workspace_.fusion_width, size >= workspace_.tuning->triples_from_qubits ? 3 : 2);
  Complex phase = 1;
  if (width >= 2 && size > workspace_.fusion_threshold && gates.size() > 1) {
    const bool factors = size >= workspace_.tuning->factors_from_qubits;
    phase = fuse_blocks(gates, width, factors, workspace_.costs, workspace_.matrices);
  }

  const Mask final_live = live_afterwards();  // A fused matrix mixes all its qubits.
  const Planner planner(workspace_, final_live);
  if (planner.fits_one_block()) {
    run_directly(gates, final_live);
  } else {
    Schedule schedule(gates, workspace_.costs);
    std::vector<Gate> members;
    std::size_t left = gates.size();
    for (const Mask tile : planner.choose_tiles(schedule, live_)) {
      members.clear();
      schedule.take(tile, &members);
      run_pass(planner.plan_pass(tile, members, live_));
      workspace_.report(static_cast<double>(members.size()) / std::max<std::size_t>(left, 1));
      left -= members.size();
    }
  }
  gates.clear();
  return phase;
}

}  // namespace qstack::simulator

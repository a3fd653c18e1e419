// Lays a gate's matrix out as the table that its kernel reads, and pads the strides of tiles.
#include "simulator/planning/kernel_calls.hpp"

namespace qstack::simulator {
namespace {

template <class Real>
class CallBuilder {
 public:
  CallBuilder(const Gate& gate, const Block& block, const Kernels& kernels, Arena& arena)
      : gate_(gate),
        block_(block.qubits),
        layout_(block.layout),
        cell_offsets_(block.cell_offsets),
        free_(block.qubits & block.live & ~gate.controls & ~gate.mixed()),
        kernels_(kernels),
        arena_(arena),
        lane_mask_(low_bits(kernels.lane_bits)),
        per_lane_(gate.qubits() & lane_mask_),
        lanes_(per_lane_ ? bit(kernels.lane_bits) : 1) {
    for (int i = 0; i < gate.width; ++i) {
      if (gate.targets[i] >= kernels.lane_bits) cell_targets_[cell_width_++] = i;
    }
    for (int lane = 0; lane < lanes_; ++lane) {
      lane_entry_[lane] =
          gate.target_mask & lane_mask_ ? collect(lane, gate.targets, gate.width) : 0;
      lane_enabled_[lane] = ((lane ^ gate.values) & gate.controls & lane_mask_) == 0;
    }
  }

  KernelCall build() {
    call_.outer_mask = gate_.controls & ~block_;
    call_.outer_value = gate_.values & ~block_;
    call_.cell_offsets = cell_offsets_;
    call_.free = number(free_);
    call_.base = offset(gate_.values);
    call_.layout = nullptr;
    if (gate_.kind == Gate::kDiagonal) {
      build_diagonal();
    } else if (gate_.kind == Gate::kPermutation && !per_lane_) {
      call_.kernel = kernels_.permutation;
      call_.offsets[0] = offset(bit(gate_.targets[0]));
      call_.offsets[1] = gate_.width == 1 ? 0 : offset(bit(gate_.targets[1]));
    } else if (suits_pair_kernel()) {
      build_pair();
    } else if (gate_.width <= kMaxUnrolled || (gate_.width <= kMaxLooped && cell_width_ > 0)) {
      build_dense();
    } else {
      build_wide();
    }
    return call_;
  }

 private:
  Mask offset(Mask index) const { return layout_.offset(index & block_ & ~lane_mask_); }
  Mask number(Mask index) const { return extract(index, block_) >> kernels_.lane_bits; }

  void build_diagonal() {
    call_.kernel = kernels_.diagonal[per_lane_];
    Real* out = arena_.allocate<Real>(2 * lanes_ * bit(cell_width_));
    call_.coefficients = out;
    for_each_subset(spread(low_bits(cell_width_), cell_targets_), [&](Mask entry) {
      for (int lane = 0; lane < lanes_; ++lane) {
        const Complex value = lane_enabled_[lane] ? gate_.matrix[entry | lane_entry_[lane]] : 1;
        out[lane] = value.real(), out[lanes_ + lane] = value.imag();
      }
      out += 2 * lanes_;
    });
    if (cell_width_ == 0) return;

    TableWalk& walk = *arena_.allocate<TableWalk>(1);
    call_.layout = &walk;
    walk.outer_count = 0;
    Mask steps[kMaxQubits] = {};
    for (int i = 0; i < cell_width_; ++i) {
      const int position = gate_.targets[cell_targets_[i]];
      const int shift = i + lowest(2 * lanes_ * sizeof(Real));
      if (free_ & bit(position)) {
        steps[position] = bit(shift);
      } else {
        walk.outer_positions[walk.outer_count] = position;
        walk.outer_shifts[walk.outer_count++] = shift;
      }
    }
    Mask carried = 0;
    for_each_bit(free_ & ~lane_mask_, [&](int position) {
      walk.steps[lowest(number(bit(position)))] = carried ^= steps[position];
    });
  }

  // Each target that is a lane needs a spare qubit to trade places with.
  bool suits_pair_kernel() const {
    return gate_.pair_form != kNoPairForm && !(gate_.controls & lane_mask_) &&
           count_bits(free_ & ~lane_mask_) >= gate_.width - cell_width_;
  }

  void build_pair() {
    const bool descends = gate_.targets[0] > gate_.targets[1];
    Mask steps[2], free = free_;
    int places[2];
    for (const int i : {0, 1}) {
      const int target = gate_.targets[i ^ descends];
      places[i] = target < kernels_.lane_bits ? target + 1 : 0;
      const Mask qubit = places[i] == 0 ? bit(target) : lowest_bit(free & ~lane_mask_);
      steps[i] = offset(qubit), free &= ~qubit;
    }
    call_.kernel = kernels_.pair[gate_.pair_form][places[0]][places[1]];
    call_.free = number(free);
    for (int row = 0; row < 4; ++row) call_.offsets[row] = row % 2 * steps[0] + row / 2 * steps[1];

    Real* out = arena_.allocate<Real>(kMostPairFactors);
    call_.coefficients = out;
    if (gate_.pair_table != nullptr) {
      std::copy_n(gate_.pair_table, kMostPairFactors, out);
      return;
    }
    const auto put = [&](int at) {
      *out++ = gate_.matrix[at].real(), *out++ = gate_.matrix[at].imag();
    };
    for (const int at : {5, 6, 9, 10}) put(descends ? 15 - at : at);
    if (gate_.pair_form == kExchangePhase) return put(15);
    for (const int at : {0, 3, 12, 15}) put(at);
  }

  void build_dense() {
    const int lane_width = gate_.width - cell_width_, rows = bit(cell_width_);
    Form form = gate_.form;
    // Lanes that a control disables hold the identity, whose diagonal is real.
    if (form == kImaginaryDiagonal && gate_.controls & lane_mask_) form = kComplex;
    int flips = 0;
    for_each_subset(gate_.target_mask & lane_mask_,
                    [&](Mask flip) { call_.flips[flips++] = flip; });
    Mask* offsets = call_.offsets;
    if (gate_.width <= kMaxUnrolled) {
      call_.kernel = kernels_.dense[cell_width_][lane_width][per_lane_][form];
    } else {
      call_.kernel = kernels_.looped[per_lane_], form = kComplex;
      offsets = arena_.allocate<Mask>(rows);
      call_.layout = new (arena_.allocate<WideLayout>(1))
          WideLayout{bit(cell_width_), bit(lane_width), offsets};
    }
    Mask row_entries[1 << kMaxLooped];
    for (int row = 0; row < rows; ++row) {
      row_entries[row] = spread(row, cell_targets_);
      offsets[row] = offset(spread(row_entries[row], gate_.targets));
    }

    const int parts = parts_of(form, rows, rows * flips);
    Real* out = arena_.allocate<Real>(rows * rows * flips * parts * lanes_);
    call_.coefficients = out;
    for (int row = 0; row < rows; ++row) {
      for (int source = 0; source < rows; ++source) {
        for (int flip = 0; flip < flips; ++flip, out += parts * lanes_) {
          for (int lane = 0; lane < lanes_; ++lane) {
            const Mask to = row_entries[row] | lane_entry_[lane];
            const Mask from = row_entries[source] | lane_entry_[lane ^ call_.flips[flip]];
            const Complex value =
                lane_enabled_[lane] ? gate_.matrix[to << gate_.width | from] : Complex(to == from);
            const double a = value.real(), b = value.imag();
            out[lane] = parts == 1 ? a + b : a;  // With one part, a or b is zero.
            if (parts == 2) out[lanes_ + lane] = b;
            if (parts == 3) out[lanes_ + lane] = a + b, out[2 * lanes_ + lane] = b - a;
          }
        }
      }
    }
  }

  void build_wide() {
    const auto in_reals = [&](Mask index) { return layout_.offset(index & block_) / sizeof(Real); };
    const std::size_t size = bit(gate_.width), lanes = bit(kernels_.lane_bits);
    call_.kernel = kernels_.wide;
    call_.free = extract(free_, block_);
    call_.base = in_reals(gate_.values) * sizeof(Real);
    Mask* const offsets = arena_.allocate<Mask>(size);
    for (Mask row = 0; row < size; ++row) offsets[row] = in_reals(spread(row, gate_.targets));
    call_.layout = new (arena_.allocate<WideLayout>(1)) WideLayout{size, 1, offsets};
    Real* out = arena_.allocate<Real>(2 * size * size);
    call_.coefficients = out;
    for (std::size_t row = 0; row < size; row += lanes) {
      for (std::size_t column = 0; column < size; ++column, out += 2 * lanes) {
        for (std::size_t lane = 0; lane < lanes; ++lane) {
          const Complex value = gate_.matrix[(row + lane) * size + column];
          out[lane] = value.real(), out[lanes + lane] = value.imag();
        }
      }
    }
  }

  const Gate& gate_;
  const Mask block_;
  const Layout& layout_;
  const Mask* const cell_offsets_;
  const Mask free_;
  const Kernels& kernels_;
  Arena& arena_;
  const Mask lane_mask_;
  const bool per_lane_;
  const int lanes_;  // How many values make one coefficient.
  int cell_width_ = 0;
  std::uint8_t cell_targets_[kMaxQubits];  // The bits of the matrix's index that select cells.
  Mask lane_entry_[kMaxLanes];             // Each lane's bits of the matrix's index.
  bool lane_enabled_[kMaxLanes];
  KernelCall call_;
};

}  // namespace

Layout Layout::natural(const Kernels& kernels) {
  Layout layout;
  for (int qubit = 0; qubit < kMaxQubits; ++qubit) {
    layout.strides_[qubit] = real_offset(bit(qubit), kernels) * (kernels.single ? 4 : 8);
  }
  return layout;
}

Layout Layout::padded(Mask tile, const Kernels& kernels) {
  // Addresses that differ by a multiple of 4 KiB share a set of the first-level cache. So each
  // stride from there up is padded to its own odd multiple of 128 bytes, modulo 4 KiB and up to
  // sign.
  constexpr Mask kWay = 4096, kUnit = 128, kUnitsInWay = kWay / kUnit, kOddResidues = 0xAAAA;
  Layout layout = natural(kernels);
  Mask span = bit(kernels.cell_shift), unused = kOddResidues;
  for_each_bit(tile & ~low_bits(kernels.lane_bits), [&](int qubit) {
    Mask stride = span;
    for (; span >= kWay; stride += kUnit) {
      const Mask residue = stride / kUnit % kUnitsInWay;
      const Mask either_sign = bit(std::min(residue, kUnitsInWay - residue));
      if (!(unused & either_sign)) continue;
      unused = unused == either_sign ? kOddResidues : unused & ~either_sign;
      break;
    }
    layout.strides_[qubit] = stride, span += stride;
  });
  return layout;
}

const Mask* Layout::cell_offsets(Mask block, const Kernels& kernels, Arena& arena) const {
  const Mask cells = block & ~low_bits(kernels.lane_bits);
  Mask* const cell_offsets = arena.allocate<Mask>(bit(count_bits(cells)));
  std::size_t count = 1;
  cell_offsets[0] = 0;
  for_each_bit(cells, [&](int qubit) {
    const Mask stride = strides_[qubit];
    for (std::size_t i = 0; i < count; ++i) cell_offsets[count + i] = cell_offsets[i] + stride;
    count *= 2;
  });
  return cell_offsets;
}

KernelCall make_call(const Gate& gate, const Block& block, const Kernels& kernels, Arena& arena) {
  if (kernels.single) return CallBuilder<float>(gate, block, kernels, arena).build();
  return CallBuilder<double>(gate, block, kernels, arena).build();
}

}  // namespace qstack::simulator

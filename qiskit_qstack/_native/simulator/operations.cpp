#include "operations.hpp"

namespace qstack::simulator {
namespace {

template <class Real>
class OpBuilder {
 public:
  OpBuilder(const Gate& gate, Mask block, Mask live, const Kernels& kernels, Arena& arena)
      : gate_(gate),
        block_(block),
        free_(block & live & ~gate.controls & ~gate.mixed()),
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

  Op build() {
    op_.outer_mask = gate_.controls & ~block_;
    op_.outer_value = gate_.values & ~block_;
    op_.free = offset(free_);
    op_.base = offset(gate_.values);
    op_.layout = nullptr;
    if (gate_.kind == Gate::kDiagonal) {
      build_diagonal();
    } else if (gate_.kind == Gate::kExchange && !per_lane_) {
      op_.kernel = kernels_.exchange;
      op_.offsets[0] = offset(bit(gate_.targets[0]));
      op_.offsets[1] = gate_.width == 1 ? 0 : offset(bit(gate_.targets[1]));
    } else if (gate_.width <= kMaxUnrolled) {
      build_dense();
    } else {
      build_wide();
    }
    return op_;
  }

 private:
  Mask offset(Mask index) const { return cell_offset(extract(index, block_), kernels_); }

  void build_diagonal() {
    op_.kernel = kernels_.diagonal[per_lane_];
    Real* out = arena_.allocate<Real>(2 * lanes_ * bit(cell_width_));
    op_.coefficients = out;
    for_each_subset(spread(low_bits(cell_width_), cell_targets_), [&](Mask entry) {
      for (int lane = 0; lane < lanes_; ++lane) {
        const Complex value = lane_enabled_[lane] ? gate_.matrix[entry | lane_entry_[lane]] : 1;
        out[lane] = value.real(), out[lanes_ + lane] = value.imag();
      }
      out += 2 * lanes_;
    });
    if (cell_width_ == 0) return;

    TableWalk& walk = *arena_.allocate<TableWalk>(1);
    op_.layout = &walk;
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
      walk.steps[lowest(offset(bit(position)))] = carried ^= steps[position];
    });
  }

  void build_dense() {
    const int lane_width = gate_.width - cell_width_, rows = bit(cell_width_);
    Form form = gate_.form;
    // Lanes that a control disables hold the identity, whose diagonal is real.
    if (form == kImaginaryDiagonal && gate_.controls & lane_mask_) form = kComplex;
    op_.kernel = kernels_.dense[cell_width_][lane_width][per_lane_][form];
    Mask row_entries[1 << kMaxUnrolled];
    for (int row = 0; row < rows; ++row) {
      row_entries[row] = spread(row, cell_targets_);
      op_.offsets[row] = offset(spread(row_entries[row], gate_.targets));
    }
    int flips = 0;
    for_each_subset(gate_.target_mask & lane_mask_, [&](Mask flip) { op_.flips[flips++] = flip; });

    const int parts = form == kComplex ? 2 : 1;
    Real* out = arena_.allocate<Real>(rows * rows * flips * parts * lanes_);
    op_.coefficients = out;
    for (int row = 0; row < rows; ++row) {
      for (int source = 0; source < rows; ++source) {
        for (int flip = 0; flip < flips; ++flip, out += parts * lanes_) {
          for (int lane = 0; lane < lanes_; ++lane) {
            const Mask to = row_entries[row] | lane_entry_[lane];
            const Mask from = row_entries[source] | lane_entry_[lane ^ op_.flips[flip]];
            const Complex value =
                lane_enabled_[lane] ? gate_.matrix[to << gate_.width | from] : Complex(to == from);
            if (form == kComplex) {
              out[lane] = value.real(), out[lanes_ + lane] = value.imag();
            } else {
              out[lane] = value.real() + value.imag();  // One of the two is zero.
            }
          }
        }
      }
    }
  }

  void build_wide() {
    const auto in_reals = [&](Mask index) { return real_offset(extract(index, block_), kernels_); };
    const std::size_t size = bit(gate_.width), lanes = bit(kernels_.lane_bits);
    op_.kernel = kernels_.wide;
    op_.free = in_reals(free_);
    op_.base = in_reals(gate_.values);
    Mask* const offsets = arena_.allocate<Mask>(size);
    for (Mask row = 0; row < size; ++row) offsets[row] = in_reals(spread(row, gate_.targets));
    op_.layout = new (arena_.allocate<WideLayout>(1)) WideLayout{size, offsets};
    Real* out = arena_.allocate<Real>(2 * size * size);
    op_.coefficients = out;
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
  const Mask block_, free_;
  const Kernels& kernels_;
  Arena& arena_;
  const Mask lane_mask_;
  const bool per_lane_;
  const int lanes_;  // How many values make one coefficient.
  int cell_width_ = 0;
  std::uint8_t cell_targets_[kMaxQubits];  // The bits of the matrix's index that select cells.
  Mask lane_entry_[kMaxLanes];             // Each lane's bits of the matrix's index.
  bool lane_enabled_[kMaxLanes];
  Op op_;
};

}  // namespace

Op make_op(const Gate& gate, Mask block, Mask live, const Kernels& kernels, Arena& arena) {
  if (kernels.single) return OpBuilder<float>(gate, block, live, kernels, arena).build();
  return OpBuilder<double>(gate, block, live, kernels, arena).build();
}

}  // namespace qstack::simulator

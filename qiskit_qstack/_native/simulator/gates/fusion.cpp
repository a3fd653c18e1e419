// Gate fusion: greedy blocks of up to three qubits, and tables of diagonal gates.
#include "simulator/gates/fusion.hpp"

#include <array>

#include "simulator/gates/factoring.hpp"

namespace qstack::simulator {
namespace {

// The product of some gates, on the qubits that they touch.
class Product {
 public:
  Product() { matrix_[0] = 1; }

  Mask qubits() const { return shape_.target_mask; }

  void append(const Gate& gate) {
    for_each_bit(gate.qubits() & ~qubits(), [&](int qubit) { widen(qubit); });
    shape_.has_weak_entry |= gate.has_weak_entry;
    std::uint8_t row_bits[kMaxQubits];
    for (int i = 0; i < shape_.width; ++i) row_bits[shape_.targets[i]] = shape_.width + i;
    apply_gate(gate.relabelled(row_bits), matrix_, 2 * shape_.width);
  }

  Gate gate() const {
    Gate result = shape_;
    result.matrix = matrix_;
    return result;
  }

 private:
  static constexpr std::size_t kSize = 1 << kMaxUnrolled;

  void widen(int qubit) {
    const int size = bit(shape_.width);
    for (int row = 2 * size - 1; row >= 0; --row) {
      for (int column = 2 * size - 1; column >= 0; --column) {
        matrix_[row * 2 * size + column] =
            (row ^ column) & size ? 0 : matrix_[(row & (size - 1)) * size + (column & (size - 1))];
      }
    }
    shape_.add_target(qubit);
  }

  Gate shape_;
  Complex matrix_[kSize * kSize];
};

// What a product is best applied as: one gate, or two with opposite controls.
struct Replacement {
  Gate gates[2];
  int count = 1;
  Complex phase = 1;
  double cost = 0;

  Replacement(const Gate& product, const CostModel& costs, Arena& arena) {
    Gate whole = product;
    phase = simplify(whole, arena);
    cost = costs.of(whole);
    if (split_by_control(whole, arena, gates)) {
      const double split_cost = costs.of(gates[0]) + costs.of(gates[1]);
      if (split_cost < cost) {
        count = 2, cost = split_cost;
        return;
      }
    }
    gates[0] = whole;
  }
};

// One greedy sweep. From each gate in turn it grows a block along the wires, and keeps the prefix
// of that block which saves most.
class BlockFuser {
 public:
  BlockFuser(const std::vector<Gate>& gates, int max_width, const CostModel& costs, Arena& arena)
      : gates_(gates),
        max_width_(max_width),
        costs_(costs),
        arena_(arena),
        first_link_(gates.size()) {
    heads_.fill(kNone);
    for (int index = gates.size() - 1; index >= 0; --index) {
      first_link_[index] = links_.size();
      for_each_bit(gates[index].qubits(), [&](int qubit) {
        links_.push_back(heads_[qubit]);
        heads_[qubit] = index;
      });
    }
  }

  // Makes a block compete with what its gates would cost once factored.
  void expect_factoring() { factorable_ = find_factorable(gates_); }

  std::vector<Gate> run(int narrowest_seed, Complex& phase) {
    fused_.reserve(gates_.size());
    for (int seed = 0; seed < static_cast<int>(gates_.size()); ++seed) {
      const Mask qubits = gates_[seed].qubits();
      if (qubits != 0 && heads_[lowest(qubits)] != seed) continue;  // Part of an earlier block.
      const int width = count_bits(qubits);
      if (width < narrowest_seed || width > max_width_ || !fuse_from(seed, phase)) {
        fused_.push_back(gates_[seed]);
        advance_past(seed, heads_);
      }
    }
    return std::move(fused_);
  }

 private:
  static constexpr int kNone = -1;
  static constexpr int kLongestBlock = 32;    // In gates. It bounds the time spent on each seed.
  using Heads = std::array<int, kMaxQubits>;  // Each wire's first gate that is still to come.

  double cost_alone(int index) const {
    const double cost = costs_.of(gates_[index]);
    if (factorable_.empty() || !factorable_[index]) return cost;
    Gate factored = gates_[index];
    factored.pair_form = kMagic;
    return std::min(cost, costs_.of(factored));
  }

  void advance_past(int index, Heads& heads) const {
    int link = first_link_[index];
    for_each_bit(gates_[index].qubits(), [&](int qubit) { heads[qubit] = links_[link++]; });
  }

  // The next gate to add to a block: of those that are ready, the one that widens it least. If only
  // a one-qubit gate on another wire keeps a gate from being ready, that one is added first.
  int next_member(Mask block, const Heads& heads) const {
    int best = kNone, best_width = max_width_ + 1;
    for_each_bit(block, [&](int wire) {
      const int index = heads[wire];
      if (index == kNone) return;
      const int width = count_bits(block | gates_[index].qubits());
      if (width > best_width || (width == best_width && index > best)) return;
      int member = index;
      bool ready = true;
      for_each_bit(gates_[index].qubits(), [&](int qubit) {
        const int head = heads[qubit];
        if (head == index) return;
        ready &= gates_[head].qubits() == bit(qubit) && links_[first_link_[head]] == index;
        member = head;
      });
      if (ready) best = member, best_width = width;
    });
    return best;
  }

  bool fuse_from(int seed, Complex& phase) {
    Heads heads = heads_;
    advance_past(seed, heads);
    int member = next_member(gates_[seed].qubits(), heads);
    if (member == kNone) return false;

    Product product;
    product.append(gates_[seed]);
    double separate = cost_alone(seed), best_saving = 0;
    scratch_.clear();
    Replacement* best = nullptr;
    for (int length = 1; member != kNone && length < kLongestBlock; ++length) {
      product.append(gates_[member]);
      separate += cost_alone(member);
      advance_past(member, heads);
      auto* const candidate = scratch_.allocate<Replacement>(1);
      new (candidate) Replacement(product.gate(), costs_, scratch_);
      if (separate - candidate->cost > best_saving) {
        best = candidate, best_saving = separate - candidate->cost, heads_ = heads;
      }
      member = next_member(product.qubits(), heads);
    }
    if (best == nullptr) return false;
    phase *= best->phase;
    for (Gate* gate = best->gates; gate < best->gates + best->count; ++gate) {
      if (gate->kind == Gate::kIdentity) continue;
      gate->matrix = arena_.copy(gate->matrix, gate->entries());
      fused_.push_back(*gate);
    }
    return true;
  }

  const std::vector<Gate>& gates_;
  const int max_width_;
  const CostModel& costs_;
  Arena& arena_;
  Arena scratch_;
  // links_[first_link_[g] + i] is the gate that follows gate g on its i-th wire.
  std::vector<int> first_link_, links_;
  std::vector<bool> factorable_;
  Heads heads_;
  std::vector<Gate> fused_;
};

// The controls and targets of the product of two diagonal gates.
Gate merged_shape(const Gate& first, const Gate& second) {
  Gate shape;
  shape.kind = Gate::kDiagonal;
  shape.controls = first.controls & second.controls & ~(first.values ^ second.values);
  shape.values = first.values & shape.controls;
  for_each_bit((first.qubits() | second.qubits()) & ~shape.controls,
               [&](int qubit) { shape.add_target(qubit); });
  return shape;
}

void multiply_into(Complex* table, const Gate& shape, const Gate& factor) {
  std::uint8_t index_of[kMaxQubits];
  for (int i = 0; i < shape.width; ++i) index_of[shape.targets[i]] = i;
  Gate local = factor;
  local.controls &= ~shape.controls, local.values &= ~shape.controls;
  local = local.relabelled(index_of);
  for (Mask entry = 0; entry < bit(local.width); ++entry) {
    Complex* const start = table + (spread(entry, local.targets) | local.values);
    const Complex value = factor.matrix[entry];
    for_each_subset(low_bits(shape.width) & ~local.qubits(), [&](Mask at) { start[at] *= value; });
  }
}

}  // namespace

Complex fuse_blocks(std::vector<Gate>& gates, int max_width, bool factors, const CostModel& costs,
                    Arena& arena) {
  Complex phase = 1;
  // Blocks that begin with a two-qubit gate go first: CX RZ CX should become a diagonal before
  // a neighbouring H can make it dense.
  gates = BlockFuser(gates, 2, costs, arena).run(2, phase);
  for (int width = 2; width <= max_width; ++width) {
    BlockFuser fuser(gates, width, costs, arena);
    if (factors && width > 2) fuser.expect_factoring();
    gates = fuser.run(1, phase);
  }
  // Last, because factors that moved would hide what a block of three is, such as a Toffoli gate.
  if (factors) factor_pairs(gates, arena);
  return phase;
}

void merge_diagonals(std::vector<Gate>& gates, int max_width, const CostModel& costs,
                     Arena& arena) {
  constexpr int kLookBack = 32;       // In gates. It keeps the search linear.
  constexpr double kTieBreak = 0.01;  // For each qubit that a table gains; far below any real cost.
  std::vector<Gate> merged;
  std::vector<int> destination(gates.size());  // Each gate's index in `merged`.
  std::vector<bool> is_table;
  for (std::size_t index = 0; index < gates.size(); ++index) {
    const Gate& gate = gates[index];
    const int count = merged.size();
    int best = count;
    double best_cost = costs.of(gate);
    for (int at = count - 1; gate.kind == Gate::kDiagonal && at >= std::max(0, count - kLookBack);
         --at) {
      if (merged[at].mixed() & gate.qubits()) break;
      if (merged[at].kind != Gate::kDiagonal) continue;
      const Gate shape = merged_shape(merged[at], gate);
      if (shape.width > max_width) continue;
      const double cost =
          costs.of(shape) - costs.of(merged[at]) + kTieBreak * (shape.width - merged[at].width);
      if (cost < best_cost) best = at, best_cost = cost;
    }
    destination[index] = best;
    if (best == count) {
      merged.push_back(gate), is_table.push_back(false);
    } else {
      merged[best] = merged_shape(merged[best], gate), is_table[best] = true;
    }
  }
  for (std::size_t index = 0; index < gates.size(); ++index) {
    if (!is_table[destination[index]]) continue;
    Gate& shape = merged[destination[index]];
    if (shape.matrix == nullptr) {
      Complex* const ones = arena.allocate<Complex>(bit(shape.width));
      std::fill_n(ones, bit(shape.width), 1);
      shape.matrix = ones;
    }
    multiply_into(const_cast<Complex*>(shape.matrix), shape, gates[index]);
  }
  gates = std::move(merged);
}

}  // namespace qstack::simulator

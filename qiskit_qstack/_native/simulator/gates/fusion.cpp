#include "simulator/gates/fusion.hpp"

#include <array>

namespace qstack::simulator {
namespace {

// The product of some gates, on the qubits that they touch.
class Product {
 public:
  Product() { matrix_[0] = 1; }

  Mask qubits() const { return shape_.target_mask; }

  void append(const Gate& gate) {
    for_each_bit(gate.qubits() & ~qubits(), [&](int qubit) { widen(qubit); });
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
  double price = 0;

  Replacement(const Gate& product, Mask lanes, Arena& arena) {
    Gate whole = product;
    phase = simplify(whole, arena);
    price = cost(whole, lanes);
    if (split_by_control(whole, arena, gates)) {
      const double split_price = cost(gates[0], lanes) + cost(gates[1], lanes);
      if (split_price < price) {
        count = 2, price = split_price;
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
  BlockFuser(const std::vector<Gate>& gates, int max_width, Mask lanes, Arena& arena)
      : gates_(gates),
        max_width_(max_width),
        lanes_(lanes),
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

  std::vector<Gate> run(int narrowest_seed, Complex& phase) {
    fused_.reserve(gates_.size());
    for (int seed = 0; seed < static_cast<int>(gates_.size()); ++seed) {
      const Mask qubits = gates_[seed].qubits();
      if (qubits != 0 && heads_[lowest(qubits)] != seed) continue;  // Part of an earlier block.
      const int width = count_bits(qubits);
      if (width < narrowest_seed || width > max_width_ || !fuse_from(seed, phase)) {
        fused_.push_back(gates_[seed]);
        pass_over(seed, heads_);
      }
    }
    return std::move(fused_);
  }

 private:
  static constexpr int kNone = -1;
  static constexpr int kLongestBlock = 32;
  using Heads = std::array<int, kMaxQubits>;  // Each wire's first gate that is still to come.

  void pass_over(int index, Heads& heads) const {
    int link = first_link_[index];
    for_each_bit(gates_[index].qubits(), [&](int qubit) { heads[qubit] = links_[link++]; });
  }

  // The next gate for a block: best one that adds no qubit. Before a gate that adds a qubit comes
  // the one-qubit gate, if any, that stands in its way.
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
    pass_over(seed, heads);
    int member = next_member(gates_[seed].qubits(), heads);
    if (member == kNone) return false;

    Product product;
    product.append(gates_[seed]);
    double separate = cost(gates_[seed], lanes_), best_saving = 0;
    trials_.clear();
    Replacement* best = nullptr;
    for (int length = 1; member != kNone && length < kLongestBlock; ++length) {
      product.append(gates_[member]);
      separate += cost(gates_[member], lanes_);
      pass_over(member, heads);
      auto* const trial = trials_.allocate<Replacement>(1);
      new (trial) Replacement(product.gate(), lanes_, trials_);
      if (separate - trial->price > best_saving) {
        best = trial, best_saving = separate - trial->price, heads_ = heads;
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
  const Mask lanes_;
  Arena& arena_;
  Arena trials_;
  std::vector<int> first_link_,
      links_;  // For each gate and each of its wires, the next gate there.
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

Complex fuse_blocks(std::vector<Gate>& gates, int max_width, Mask lanes, Arena& arena) {
  Complex phase = 1;
  // Blocks that begin with a two-qubit gate go first: CX RZ CX should become a diagonal before
  // a neighbouring H can make it dense.
  gates = BlockFuser(gates, 2, lanes, arena).run(2, phase);
  for (int width = 2; width <= max_width; ++width) {
    gates = BlockFuser(gates, width, lanes, arena).run(1, phase);
  }
  return phase;
}

void merge_diagonals(std::vector<Gate>& gates, int max_width, Mask lanes, Arena& arena) {
  constexpr int kLookBack = 32;
  std::vector<Gate> merged;
  std::vector<int> home(gates.size());  // Where each gate went.
  std::vector<bool> is_table;
  for (std::size_t index = 0; index < gates.size(); ++index) {
    const Gate& gate = gates[index];
    const int count = merged.size();
    int best = count;
    double best_price = cost(gate, lanes);
    for (int at = count - 1; gate.kind == Gate::kDiagonal && at >= std::max(0, count - kLookBack);
         --at) {
      if (merged[at].mixed() & gate.qubits()) break;
      if (merged[at].kind != Gate::kDiagonal) continue;
      const Gate shape = merged_shape(merged[at], gate);
      if (shape.width > max_width) continue;
      // Of two tables that can take the gate for nothing, the one that grows less is better.
      const double price =
          cost(shape, lanes) - cost(merged[at], lanes) + 0.01 * (shape.width - merged[at].width);
      if (price < best_price) best = at, best_price = price;
    }
    home[index] = best;
    if (best == count) {
      merged.push_back(gate), is_table.push_back(false);
    } else {
      merged[best] = merged_shape(merged[best], gate), is_table[best] = true;
    }
  }
  for (std::size_t index = 0; index < gates.size(); ++index) {
    if (!is_table[home[index]]) continue;
    Gate& shape = merged[home[index]];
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

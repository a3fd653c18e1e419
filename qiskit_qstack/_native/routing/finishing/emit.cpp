#include "routing/finishing/emit.hpp"

#include <stdexcept>
#include <utility>

namespace qstack::routing {
namespace {

class Emitter {
 public:
  Emitter(const Circuit& circuit, int num_physical, const Placement& start)
      : circuit_(circuit),
        at_(circuit, num_physical, start),
        flushed_(circuit.num_qubits),
        queues_(circuit.num_wires),
        heads_(circuit.num_wires),
        arrivals_(circuit.nodes.size()),
        done_(circuit.nodes.size()) {
    for (std::size_t id = 0; id < circuit.nodes.size(); ++id) {
      for (const Slot& slot : circuit.nodes[id].slots) queues_[slot.wire].push_back(id);
    }
    for (int wire = 0; wire < circuit.num_wires; ++wire) arrive(wire);
  }

  Steps run(const Plan& plan) {
    for (const Move& move : plan.moves) {
      write_ready_fences();
      switch (move.action) {
        case Action::kSwap:
          write_swap(move.a, move.b);
          break;
        case Action::kRun:
        case Action::kMerge:
          write_block(move.a, move.action == Action::kMerge);
          break;
        case Action::kBridge:
          write_bridge(move.a, move.b);
          break;
        case Action::kRelay:
          write_relay(move.a, move.b);
          break;
        case Action::kNone:
          break;
      }
    }
    write_ready_fences();
    for (int wire = 0; wire < circuit_.num_qubits; ++wire) flush(wire, circuit_.loose[wire].size());
    if (num_done_ != done_.size()) throw std::logic_error("routing left out an operation");
    return std::move(steps_);
  }

 private:
  void row(int code, int a = -1, int b = -1) {
    steps_.rows.insert(steps_.rows.end(), {code, a, b});
  }

  void flush(int wire, std::size_t count) {
    while (flushed_[wire] < count) row(circuit_.loose[wire][flushed_[wire]++]);
  }

  void arrive(int wire) {
    if (heads_[wire] == queues_[wire].size()) return;
    const std::size_t id = queues_[wire][heads_[wire]];
    const Node& node = circuit_.nodes[id];
    if (node.is_fence() && ++arrivals_[id] == node.slots.size()) ready_fences_.push_back(id);
  }

  // Writes what must precede a node, checks that its turn has come, and counts it as written.
  const Node& open(std::size_t id) {
    const Node& node = circuit_.nodes[id];
    if (done_[id]) throw std::logic_error("routing repeated an operation");
    done_[id] = true;
    ++num_done_;
    for (const Slot& slot : node.slots) {
      const auto& queue = queues_[slot.wire];
      std::size_t& head = heads_[slot.wire];
      if (queue[head] != id) {
        const Node& first = circuit_.nodes[queue[head]];
        if (first.is_fence() || first.slots[first.slots[1].wire == slot.wire].group != slot.group) {
          throw std::logic_error("routing reordered operations that do not commute");
        }
      } else {
        while (head < queue.size() && done_[queue[head]]) ++head;
        arrive(slot.wire);
      }
      if (slot.wire < circuit_.num_qubits) flush(slot.wire, slot.num_before);
    }
    return node;
  }

  void write_ready_fences() {
    for (std::size_t i = 0; i < ready_fences_.size(); ++i) row(open(ready_fences_[i]).ops[0]);
    ready_fences_.clear();
  }

  void write_swap(int p, int q) {
    row(kStepSwap, p, q);
    at_.exchange(p, q);
  }

  void write_block(int id, bool with_swap) {
    const Node& block = open(id);
    const auto [p, q] = at_.qubits(block);
    const Output output = with_swap ? block.merged : block.alone;
    if (output == Output::kMatrix) {
      const Matrix& alone = circuit_.matrices[block.matrix];
      const Matrix matrix = with_swap ? multiply(kSwapMatrix, alone) : alone;
      steps_.matrices.insert(steps_.matrices.end(), matrix.begin(), matrix.end());
      row(with_swap ? kStepMatrixSwap : kStepMatrix, p, q);
    } else {
      for (std::size_t i = 0; i + 1 < block.ops.size(); ++i) row(block.ops[i]);
      output == Output::kFused ? row(kStepFused, block.ops.back()) : row(block.ops.back());
      if (with_swap && output == Output::kAsGiven) row(kStepSwap, p, q);
    }
    if (with_swap) at_.exchange(p, q);
  }

  void write_bridge(int id, int middle) {
    const Node& block = open(id);
    const auto [control, target] = at_.qubits(block);
    if (block.form == Form::kCz) row(kStepH, target);
    for (int twice = 0; twice < 2; ++twice) {
      row(kStepCx, control, middle);
      row(kStepCx, middle, target);
    }
    if (block.form == Form::kCz) row(kStepH, target);
  }

  void write_relay(int far_id, int near_id) {
    const Node &far = open(far_id), &near = open(near_id);
    const auto [a, b] = at_.qubits(far);
    const auto [c, d] = at_.qubits(near);
    const int shared = a == c || a == d ? a : b, end = a + b - shared, middle = c + d - shared;
    if (far.form == Form::kCx && shared == b) {
      row(kStepCx, end, middle);
      row(kStepCx, middle, shared);
      row(kStepCx, end, middle);
      return;
    }
    const auto change_bases = [&] {
      if (far.form == Form::kCz) row(kStepH, end);
      if (near.form == Form::kCz) row(kStepH, middle);
    };
    change_bases();
    row(kStepCx, middle, end);
    row(kStepCx, shared, middle);
    row(kStepCx, middle, end);
    change_bases();
  }

  const Circuit& circuit_;
  Layout at_;
  Steps steps_;
  std::vector<std::size_t> flushed_;
  std::vector<std::vector<std::size_t>> queues_;
  std::vector<std::size_t> heads_, arrivals_, ready_fences_;
  std::vector<bool> done_;
  std::size_t num_done_ = 0;
};

}  // namespace

Steps emit(const Circuit& circuit, int num_physical, const Plan& plan) {
  return Emitter(circuit, num_physical, plan.start).run(plan);
}

}  // namespace qstack::routing

// Queues gates, tracks which qubits are factored out, and collapses and normalises the state.
#include "simulator/state/state.hpp"

#include <cmath>
#include <numeric>
#include <stdexcept>

namespace qstack::simulator {
namespace {

// The squared norm at which the vector is rescaled, long before single precision would underflow.
constexpr double kSmallestNorm = 1e-8;
// The probability of an amplitude that is only a rounding error, such as cos(π/2).
constexpr double kNegligible = 1e-30;
constexpr double kNormRounding = 1e-15;
const Complex kSwap[16] = {1, 0, 0, 0, 0, 0, 1, 0, 0, 1, 0, 0, 0, 0, 0, 1};

Complex phase_of(Complex value) { return value / std::sqrt(std::norm(value)); }

}  // namespace

State::State(int qubits, Workspace& workspace, const Ranks* ranks)
    : workspace_(workspace), qubits_(qubits), vector_(qubits, workspace, ranks), pending_(qubits) {
  restart(false);
}

void State::restart(bool keep_global_phase) {
  workspace_.queue.clear();
  workspace_.matrices.clear();
  vector_.restart();
  std::fill(pending_.begin(), pending_.end(), Matrix{1, 0, 0, 1});
  std::iota(positions_.begin(), positions_.end(), 0);
  in_vector_ = has_pending_ = 0;
  untouched_ = true;
  scale_ = least_norm_ = 1;
  if (!keep_global_phase) global_phase_ = 1;
}

void State::multiply_pending(int qubit, const Matrix& m) {
  const Matrix old = pending_[qubit];
  pending_[qubit] = {m[0] * old[0] + m[1] * old[2], m[0] * old[1] + m[1] * old[3],
                     m[2] * old[0] + m[3] * old[2], m[2] * old[1] + m[3] * old[3]};
  has_pending_ |= bit(qubit);
}

// Simplifies and queues a gate on bits of the index.
void State::enqueue(Gate gate) {
  scale_ *= simplify(gate, workspace_.matrices);
  if (gate.kind != Gate::kIdentity) workspace_.queue.push_back(gate);
}

// Queues the gates that are pending on some qubits of the vector.
void State::enqueue_pending(Mask qubits) {
  for_each_bit(qubits & has_pending_, [&](int qubit) {
    Gate gate;
    gate.add_target(positions_[qubit]);
    gate.matrix = pending_[qubit].data();
    enqueue(gate);
    pending_[qubit] = {1, 0, 0, 1};
  });
  has_pending_ &= ~qubits;
}

void State::apply(const Gate& given, Complex phase) {
  if (phase != 1.0) scale_ *= phase;
  if (given.kind == Gate::kIdentity) return;
  Gate gate = given;
  // A factored-out control that is certainly 0 or 1 is decided here.
  bool enabled = true;
  for_each_bit(gate.controls & ~in_vector_, [&](int qubit) {
    const bool one = std::norm(pending_[qubit][0]) < kNegligible;
    if (!one && std::norm(pending_[qubit][2]) >= kNegligible) return;
    enabled &= one == (gate.values >> qubit & 1);
    gate.controls &= ~bit(qubit), gate.values &= ~bit(qubit);
  });
  if (!enabled) return;

  const Mask qubits = gate.qubits();
  const Complex* const m = gate.matrix;
  if (qubits == 0) {
    scale_ *= m[0];
  } else if ((qubits & (qubits - 1)) == 0) {
    const int qubit = lowest(qubits);
    if (gate.kind != Gate::kDiagonal) {
      multiply_pending(qubit, {m[0], m[1], m[2], m[3]});
    } else if (gate.width == 1) {
      multiply_pending(qubit, {m[0], 0, 0, m[1]});
    } else {
      multiply_pending(qubit, gate.values ? Matrix{1, 0, 0, m[0]} : Matrix{m[0], 0, 0, 1});
    }
    if (workspace_.fusion_width == 0) enqueue_pending(qubits & in_vector_);
  } else if (gate.kind == Gate::kPermutation && gate.controls == 0) {
    const int a = gate.targets[0], b = gate.targets[1];
    std::swap(positions_[a], positions_[b]);
    std::swap(pending_[a], pending_[b]);
    for (Mask* flags : {&in_vector_, &has_pending_}) {
      if ((*flags >> a ^ *flags >> b) & 1) *flags ^= qubits;
    }
  } else {
    add_to_vector(qubits);
    enqueue_pending(qubits);
    workspace_.queue.push_back(gate.relabelled(positions_));
  }
  if (static_cast<int>(workspace_.queue.size()) >= workspace_.tuning->longest_queue) flush();
}

void State::note_shrinkage(double share) {
  if (share > 1 - kNormRounding) return;
  least_norm_ *= share;
  if (least_norm_ < kSmallestNorm) normalise();
}

void State::flush() {
  if (!workspace_.queue.empty()) {
    untouched_ = false;
    scale_ *= vector_.apply(workspace_.queue);
  }
  workspace_.matrices.clear();
}

// Afterwards the vector holds the state of its qubits, up to a factor.
void State::flush_all() {
  enqueue_pending(in_vector_);
  flush();
}

// Given the squared norm of the flushed vector, makes that of the state 1.
void State::rescale(double squared_norm) {
  if (!(squared_norm > 0)) throw std::domain_error("the state has no norm left");
  for_each_bit(has_pending_ & ~in_vector_, [&](int qubit) {
    Matrix& m = pending_[qubit];
    const double length = std::sqrt(std::norm(m[0]) + std::norm(m[2]));
    m = {m[0] / length, -std::conj(m[2]) / length, m[2] / length, std::conj(m[0]) / length};
  });
  const Complex factor = 1 / std::sqrt(squared_norm);
  scale_ = phase_of(scale_);
  least_norm_ = 1;
  if (squared_norm > kSmallestNorm) {
    scale_ *= factor;
    return;
  }
  Gate gate;
  gate.kind = Gate::kDiagonal;
  gate.matrix = &factor;
  enqueue(gate);
  flush();
}

void State::normalise() {
  flush_all();
  if (least_norm_ == 1) return;
  double squared_norm;
  vector_.marginals({}, &squared_norm);
  rescale(squared_norm);
}

double State::probability_of_one(int qubit) {
  if (is_factored_out(qubit)) {
    const double zero = std::norm(pending_[qubit][0]), one = std::norm(pending_[qubit][2]);
    return one / (zero + one);
  }
  flush_all();
  vector_.marginals({positions_[qubit]}, outcome_norms_);
  return outcome_norms_[1] / (outcome_norms_[0] + outcome_norms_[1]);
}

void State::collapse(int qubit, bool outcome) {
  if (is_factored_out(qubit)) {
    scale_ *= phase_of(pending_[qubit][outcome ? 2 : 0]);
  } else {
    const int position = positions_[qubit];
    if (outcome || bit(position) & workspace_.lanes()) {
      const Matrix keep = {Complex(!outcome), Complex(outcome), 0, 0};  // And move it to |0>.
      Gate gate;
      gate.add_target(position);
      gate.matrix = keep.data();
      enqueue(gate);
      flush();
    }
    vector_.retire(position);
    in_vector_ &= ~bit(qubit);
    rescale(outcome_norms_[outcome]);
  }
  pending_[qubit] = outcome ? Matrix{0, 1, 1, 0} : Matrix{1, 0, 0, 1};
  has_pending_ = (has_pending_ & ~bit(qubit)) | Mask{outcome} << qubit;
}

void State::reset_factored_out(int qubit) {
  // Either outcome leaves the other qubits alone, so take one whose phase is accurate. The
  // threshold is not 0.5, where rounding would decide for |+>.
  collapse(qubit, probability_of_one(qubit) > 0.75);
  pending_[qubit] = {1, 0, 0, 1};
  has_pending_ &= ~bit(qubit);
}

void State::factor_out_zero(int qubit) {
  add_to_vector(bit(qubit));
  flush_all();
  vector_.retire(positions_[qubit]);
  in_vector_ &= ~bit(qubit);
}

void State::factored_density_matrix(int qubit, Complex* out) const {
  const Complex column[2] = {pending_[qubit][0], pending_[qubit][2]};
  const double total = std::norm(column[0]) + std::norm(column[1]);
  for (int i = 0; i < 4; ++i) out[i] = column[i / 2] * std::conj(column[i % 2]) / total;
}

void State::prepare(const std::vector<int>& qubits, const Complex* values) {
  const Mask mask = spread(low_bits(qubits.size()), qubits);
  if (mask & (in_vector_ | has_pending_)) throw std::invalid_argument("prepare needs a reset");
  if (qubits.size() == 1) {
    multiply_pending(qubits[0],
                     {values[0], -std::conj(values[1]), values[1], std::conj(values[0])});
    return;
  }
  vector_.prepare(positions_of(qubits), values);
  untouched_ = false;
}

std::vector<int> State::positions_of(const std::vector<int>& qubits) {
  add_to_vector(spread(low_bits(qubits.size()), qubits));
  normalise();
  std::vector<int> positions;
  for (const int qubit : qubits) positions.push_back(positions_[qubit]);
  return positions;
}

void State::probabilities(const std::vector<int>& qubits, double* out) {
  vector_.marginals(positions_of(qubits), out);
  const double weight = std::norm(scale_);
  for (Mask i = 0; i < bit(qubits.size()); ++i) out[i] *= weight;
}

void State::density_matrix(const std::vector<int>& qubits, Complex* out) {
  vector_.density_matrix(positions_of(qubits), out);
  const double weight = std::norm(scale_);
  for (Mask i = 0; i < bit(2 * qubits.size()); ++i) out[i] *= weight;
}

std::vector<double> State::expectations(std::vector<Pauli> paulis) {
  for (Pauli& pauli : paulis) {
    add_to_vector(pauli.x | pauli.z);
    pauli = {spread(pauli.x, positions_), spread(pauli.z, positions_)};
  }
  normalise();
  std::vector<double> values = vector_.expectations(paulis);
  for (double& value : values) value *= std::norm(scale_);
  return values;
}

Complex State::amplitude(Mask index) {
  normalise();
  Complex value = factor() * vector_.get(spread(index & in_vector_, positions_));
  for_each_bit(low_bits(qubits_) & ~in_vector_,
               [&](int qubit) { value *= pending_[qubit][index & bit(qubit) ? 2 : 0]; });
  return value;
}

void State::put_in_order(const std::vector<int>& order) {
  add_to_vector(low_bits(qubits_));
  enqueue_pending(in_vector_);
  std::array<std::uint8_t, kMaxQubits> destination;  // Of what each bit holds now.
  for (int i = 0; i < qubits_; ++i) destination[positions_[order[i]]] = i, positions_[order[i]] = i;
  if (untouched_) {  // Nothing has run yet, so the gates can simply start from other bits.
    for (Gate& gate : workspace_.queue) gate = gate.relabelled(destination);
  }
  for (int from = 0; from < qubits_ && !untouched_; ++from) {
    while (destination[from] != from) {
      Gate gate;
      gate.add_target(from), gate.add_target(destination[from]);
      gate.matrix = kSwap;
      enqueue(gate);
      std::swap(destination[from], destination[destination[from]]);
    }
  }
  normalise();
}

void State::sample(std::vector<Mask>& draws) {
  flush_all();
  vector_.sample(draws);
}

}  // namespace qstack::simulator

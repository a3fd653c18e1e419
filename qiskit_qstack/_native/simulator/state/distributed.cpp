// Applies gates to a vector that is divided among ranks, with the exchanges that they need.
#include "simulator/state/distributed.hpp"

#include <cstring>
#include <numeric>

namespace qstack::simulator {
namespace {

template <class Real>
void multiply_cell(char* to, const char* from, Complex factor, std::size_t vector_bytes) {
  // Every instruction set's vectors are a multiple of this. The boxes may have any alignment.
  typedef Real Part __attribute__((vector_size(16), aligned(1), may_alias));
  const Real a = factor.real(), b = factor.imag();
  for (std::size_t at = 0; at < vector_bytes; at += 16) {
    const Part re = *reinterpret_cast<const Part*>(from + at);
    const Part im = *reinterpret_cast<const Part*>(from + vector_bytes + at);
    *reinterpret_cast<Part*>(to + at) = a * re - b * im;
    *reinterpret_cast<Part*>(to + vector_bytes + at) = a * im + b * re;
  }
}

}  // namespace

StateVector::StateVector(int qubits, Workspace& workspace, const Ranks* ranks)
    : workspace_(workspace),
      ranks_(ranks),
      local_qubits_(local_qubits(qubits, ranks)),
      share_(local_qubits_, workspace),
      partition_{low_bits(qubits), workspace.lanes(), workspace.lanes(),
                 low_bits(qubits) & ~low_bits(local_qubits_)} {
  std::iota(slots_.begin(), slots_.end(), 0);
}

void StateVector::restart() {
  share_.restart();
  partition_.live = partition_.lanes;
  phase_ = 1;
}

void StateVector::retire(int qubit) {
  share_.retire(slots_[qubit]);
  partition_.live &= ~bit(qubit) | partition_.lanes;
}

std::vector<int> StateVector::slots_of(std::vector<int> qubits) const {
  for (int& qubit : qubits) qubit = slots_[qubit];
  return qubits;
}

// The lowest of these slots, as many as fit a message.
Mask StateVector::first_message(Mask cells) const {
  return first_bits(cells, lowest(ranks_->box_bytes) - workspace_.kernels->cell_shift);
}

void StateVector::pack(Mask start, Mask cells, char* out) const {
  const Mask amplitudes = cells | partition_.lanes, run = amplitudes & ~(amplitudes + 1);
  const std::size_t bytes = cell_offset(run + 1, *workspace_.kernels);
  for_each_subset(cells & ~run, [&](Mask index) {
    std::memcpy(out, share_.cell(start | index), bytes);
    out += bytes;
  });
}

void StateVector::copy_cell(char* to, const char* from, Complex factor) const {
  const Kernels& kernels = *workspace_.kernels;
  const std::size_t vector_bytes = bit(kernels.cell_shift - 1);
  kernels.single ? multiply_cell<float>(to, from, factor, vector_bytes)
                 : multiply_cell<double>(to, from, factor, vector_bytes);
}

// Sends some cells to the partner, and overwrites them with those that it sends.
void StateVector::exchange_cells(Mask partner, Mask start, Mask cells, bool sends, bool receives) {
  if (!sends && !receives) return;
  const Complex ratio = ranks_->exchange_number(partner, phase_) / phase_;
  const Mask inner = first_message(cells);
  const std::size_t cell_bytes = bit(workspace_.kernels->cell_shift);
  const std::size_t bytes = cell_bytes << count_bits(inner);
  for_each_subset(cells & ~inner, [&](Mask outer) {
    workspace_.poll();
    if (sends) pack(start | outer, inner, ranks_->outbox);
    ranks_->exchange(partner, sends ? bytes : 0, receives ? bytes : 0);
    if (!receives) return;
    const char* from = ranks_->inbox;
    for_each_subset(inner, [&](Mask index) {
      copy_cell(share_.cell(start | outer | index), from, ratio);
      from += cell_bytes;
    });
  });
}

// Swaps the contents of local[i] and global[i], for all i at once: so each amplitude moves at most
// once, straight to its new rank. `live` holds the slots that were live before.
void StateVector::exchange_slots(const std::vector<int>& local, const std::vector<int>& global,
                                 Mask live) {
  const int count = local.size();
  const Mask cells =
      live & low_bits(local_qubits_) & ~partition_.lanes & ~spread(low_bits(count), local);
  const Mask own = own_slots(), own_value = collect(own, global, count);
  for (Mask difference = 1; difference < bit(count); ++difference) {
    const Mask other = own ^ spread(difference, global);
    const Mask ours = spread(own_value ^ difference, local), theirs = spread(own_value, local);
    exchange_cells(other >> local_qubits_, ours, cells, !((own | ours) & ~live),
                   !((other | theirs) & ~live));
  }
}

void StateVector::make_global(Mask qubits) {
  const Mask live = partition_.live, live_slots = in_slots(live);
  Mask leaving = qubits & ~partition_.global, arriving = partition_.global & ~qubits;
  std::vector<int> local, global;
  while (leaving != 0) {
    // Two qubits that are both 0 change places without a message.
    const bool free = leaving & ~live && arriving & ~live;
    const Mask allowed = free ? ~live : ~Mask{0};
    const int out = lowest(leaving & allowed), in = lowest(arriving & allowed);
    if (!free) local.push_back(slots_[out]), global.push_back(slots_[in]);
    std::swap(slots_[out], slots_[in]);
    leaving &= ~bit(out), arriving &= ~bit(in);
  }
  partition_.global = qubits;
  exchange_slots(local, global, live_slots);
  share_.declare_live(live_share());
}

// Turns a gate on qubits into what it does to this rank's share. False if that is nothing.
bool StateVector::localise(Gate& gate) {
  gate = gate.relabelled(slots_);
  const Mask local = low_bits(local_qubits_), own = own_slots();
  if (!(gate.qubits() & ~local)) return true;
  if ((gate.values ^ own) & gate.controls & ~local) return false;
  gate.controls &= local, gate.values &= local;
  if (gate.kind != Gate::kDiagonal) return true;

  const Gate whole = gate;
  const Mask fixed = collect(own, whole.targets, whole.width);
  const Mask varying = collect(local, whole.targets, whole.width);
  gate.width = 0, gate.target_mask = 0;
  for_each_bit(varying, [&](int at) { gate.add_target(whole.targets[at]); });
  Complex* entries = workspace_.matrices.allocate<Complex>(bit(gate.width));
  gate.matrix = entries;
  for_each_subset(varying, [&](Mask entry) { *entries++ = whole.matrix[fixed | entry]; });
  phase_ *= simplify(gate, workspace_.matrices);
  return gate.kind != Gate::kIdentity;
}

Complex StateVector::apply(std::vector<Gate>& gates) {
  if (ranks_ == nullptr) return share_.apply(gates);
  for (RankSegment& segment : plan_rank_segments(gates, partition_, *workspace_.tuning)) {
    make_global(segment.global);
    gates.clear();
    for (Gate& gate : segment.gates) {
      partition_.live |= gate.mixed();
      if (localise(gate)) gates.push_back(gate);
    }
    if (is_idle()) continue;
    if (!gates.empty()) phase_ *= share_.apply(gates);
    share_.fit_live(live_share());  // Ranks skip and fuse different gates.
  }
  gates.clear();
  return 1;
}

void StateVector::prepare(const std::vector<int>& qubits, const Complex* values) {
  if (ranks_ == nullptr) return share_.prepare(qubits, values);
  // Each rank takes a copy of the other qubits' state, and multiplies it by its part of the values.
  const Mask prepared = spread(low_bits(qubits.size()), qubits);
  for_each_bit(prepared & partition_.global & ~partition_.live, [&](int qubit) {
    const Mask partner = ranks_->rank ^ bit(slots_[qubit] - local_qubits_);
    exchange_cells(partner, 0, live_share() & ~partition_.lanes, !is_idle(), !is_idle(partner));
    partition_.live |= bit(qubit);
  });
  share_.declare_live(live_share());
  partition_.live |= prepared;
  if (is_idle()) return;
  const std::vector<int> slots = slots_of(qubits);
  const Mask fixed = collect(own_slots(), slots, slots.size());
  const Mask varying = collect(low_bits(local_qubits_), slots, slots.size());
  std::vector<int> local;
  for_each_bit(varying, [&](int at) { local.push_back(slots[at]); });
  std::vector<Complex> part;
  part.reserve(bit(local.size()));
  for_each_subset(varying, [&](Mask entry) { part.push_back(values[fixed | entry]); });
  share_.prepare(local, part.data());
}

Buffer StateVector::to_complex(Complex factor, bool in_place) {
  if (ranks_ == nullptr) return share_.to_complex(factor, in_place);
  const int qubits = count_bits(partition_.all);
  const auto in_qubits = [&](Mask slots) { return collect(slots, slots_, qubits); };
  const Mask cells = live_share() & ~partition_.lanes, inner = first_message(cells);
  std::vector<Mask> places;
  for_each_subset(inner, [&](Mask index) { places.push_back(in_qubits(index)); });
  const int shift = workspace_.kernels->cell_shift;
  const std::size_t bytes = places.size() << shift;

  Amplitudes whole(qubits, workspace_);
  for (Mask difference = 0; difference < bit(ranks_->bits); ++difference) {
    const Mask partner = ranks_->rank ^ difference;
    const bool sends = !is_idle(), receives = !is_idle(partner);
    if (!sends && !receives) continue;
    const Complex phase = difference == 0 ? phase_ : ranks_->exchange_number(partner, phase_);
    const char* const from = difference == 0 ? ranks_->outbox : ranks_->inbox;
    for_each_subset(cells & ~inner, [&](Mask outer) {
      workspace_.poll();
      if (sends) pack(outer, inner, ranks_->outbox);
      if (difference != 0) ranks_->exchange(partner, sends ? bytes : 0, receives ? bytes : 0);
      const Mask start = in_qubits(partner << local_qubits_ | outer);
      for (std::size_t i = 0; receives && i < places.size(); ++i) {
        copy_cell(whole.cell(start | places[i]), from + (i << shift), phase);
      }
    });
  }
  whole.declare_live(partition_.live);
  return whole.to_complex(factor, true);
}

}  // namespace qstack::simulator

// Allocates, copies, initialises and exports one process's amplitudes.
#include "simulator/state/amplitudes.hpp"

#include <cstring>

namespace qstack::simulator {

Amplitudes::Amplitudes(int qubits, Workspace& workspace)
    : workspace_(workspace),
      kernels_(*workspace.kernels),
      all_(low_bits(qubits) | workspace.lanes()),
      buffer_(workspace.borrow(bytes(qubits, kernels_))) {
  restart();
}

Amplitudes::Amplitudes(const Amplitudes& other)
    : workspace_(other.workspace_),
      kernels_(other.kernels_),
      all_(other.all_),
      live_(other.live_),
      buffer_(workspace_.borrow(other.buffer_.size())) {
  for_each_part(live_, parts_bits(live_), [&](Mask outer, Mask inner, std::size_t) {
    const Mask run = inner & ~(inner + 1);
    for_each_subset(inner & ~run, [&](Mask index) {
      std::memcpy(cell(outer | index), other.cell(outer | index), cell_offset(run + 1, kernels_));
    });
  });
}

Amplitudes::~Amplitudes() {
  if (buffer_.data() != nullptr) workspace_.give_back(std::move(buffer_));
}

Complex Amplitudes::get(Mask index) const {
  if (index & ~live_) return 0;
  const Mask re = real_offset(index, kernels_), im = re + bit(kernels_.lane_bits);
  if (kernels_.single) return {buffer_.as<float>()[re], buffer_.as<float>()[im]};
  return {buffer_.as<double>()[re], buffer_.as<double>()[im]};
}

void Amplitudes::set(Mask index, Complex value) {
  const Mask re = real_offset(index, kernels_), im = re + bit(kernels_.lane_bits);
  if (kernels_.single) {
    buffer_.as<float>()[re] = value.real(), buffer_.as<float>()[im] = value.imag();
  } else {
    buffer_.as<double>()[re] = value.real(), buffer_.as<double>()[im] = value.imag();
  }
}

void Amplitudes::restart() {
  live_ = workspace_.lanes();
  std::memset(cell(0), 0, bit(kernels_.cell_shift));
  set(0, 1);
}

void Amplitudes::make_live(Mask qubits) {
  for_each_bit(qubits & ~live_, [&](int qubit) {
    const Mask run = live_ & ~(live_ + 1);
    for_each_subset(live_ & ~run, [&](Mask index) {
      std::memset(cell(index | bit(qubit)), 0, cell_offset(run + 1, kernels_));
    });
    live_ |= bit(qubit);
  });
}

void Amplitudes::prepare(const std::vector<int>& qubits, const Complex* values) {
  const int width = qubits.size();
  Mask steps[kMaxQubits + 1] = {};  // What changes in the index when a carry reaches that bit.
  for (int i = 0; i < width; ++i) steps[i] = spread(low_bits(i + 1), qubits);
  const Mask prepared = spread(low_bits(width), qubits), rest = live_ & ~prepared;
  for_each_part(rest, parts_bits(rest), [&](Mask outer, Mask inner, std::size_t) {
    for_each_subset(inner, [&](Mask index) {
      const Complex factor = get(index |= outer);
      for (Mask entry = 0; entry < bit(width); index ^= steps[lowest(++entry)]) {
        set(index, factor * values[entry]);
      }
    });
  });
  live_ |= prepared;
}

Buffer Amplitudes::to_complex(Complex factor, bool in_place) {
  Buffer out = in_place ? Buffer() : Buffer(buffer_.size());
  char* const target = in_place ? buffer_.data() : out.data();
  const int qubits = count_bits(all_);
  const std::size_t part = std::min(buffer_.size(), Buffer::kHugePage);
  workspace_.for_each(buffer_.size() / part, qubits, [&](std::size_t index, unsigned) {
    workspace_.poll();
    kernels_.interleave(target, buffer_.data(), index * part, (index + 1) * part,
                        cell_offset(all_ & ~live_, kernels_), factor.real(), factor.imag());
  });
  return in_place ? std::move(buffer_) : std::move(out);
}

}  // namespace qstack::simulator

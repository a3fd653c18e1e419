// What SAVE instructions record.
#pragma once

#include <map>

#include "simulator/program/binding.hpp"
#include "simulator/state/state.hpp"

namespace qstack::simulator {

using Shot = std::uint32_t;

// Some shots, in rising order.
struct Shots {
  Shot *first, *last;

  Shot* begin() const { return first; }
  Shot* end() const { return last; }
  std::size_t size() const { return last - first; }
  Shot highest() const { return last[-1]; }
};

struct Record {
  std::int64_t slot;
  std::vector<std::uint8_t> clbits;  // Empty unless the save is conditional.
  std::vector<Shot> shots;           // Each shot's, the last shot's, or none for a sum.
  double weight;                     // How many shots a sum is over.
  Buffer data;
  std::size_t bytes;
};

// Given each Pauli's expectation. A coefficient's real part is that of the operator, and its
// imaginary part that of the operator's square.
std::array<double, 2> mean_and_variance(const std::vector<double>& paulis,
                                        const Complex* coefficients);

class Recorder {
 public:
  // With `density`, each state is a density matrix.
  Recorder(const Program& program, const Kernels& kernels, Shot shot_count, bool density)
      : program_(program), kernels_(kernels), shot_count_(shot_count), density_(density) {}

  // Whether an instruction saves the vector as it is, and so can take over its memory.
  bool saves_whole_vector(const Instruction& instruction) const;
  // Changes the state's layout as reading it would. A replay skips the reading, and must still make
  // the same draws.
  void prepare_layout(const Instruction& save, State& state) const;
  // With `in_place`, the state's own memory may be taken.
  void record(const Instruction& save, State& state, const Bits& bits, Shots shots,
              const Binding& binding, bool in_place);

  std::vector<Record> records;

 private:
  void read(const Instruction& save, State& state, const Binding& binding, bool in_place,
            Record& record) const;

  const Program& program_;
  const Kernels& kernels_;
  const Shot shot_count_;
  const bool density_;
  std::map<std::pair<std::int64_t, std::vector<std::uint8_t>>, std::size_t> index_;
};

}  // namespace qstack::simulator

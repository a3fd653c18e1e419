// The Python interface of the statevector engine. _simulator.pyi documents it.
//
// Each folder includes only those below it:
//   run/       shots and their branches, density matrices, saves, gradients
//   program/   instructions, decoded and checked, and their constants
//   state/     amplitudes in one process or over ranks, and the queue of gates
//   planning/  which gates run together on which tile or rank
//   gates/     classification, costs and fusion
//   kernels/   the vector loops
#include <nanobind/stl/complex.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <optional>

#include "common/arrays.hpp"
#include "simulator/program/survey.hpp"
#include "simulator/program/weak_gates.hpp"
#include "simulator/run/adjoint.hpp"
#include "simulator/run/density.hpp"
#include "simulator/run/shots.hpp"

namespace nb = nanobind;
using namespace nb::literals;

namespace qstack::simulator {
namespace {

using Words = InputArray<std::int64_t>;
using Memory = InputArray<std::uint8_t, 2>;

nb::tuple to_python(Record& record) {
  auto owned = std::make_unique<Buffer>(std::move(record.data));
  nb::capsule owner(owned.get(), [](void* held) noexcept { delete static_cast<Buffer*>(held); });
  OutputArray<std::uint8_t> data(owned.release()->data(), {record.bytes}, owner);
  return nb::make_tuple(record.slot, nb::bytes(record.clbits.data(), record.clbits.size()),
                        record.shots, record.weight, data);
}

// Calls back into a `Link`, which must outlive the result.
Ranks connect(nb::handle link) {
  using Box = nb::ndarray<std::uint8_t, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
  const auto is_power_of_two = [](Mask value) { return count_bits(value) == 1; };
  const Box outbox = nb::cast<Box>(link.attr("outbox"), false);
  const Box inbox = nb::cast<Box>(link.attr("inbox"), false);
  const Mask rank = nb::cast<Mask>(link.attr("rank")), size = nb::cast<Mask>(link.attr("size"));
  require(is_power_of_two(size) && rank < size, "the number of ranks must be a power of two");
  require(outbox.size() == inbox.size() && is_power_of_two(inbox.size()) && inbox.size() >= 128,
          "the boxes must have one size, a power of two of at least 128 bytes");
  return {rank,
          lowest(size),
          reinterpret_cast<char*>(outbox.data()),
          reinterpret_cast<char*>(inbox.data()),
          inbox.size(),
          [link](Mask partner, std::size_t sent, std::size_t received) {
            nb::gil_scoped_acquire gil;
            link.attr("exchange")(partner, sent, received);
          }};
}

// Copies the attributes of a `Tuning` of simulator/_engines/tuning.py.
Tuning read_tuning(nb::handle source) {
  const auto cost = [costs = nb::object(source.attr("costs"))](const char* name) {
    const double value = nb::cast<double>(costs.attr(name));
    require(value > 0 && std::isfinite(value), "costs must be positive");
    return value;
  };
  const auto size = [&](const char* name, int least = 0, int most = kMaxQubits) {
    const int value = nb::cast<int>(source.attr(name));
    require(value >= least && value <= most, (name + std::string(" is out of range")).c_str());
    return value;
  };
  return {{cost("call"), cost("phase"), cost("table"), cost("permutation_share"), cost("dense"),
           cost("real_column"), cost("complex_column"), cost("gauss_column"), cost("lane_target"),
           cost("register_spill"), cost("pair_product"), cost("pair_lane"), cost("l1_sweep"),
           cost("l2_sweep"), cost("memory_pass"), cost("tile_copy"), cost("send")},
          size("block_log2_bytes", 10, 16),
          size("tile_log2_bytes", 17, 24),
          size("run_log2_bytes", 7, 12),
          size("uncached_log2_bytes"),
          size("threads_from_qubits"),
          size("tables_from_qubits"),
          size("triples_from_qubits"),
          size("factors_from_qubits"),
          size("greedy_tiles_from_qubits"),
          size("refined_tiles_from_qubits"),
          size("segment_search_from_qubits", 6),
          size("widest_table", 0, 16),
          size("table_margin_qubits"),
          size("longest_queue", 1, 1 << 24)};
}

std::vector<Table> tables(const Program& program, const InputArray<Complex>& constants,
                          const InputArray<Complex, 2>& bound) {
  const std::size_t row = bound.shape(1);
  require(static_cast<std::int64_t>(constants.size()) == program.sizes.fixed_constants &&
              static_cast<std::int64_t>(constants.size() + row) == program.sizes.constants,
          "the tables must have the sizes that the program was loaded with");
  std::vector<Table> all;
  for (std::size_t i = 0; i < bound.shape(0); ++i) {
    all.push_back({constants.data(), program.sizes.fixed_constants, bound.data() + i * row});
  }
  return all;
}

std::vector<double> weak_gate_losses(const Program& program, InputArray<Complex> constants,
                                     InputArray<Complex, 2> bound, double weak, double resolution,
                                     bool with_noise) {
  std::vector<double> losses;
  for (const Table& table : tables(program, constants, bound)) {
    losses.push_back(WeakGateCounter(program, table, weak, resolution).total(with_noise));
  }
  return losses;
}

void require_runnable(const Instruction& item, bool density) {
  const bool saves = item.opcode == Opcode::kSave;
  require(item.opcode != Opcode::kSet && !(saves && item.save_kind() == SaveKind::kOwnState),
          "an instruction belongs to another method");
  if (density) {
    require(!saves || item.save_kind() >= SaveKind::kSquaredAmplitudes,
            "a density matrix has no amplitudes to save");
  } else if (item.opcode == Opcode::kPrepare) {
    require(item.prepare_mode() != PrepareMode::kReplaceMixed, "a statevector cannot be mixed");
  }
}

nb::tuple run(const Program& program, InputArray<Complex> constants, InputArray<Complex, 2> bound,
              InputArray<std::uint64_t> seeds, Shot shots, const std::string& simd, bool single,
              const Tuning& tuning, unsigned threads, std::size_t shot_groups, int tile_qubits,
              int fusion_width, int fusion_threshold, std::size_t spare_bytes, bool density,
              const Cancellation& cancellation, nb::handle link) {
  const std::vector<Table> bindings = tables(program, constants, bound);
  const std::size_t count = seeds.size();
  require(bindings.size() == count, "bound must have one row for each seed");
  require(shot_groups <= (density ? 1 : shots) && (shot_groups == 0 || link.is_none()),
          "the shots cannot be split into so many groups");
  require(fusion_width <= kMaxUnrolled, "fusion_width must be at most 3");
  require(shots > 0 && threads > 0, "shots and threads must be positive");
  require(program.qubit_count() < kMaxQubits, "the program has too many qubits");
  require(!density || 2 * program.qubit_count() < kMaxQubits, "the program has too many qubits");
  for (const Instruction& item : program.instructions) require_runnable(item, density);
  const Kernels& kernels = select_kernels(simd.c_str(), single);
  std::optional<Ranks> ranks;
  if (!link.is_none()) {
    ranks = connect(link);
    require(
        !density && program.qubit_count() - ranks->bits >= fewest_local_qubits(program, kernels),
        "the state cannot be divided among so many ranks");
  }

  const std::size_t shot_bytes = (program.sizes.clbits + 7) / 8;
  std::vector<std::uint8_t> memory(count * shots * shot_bytes);
  std::vector<Experiment> experiments(count);
  for (std::size_t i = 0; i < count; ++i) {
    experiments[i].table = bindings[i];
    experiments[i].seed = seeds.data()[i];
    experiments[i].memory = memory.data() + i * shots * shot_bytes;
  }
  Interrupt interrupt;
  std::atomic<double> done{0};
  const double step_share = 1 / std::max(1.0, 1.0 * count * shots * program.main_length);
  const Settings settings{&kernels,     &tuning,          threads,     tile_qubits,
                          fusion_width, fusion_threshold, spare_bytes, density,
                          &interrupt,   &cancellation,    &done,       step_share};
  {
    nb::gil_scoped_release released;
    run_experiments(program, experiments, shots, shot_groups, settings, ranks ? &*ranks : nullptr);
  }
  nb::list all_records;
  for (Experiment& experiment : experiments) {
    nb::list records;
    for (Record& record : experiment.records) records.append(to_python(record));
    all_records.append(records);
  }
  return nb::make_tuple(to_numpy(std::move(memory), {count, shots, shot_bytes}), all_records);
}

auto words_of(const Instruction* first, std::size_t count) {
  std::vector<std::int64_t> words;
  for (const Instruction* item = first; item < first + count; ++item) item->append_to(words);
  const std::size_t length = words.size();
  return to_numpy(std::move(words), {length});
}

nb::list parts(const Program& program) {
  nb::list all;
  for (Part& part : independent_parts(program)) {
    const std::size_t length = part.code.size();
    all.append(
        nb::make_tuple(part.qubits, to_numpy(std::move(part.code), {length}), part.is_plain));
  }
  return all;
}

nb::str to_hex(const std::uint8_t* bytes, std::size_t count) {
  std::string text = "0x";
  for (std::size_t digit = 2 * count; digit-- > 0;) {
    const int value = bytes[digit / 2] >> digit % 2 * 4 & 15;
    if (value != 0 || text.size() > 2) text += "0123456789abcdef"[value];
  }
  if (text.size() == 2) text += '0';
  return nb::str(text.data(), text.size());
}

// Counts equal rows in a hash table with linear probing, which is at most half full.
nb::tuple tally(Memory memory, bool list_shots) {
  const std::size_t shots = memory.shape(0), width = memory.shape(1);
  const auto row = [&](std::size_t shot) { return memory.data() + shot * width; };
  struct Outcome {
    std::size_t first_shot, count;
    nb::str name;
  };
  std::vector<Outcome> outcomes;
  const std::size_t most = width < 4 ? std::min<std::size_t>(shots, bit(8 * width)) : shots;
  const int slot_bits = bit_length(most | 1) + 1;
  std::vector<std::uint32_t> slots(bit(slot_bits));  // An outcome's number plus one.
  nb::list listed;
  for (std::size_t shot = 0; shot < shots; ++shot) {
    constexpr Mask kGoldenRatio = 0x9E3779B97F4A7C15;  // Fibonacci hashing.
    Mask hash = 0;
    for (std::size_t i = 0; i < width; ++i) hash = (hash ^ row(shot)[i]) * kGoldenRatio;
    std::size_t slot = hash >> (64 - slot_bits);
    while (slots[slot] != 0 &&
           !std::equal(row(shot), row(shot + 1), row(outcomes[slots[slot] - 1].first_shot))) {
      slot = (slot + 1) & low_bits(slot_bits);
    }
    if (slots[slot] == 0) {
      outcomes.push_back({shot, 0, to_hex(row(shot), width)});
      slots[slot] = outcomes.size();
    }
    Outcome& outcome = outcomes[slots[slot] - 1];
    ++outcome.count;
    if (list_shots) listed.append(outcome.name);
  }
  nb::dict counts;
  for (const Outcome& outcome : outcomes) counts[outcome.name] = outcome.count;
  return nb::make_tuple(counts, listed);
}

bool evaluate(Words words,
              nb::ndarray<std::uint8_t, nb::ndim<1>, nb::c_contig, nb::device::cpu> bits,
              bool is_condition) {
  const Expression expression({words.data(), words.data() + words.size()}, bits.size(),
                              is_condition);
  Bits packed(bits.size());
  for (const std::int64_t index : expression.used_bits()) packed.set(index, bits(index) != 0);
  std::vector<Mask> stack;
  const bool holds = expression.run(packed, stack);
  for (const std::int64_t index : expression.used_bits()) bits(index) = packed.get(index);
  return holds;
}

auto instruction_starts(Words code) {
  const auto size = static_cast<std::int64_t>(code.size());
  std::vector<std::int64_t> starts{0};
  for (std::int64_t at = 0; at < size; starts.push_back(at)) {
    require(size - at >= 4, "an instruction is cut short");
    const std::int64_t width = code.data()[at + 2], extra = code.data()[at + 3];
    require(width >= 0 && extra >= 0 && width <= size && extra <= size - at - 4 - width,
            "operands are cut short");
    at += 4 + width + extra;
  }
  return to_numpy(std::move(starts));
}

double multiply_add_loop(const std::string& simd, bool single, std::size_t rounds) {
  double sink = 0.5;
  return select_kernels(simd.c_str(), single).multiply_add_loop(rounds, &sink);
}

}  // namespace

NB_MODULE(_simulator, module) {
  nb::exception<Cancelled>(module, "Cancelled");
  nb::class_<Cancellation>(module, "Cancellation")
      .def(nb::init<>())
      .def("request", [](Cancellation& self) { self.requested = true; })
      .def("report", &Cancellation::report, "fraction"_a)
      .def_rw("stage_start", &Cancellation::stage_start)
      .def_rw("stage_width", &Cancellation::stage_width)
      .def_prop_ro("progress", [](const Cancellation& self) { return self.progress.load(); })
      .def_prop_ro("requested", [](const Cancellation& self) { return self.requested.load(); });

  nb::class_<Tuning>(module, "Tuning").def("__init__", [](Tuning* self, nb::handle source) {
    new (self) Tuning(read_tuning(source));
  });

  nb::class_<Program>(module, "Executable")
      .def(
          "__init__",
          [](Program* self, Words code, Words noise_code, int qubits, int clbits, int bits,
             std::int64_t fixed_constants, std::int64_t bound_constants, bool truncate) {
            require(fixed_constants >= 0 && bound_constants >= 0, "sizes cannot be negative");
            new (self)
                Program(code.data(), code.size(), noise_code.data(), noise_code.size(),
                        {qubits, clbits, bits, fixed_constants + bound_constants, fixed_constants},
                        truncate);
          },
          "code"_a, "noise_code"_a, nb::kw_only(), "qubits"_a, "clbits"_a, "bits"_a,
          "fixed_constants"_a, "bound_constants"_a, "truncate"_a)
      .def_ro("active_qubits", &Program::active_qubits)
      .def_ro("is_static", &Program::is_static)
      .def_ro("used_qubits", &Program::used_qubits)
      .def_ro("is_static_in_aer", &Program::is_static_in_aer)
      .def_ro("ends_with_state", &Program::ends_with_state)
      .def_ro("instruction_count", &Program::main_length)
      .def("main_code",
           [](const Program& self) { return words_of(self.instructions.data(), self.main_length); })
      .def("final_code",
           [](const Program& self) { return words_of(self.deferred.data(), self.deferred.size()); })
      .def("parts", parts)
      .def(
          "survey",
          [](const Program& self, InputArray<Complex> constants) {
            require(static_cast<std::int64_t>(constants.size()) == self.sizes.fixed_constants,
                    "the table must have the size that the program was loaded with");
            const Survey found = survey(self, constants.data());
            return nb::make_tuple(found.updates, found.entangled_qubits, found.errors,
                                  found.measurements);
          },
          "constants"_a)
      .def_ro("ends_with_density_matrix", &Program::ends_with_density_matrix)
      .def_prop_ro("has_density_form", has_density_form)
      .def_prop_ro("widest_channel", widest_channel)
      .def("weak_gate_losses", weak_gate_losses, "constants"_a, "bound"_a, nb::kw_only(), "weak"_a,
           "resolution"_a, "with_noise"_a)
      .def(
          "fewest_local_qubits",
          [](const Program& self, const std::string& simd, bool single) {
            return fewest_local_qubits(self, select_kernels(simd.c_str(), single));
          },
          "simd"_a, "single"_a)
      .def("run", run, "constants"_a, "bound"_a, "seeds"_a, nb::kw_only(), "shots"_a, "simd"_a,
           "single"_a, "tuning"_a, "threads"_a, "shot_groups"_a, "tile_qubits"_a, "fusion_width"_a,
           "fusion_threshold"_a, "spare_bytes"_a, "density"_a, "cancellation"_a,
           "link"_a = nb::none());

  bind_adjoint(module);
  module.def("evaluate", evaluate, "words"_a, "bits"_a.noconvert(), "is_condition"_a);
  module.def("instruction_starts", instruction_starts, "code"_a);
  module.def("tally", tally, "memory"_a, "list_shots"_a);
  module.def("multiply_add_loop", multiply_add_loop, "simd"_a, "single"_a, "rounds"_a,
             nb::call_guard<nb::gil_scoped_release>());
}

}  // namespace qstack::simulator

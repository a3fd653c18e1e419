// Interprets a program for a group of shots, and splits the group at each random outcome.
#include "simulator/run/shots.hpp"

#include <memory>
#include <numeric>

#include "simulator/run/density.hpp"

namespace qstack::simulator {
namespace {

// How often to look for a cancellation.
constexpr std::size_t kStepsPerPoll = 1024, kShotsPerPoll = 4096;

// The outcome whose share of the unit interval holds `point`; past them all, the last possible one.
template <class Weight>
int outcome_at(double point, int count, Weight&& weight) {
  int last_possible = 0;
  for (int outcome = 0; outcome < count; ++outcome) {
    const double share = weight(outcome);
    if (share > 0) last_possible = outcome;
    if ((point -= share) < 0) break;
  }
  return last_possible;
}

// Shots that could not have a copy of the state. They start again from the nearest copy that
// exists, where their draws lead them the same way.
struct Replay {
  Shots shots;
  Mask draws;  // What they saved before this many draws is already recorded.
};

// Some shots that have drawn the same outcomes so far, and their state.
struct Branch {
  State state;
  Bits bits;
  Shots shots;
  std::vector<Replay>* replays;
  Mask draws = 0, recorded_draws = 0;
  std::size_t next = 0;
  std::size_t case_next = 0, case_end = 0;  // What is left of the noise that is being applied.
};

class ShotRunner {
 public:
  ShotRunner(const Program& program, const Settings& settings, Shot shot_count, const Ranks* ranks)
      : program_(program),
        ranks_(ranks),
        workspace_(settings),
        binding_(program),
        density_(program, binding_, workspace_),
        shot_count_(shot_count),
        vector_qubits_(program.qubit_count() * (settings.density ? 2 : 1)),
        copies_left_(settings.spare /
                     Amplitudes::bytes(local_qubits(vector_qubits_, ranks), *settings.kernels)) {}

  std::vector<Record> run(const Experiment& experiment, Shot first, Shot last) {
    Recorder recorder(program_, *workspace_.kernels, shot_count_, workspace_.density);
    recorder_ = &recorder, memory_ = experiment.memory,
    key_ = random_at(random_at(0, experiment.seed), 0);
    binding_.bind(experiment.table);
    std::vector<Shot> shots(last - first);
    std::iota(shots.begin(), shots.end(), first);
    const Shots all{shots.data(), shots.data() + shots.size()};
    const auto start = [&] {
      return Branch{State(vector_qubits_, workspace_, ranks_), Bits(program_.sizes.bits), all, {}};
    };
    if (workspace_.density) density_.rebind();
    run_subtree(all, 0, start, [](Branch&) {});
    return std::move(recorder.records);
  }

 private:
  // Runs the shots to the end from the branch that `start` makes, and again for those that had to
  // wait for memory.
  template <class Start, class ApplyOutcome>
  void run_subtree(Shots shots, Mask recorded_draws, Start&& start, ApplyOutcome&& apply_outcome) {
    std::vector<Replay> replays{{shots, recorded_draws}};
    while (!replays.empty()) {
      // The last shot's state may be saved and kept, so it runs when no other needs the memory.
      if (replays.back().shots.highest() + 1 == shot_count_) std::swap(replays.back(), replays[0]);
      const Replay replay = replays.back();
      replays.pop_back();
      Branch branch = start();
      branch.shots = replay.shots, branch.recorded_draws = replay.draws, branch.replays = &replays;
      apply_outcome(branch);
      run_to_end(branch);
      workspace_.queue.clear();
      workspace_.report(1);
    }
  }

  // Each shot draws a point of the unit interval, and `choose` turns it into an outcome. Then
  // `apply_outcome(branch, outcome)` is applied to a branch for each outcome; one of them is
  // `branch`.
  template <class Choose, class ApplyOutcome>
  void split(Branch& branch, Choose&& choose, ApplyOutcome&& apply_outcome) {
    const Mask key = random_at(key_, branch.draws++);
    const Shots shots = branch.shots;
    outcomes_.resize(shots.size());
    int least = INT32_MAX, greatest = 0;
    for (std::size_t i = 0; i < shots.size(); ++i) {
      const int outcome = outcomes_[i] = choose(to_unit_interval(random_at(key, shots.first[i])));
      least = std::min(least, outcome), greatest = std::max(greatest, outcome);
    }
    if (least == greatest) return apply_outcome(branch, least);

    const std::vector<Shots> groups = group_by_outcome(shots, greatest + 1);
    const bool copying = copies_left_ > 0;
    // The largest group keeps this state, which bounds the depth of the recursion. Without copies,
    // the group of the last shot does not, since it must run last.
    const auto priority = [&](Shots group) {
      return group.size() == 0 || (!copying && group.highest() + 1 == shot_count_) ? 0
                                                                                   : group.size();
    };
    const int staying =
        std::max_element(groups.begin(), groups.end(),
                         [&](Shots a, Shots b) { return priority(a) < priority(b); }) -
        groups.begin();
    if (copying) branch.state.flush();
    for (int outcome = least; outcome <= greatest; ++outcome) {
      if (outcome == staying || groups[outcome].size() == 0) continue;
      const Mask recorded = std::max(branch.draws, branch.recorded_draws);
      if (!copying) {
        branch.replays->push_back({groups[outcome], recorded});
        continue;
      }
      --copies_left_;
      run_subtree(
          groups[outcome], recorded, [&] { return branch; },
          [&](Branch& copy) { apply_outcome(copy, outcome); });
      ++copies_left_;
    }
    branch.shots = groups[staying];
    apply_outcome(branch, staying);
  }

  std::vector<Shots> group_by_outcome(Shots shots, int count) {
    std::vector<std::size_t> sizes(count);
    for (const int outcome : outcomes_) ++sizes[outcome];
    std::vector<Shots> groups;
    Shot* start = shots.first;
    for (const std::size_t size : sizes) groups.push_back({start, start}), start += size;
    unsorted_.assign(shots.begin(), shots.end());
    for (std::size_t i = 0; i < unsorted_.size(); ++i) *groups[outcomes_[i]].last++ = unsorted_[i];
    return groups;
  }

  void run_to_end(Branch& branch) {
    const std::size_t length = program_.main_length;
    const bool ends_with_vector =
        length > 0 && recorder_->saves_whole_vector(program_.instructions[length - 1]);
    while (true) {
      if (++steps_ % kStepsPerPoll == 0) workspace_.poll();
      if (branch.case_next < branch.case_end) {
        step(branch, branch.case_next++, &program_.instructions[branch.next - 1].qubits);
      } else if (branch.next + ends_with_vector < length) {
        workspace_.unreported_steps += branch.shots.size();
        step(branch, branch.next++, nullptr);
      } else {
        break;
      }
    }
    if (!ends_with_vector) return finish(branch);
    const Instruction& save = program_.instructions[branch.next];
    recorder_->prepare_layout(save, branch.state);
    finish(branch);
    recorder_->record(save, branch.state, branch.bits, branch.shots, binding_, true);
  }

  // Within a case, `operands` are the qubits that the instruction's numbers stand for.
  using Operands = const std::vector<int>*;

  static void apply(State& state, const SimplifiedGate& gate, Operands operands) {
    state.apply(operands == nullptr ? gate.gate : gate.gate.relabelled(*operands), gate.phase);
  }

  static std::vector<int> qubits_of(const Instruction& instruction, Operands operands) {
    std::vector<int> qubits = instruction.qubits;
    for (int& qubit : qubits) qubit = operands == nullptr ? qubit : (*operands)[qubit];
    return qubits;
  }

  void step(Branch& branch, std::size_t at, Operands operands) {
    const Instruction& instruction = program_.instructions[at];
    State& state = branch.state;
    if (workspace_.density && instruction.opcode <= Opcode::kNoise)
      return density_.apply(state, at);
    if (instruction.is_gate()) return apply(state, binding_.gate(at), operands);
    switch (instruction.opcode) {
      case Opcode::kPhase:
        return state.shift_global_phase(*binding_.constants(instruction.argument));
      case Opcode::kMeasure:
        return measure(branch, instruction.qubits[0], instruction.argument);
      case Opcode::kReset:
        return reset(branch, qubits_of(instruction, operands)[0]);
      case Opcode::kPrepare:
        if (const PrepareMode mode = instruction.prepare_mode(); mode != PrepareMode::kAfterReset) {
          state.restart(mode == PrepareMode::kReplace);
        }
        return state.prepare(qubits_of(instruction, operands),
                             binding_.constants(instruction.argument));
      case Opcode::kKraus:
        return apply_kraus(branch, at, operands);
      case Opcode::kNoise:
        return choose_case(branch, program_.channels[instruction.argument]);
      case Opcode::kReadout:
        return apply_readout_error(branch, instruction);
      case Opcode::kSave:
        recorder_->prepare_layout(instruction, state);
        if (branch.draws < branch.recorded_draws) return;
        return recorder_->record(instruction, state, branch.bits, branch.shots, binding_, false);
      case Opcode::kJumpUnless:
        if (instruction.expression.run(branch.bits, stack_)) return;
        [[fallthrough]];
      case Opcode::kJump:
        branch.next = instruction.argument;
        return;
      case Opcode::kStore:
        instruction.expression.run(branch.bits, stack_);
        return;
      default:
        return;
    }
  }

  void measure(Branch& branch, int qubit, std::int64_t clbit) {
    if (workspace_.density) return measure_mixed(branch, qubit, clbit);
    const double one = branch.state.probability_of_one(qubit);
    split(
        branch, [&](double point) { return point < one; },
        [&](Branch& child, int outcome) {
          child.state.collapse(qubit, outcome);
          child.bits.set(clbit, outcome);
        });
  }

  void measure_mixed(Branch& branch, int qubit, std::int64_t clbit) {
    const std::array<double, 2> weights = density_.outcome_weights(branch.state, qubit);
    split(
        branch, [&](double point) { return point * (weights[0] + weights[1]) < weights[1]; },
        [&](Branch& child, int outcome) {
          density_.collapse(child.state, qubit, outcome, weights[outcome]);
          child.bits.set(clbit, outcome);
        });
  }

  void reset(Branch& branch, int qubit) {
    if (branch.state.is_factored_out(qubit)) return branch.state.reset_factored_out(qubit);
    const double one = branch.state.probability_of_one(qubit);
    split(
        branch, [&](double point) { return point < one; },
        [&](Branch& child, int outcome) {
          child.state.collapse(qubit, outcome);
          child.state.reset_factored_out(qubit);
        });
  }

  void choose_case(Branch& branch, const std::vector<Case>& cases) {
    const auto weight = [&](int i) { return binding_.constants(cases[i].probability)->real(); };
    const auto enter = [&](Branch& child, int i) {
      child.case_next = cases[i].begin, child.case_end = cases[i].end;
    };
    if (cases.size() == 1) return enter(branch, 0);
    split(branch, [&](double point) { return outcome_at(point, cases.size(), weight); }, enter);
  }

  static std::vector<double> kraus_probabilities(State& state, const KrausChannel& channel,
                                                 const std::vector<int>& qubits) {
    const std::size_t size = bit(qubits.size());
    std::vector<Complex> density(size * size);
    if (qubits.size() == 1 && state.is_factored_out(qubits[0])) {
      state.factored_density_matrix(qubits[0], density.data());
    } else if (channel.has_diagonal_effects) {
      std::vector<double> diagonal(size);
      state.probabilities(qubits, diagonal.data());
      for (std::size_t i = 0; i < size; ++i) density[i * size + i] = diagonal[i];
    } else {
      state.density_matrix(qubits, density.data());
    }
    std::vector<double> probabilities(channel.count);
    for (int k = 0; k < channel.count; ++k) {
      for (std::size_t i = 0; i < size * size; ++i) {
        probabilities[k] += (channel.operators[k].effect[i] * std::conj(density[i])).real();
      }
    }
    return probabilities;
  }

  void apply_kraus(Branch& branch, std::size_t at, Operands operands) {
    const Instruction& instruction = program_.instructions[at];
    const KrausChannel& channel = binding_.kraus(at);
    if (const int width = instruction.qubits.size(); width > 1) {
      branch.state.add_to_vector(spread(low_bits(width), qubits_of(instruction, operands)));
    }
    std::vector<double> actual;
    const auto choose = [&](double point) {
      for (int k = 0; k < channel.count; ++k) {
        if ((point -= channel.operators[k].least) < 0) return k;
      }
      if (actual.empty()) {
        actual = kraus_probabilities(branch.state, channel, qubits_of(instruction, operands));
      }
      return outcome_at(point, channel.count,
                        [&](int k) { return actual[k] - channel.operators[k].least; });
    };
    split(branch, choose, [&](Branch& child, int k) {
      const KrausOperator& chosen = channel.operators[k];
      apply(child.state, chosen.scaled, operands);
      child.state.note_shrinkage((actual.empty() ? chosen.least : actual[k]) / chosen.greatest);
    });
  }

  template <class Get>
  int noisy_reading(const Instruction& readout, double point, Get&& get) const {
    const int width = readout.extra.size();
    Mask value = 0;
    for (int i = 0; i < width; ++i) value |= Mask{get(readout.extra[i])} << i;
    const Complex* const row = binding_.constants(readout.argument) + (value << width);
    return outcome_at(point, bit(width), [&](int read) { return row[read].real(); });
  }

  void apply_readout_error(Branch& branch, const Instruction& readout) {
    const auto get = [&](std::size_t clbit) { return branch.bits.get(clbit); };
    split(
        branch, [&](double point) { return noisy_reading(readout, point, get); },
        [&](Branch& child, int read) {
          for (std::size_t i = 0; i < readout.extra.size(); ++i) {
            child.bits.set(readout.extra[i], read >> i & 1);
          }
        });
  }

  void finish(Branch& branch) {
    if (!workspace_.density || program_.deferred.empty()) return sample(branch, branch.state);
    // A pure state with the same probabilities stands in for the density matrix.
    std::vector<Complex> amplitudes;
    for (const double chance : density_.diagonal(branch.state))
      amplitudes.push_back(std::sqrt(chance));
    std::vector<int> qubits(program_.qubit_count());
    std::iota(qubits.begin(), qubits.end(), 0);
    State pure(program_.qubit_count(), workspace_);
    pure.prepare(qubits, amplitudes.data());
    sample(branch, pure);
  }

  // Samples the deferred measurements and writes each shot's clbits.
  void sample(const Branch& branch, State& state) {
    const std::vector<std::uint8_t> common = branch.bits.first(program_.sizes.clbits);
    const Shots shots = branch.shots;
    const auto clbits = [&](std::size_t i) { return memory_ + shots.first[i] * common.size(); };
    for (std::size_t i = 0; i < shots.size(); ++i)
      std::copy(common.begin(), common.end(), clbits(i));

    const auto draw = [&](Mask key, std::size_t i) { return random_at(key, shots.first[i]); };
    const Mask qubit_keys = random_at(key_, branch.draws),
               readout_keys = random_at(key_, branch.draws + 1);
    indices_.clear();
    for (std::size_t at = 0; at < program_.deferred.size(); ++at) {
      const Instruction& instruction = program_.deferred[at];
      if (shots.size() > kShotsPerPoll) workspace_.poll();
      if (instruction.opcode == Opcode::kReadout) {
        const Mask key = random_at(readout_keys, at);
        for (std::size_t i = 0; i < shots.size(); ++i) {
          const int read =
              noisy_reading(instruction, to_unit_interval(draw(key, i)),
                            [&](std::size_t clbit) { return Bits::get(clbits(i), clbit); });
          for (std::size_t j = 0; j < instruction.extra.size(); ++j) {
            Bits::set(clbits(i), instruction.extra[j], read >> j & 1);
          }
        }
      } else if (const int qubit = instruction.qubits[0]; state.is_factored_out(qubit)) {
        const double one = state.probability_of_one(qubit);
        const Mask key = random_at(qubit_keys, qubit);
        for (std::size_t i = 0; i < shots.size(); ++i) {
          Bits::set(clbits(i), instruction.argument, to_unit_interval(draw(key, i)) < one);
        }
      } else {
        if (indices_.empty()) {
          const Mask key = random_at(qubit_keys, kMaxQubits);
          for (std::size_t i = 0; i < shots.size(); ++i) indices_.push_back(draw(key, i));
          state.sample(indices_);
        }
        const int position = state.position(qubit);
        for (std::size_t i = 0; i < shots.size(); ++i) {
          Bits::set(clbits(i), instruction.argument, indices_[i] >> position & 1);
        }
      }
    }
  }

  const Program& program_;
  const Ranks* const ranks_;
  Workspace workspace_;
  Binding binding_;
  DensityRunner density_;
  const Shot shot_count_;
  const int vector_qubits_;
  std::size_t copies_left_, steps_ = 0;
  Recorder* recorder_ = nullptr;
  std::uint8_t* memory_ = nullptr;
  Mask key_ = 0;
  std::vector<int> outcomes_;
  std::vector<Shot> unsorted_;
  std::vector<Mask> indices_, stack_;
};

}  // namespace

int fewest_local_qubits(const Program& program, const Kernels& kernels) {
  int widest = 2;  // Putting a state in order takes SWAPs.
  for (const Instruction& instruction : program.instructions) {
    const int width = instruction.qubits.size();
    if (instruction.opcode == Opcode::kQn) {
      widest = std::max(widest, width - instruction.control_count());
    } else if (instruction.opcode == Opcode::kKraus ||
               (instruction.opcode == Opcode::kSave &&
                instruction.save_kind() == SaveKind::kDensityMatrix)) {
      widest = std::max(widest, width);
    }
  }
  return kernels.lane_bits + widest;
}

void run_experiments(const Program& program, std::vector<Experiment>& experiments, Shot shot_count,
                     std::size_t shot_groups, const Settings& settings, const Ranks* ranks) {
  if (shot_groups == 0) {
    ShotRunner runner(program, settings, shot_count, ranks);
    for (Experiment& experiment : experiments) {
      experiment.records = runner.run(experiment, 0, shot_count);
    }
    return;
  }

  const std::size_t threads = settings.threads, count = experiments.size(), parts = shot_groups;
  Settings each = settings;
  each.threads = 1;
  std::vector<std::unique_ptr<ShotRunner>> runners(threads);
  std::vector<std::vector<Record>> records(count * parts);
  parallel_for(count * parts, threads, *settings.interrupt, [&](std::size_t task, unsigned worker) {
    if (!runners[worker])
      runners[worker] = std::make_unique<ShotRunner>(program, each, shot_count, nullptr);
    const std::size_t part = task % parts;
    records[task] = runners[worker]->run(experiments[task / parts], part * shot_count / parts,
                                         (part + 1) * shot_count / parts);
  });
  for (std::size_t task = 0; task < records.size(); ++task) {
    for (Record& record : records[task])
      experiments[task / parts].records.push_back(std::move(record));
  }
}

}  // namespace qstack::simulator

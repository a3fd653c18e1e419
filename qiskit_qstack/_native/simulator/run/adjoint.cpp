// The adjoint method. With ψ the final state and λ = Hψ, undo the gates on both. Just after a gate
// exp(-iθK/2), the derivative of <ψ|H|ψ> by θ is Im <λ|K|ψ>.
//
// ψ and λ are the halves of one vector, which one more qubit, the selector, tells apart. So gates
// are fused and tiled once for both, and Im <λ|K|ψ> is -1/2 of the expectation value of Y ⊗ K.
// simulator/_gradients/layers.py orders the gates, so that many derivatives are read at once.
#include "simulator/run/adjoint.hpp"

#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <array>
#include <map>
#include <optional>

#include "common/arrays.hpp"
#include "simulator/state/amplitudes.hpp"

namespace nb = nanobind;
using namespace nb::literals;

namespace qstack::simulator {
namespace {

using Matrix = std::array<Complex, 4>;
constexpr Complex kI{0, 1};
const Matrix kIdentity{1, 0, 0, 1};

// The projector onto so many controls is written as a sum of Z strings, and read along with the
// other generators. With more, a sweep of its own over the selected amplitudes is shorter.
constexpr int kMostExpandedControls = 2;
constexpr double kRoundingError = 4e-16;  // In a generator's coefficients, which are at most 1.

Matrix product(const Matrix& a, const Matrix& b) {
  return {a[0] * b[0] + a[1] * b[2], a[0] * b[1] + a[1] * b[3], a[2] * b[0] + a[3] * b[2],
          a[2] * b[1] + a[3] * b[3]};
}

// The numbers are those of `Kind` in simulator/_gradients/operations.py.
enum Kind { kMatrix, kDiagonal, kRotation, kPreparation };

struct Operation {
  Kind kind;
  Gate gate;             // A rotation's has no matrix. A preparation's holds the amplitudes.
  Gate inverse;          // Of a matrix or a diagonal.
  Pauli pauli;           // Of a rotation, by the places of its targets.
  std::size_t rotation;  // Its number among the rotations.
};

// Operations to undo, and what to do before and after.
struct Layer {
  std::vector<std::size_t> operations;
  Mask retired;  // Qubits that are 0 in ψ afterwards. What λ has where they are 1 is never read.
};

// Gates on their way to the amplitudes. Those on one qubit are multiplied together.
class GateQueue {
 public:
  GateQueue(Amplitudes& amplitudes, Workspace& workspace)
      : amplitudes_(amplitudes), workspace_(workspace) {
    pending_.fill(kIdentity);
  }

  // The product of the gates on a qubit since it last met another.
  const Matrix& pending(int qubit) const { return pending_[qubit]; }

  void add(const Gate& gate) {
    const Complex* const m = gate.matrix;
    if (gate.kind == Gate::kIdentity || gate.qubits() == 0) return;
    if (gate.controls == 0 && gate.width == 1) {
      const Matrix matrix =
          gate.kind == Gate::kDiagonal ? Matrix{m[0], 0, 0, m[1]} : Matrix{m[0], m[1], m[2], m[3]};
      pending_[gate.targets[0]] = product(matrix, pending_[gate.targets[0]]);
      has_pending_ |= gate.target_mask;
    } else {
      release(gate.qubits());
      workspace_.queue.push_back(gate);
    }
  }

  void add_rotation(const Operation& operation, double angle) {
    Gate gate = operation.gate;
    const auto [x, z] = operation.pauli;
    const Mask size = bit(gate.width);
    constexpr Complex kPowersOfI[4] = {1, kI, -1, {0, -1}};
    const double cos = std::cos(angle / 2);
    const Complex sin = kPowersOfI[(count_bits(x & z) + 3) % 4] * std::sin(angle / 2);
    Complex matrix[16] = {};
    for (Mask column = 0; column < size; ++column) {
      matrix[column * size + column] = cos;
      matrix[(column ^ x) * size + column] += __builtin_parityll(column & z) ? -sin : sin;
    }
    gate.matrix = matrix;
    if (count_bits(gate.qubits()) > 1 || gate.controls != 0) simplify(gate, workspace_.matrices);
    add(gate);
  }

  // Global phases are left out, since ψ and λ share them.
  void apply() {
    release(has_pending_);
    if (!workspace_.queue.empty()) amplitudes_.apply(workspace_.queue);
    discard();
  }

  void discard() {
    for_each_bit(std::exchange(has_pending_, 0), [&](int qubit) { pending_[qubit] = kIdentity; });
    workspace_.queue.clear();
    workspace_.matrices.clear();
  }

  bool is_full() const {
    return static_cast<int>(workspace_.queue.size()) >= workspace_.tuning->longest_queue;
  }

 private:
  void release(Mask qubits) {
    for_each_bit(qubits & has_pending_, [&](int qubit) {
      Gate gate;
      gate.add_target(qubit);
      gate.matrix = pending_[qubit].data();
      simplify(gate, workspace_.matrices);
      if (gate.kind != Gate::kIdentity) workspace_.queue.push_back(gate);
      pending_[qubit] = kIdentity;
    });
    has_pending_ &= ~qubits;
  }

  Amplitudes& amplitudes_;
  Workspace& workspace_;
  std::array<Matrix, kMaxQubits> pending_;
  Mask has_pending_ = 0;
};

// Weighted expectation values that are wanted of one state. Equal ones are read once.
class Readings {
 public:
  explicit Readings(Mask lanes) : lanes_(lanes) {}

  // Asks to add to `*sum` a weight times the value of a Pauli, times a projector onto controls.
  void add(double* sum, double weight, Pauli pauli, Mask controls = 0, Mask values = 0) {
    const Mask fixed =
        count_bits(controls & ~lanes_) > kMostExpandedControls ? controls & ~lanes_ : 0;
    const Mask expanded = controls & ~fixed;
    for_each_subset(expanded, [&](Mask z) {
      const double share =
          (__builtin_parityll(z & values) ? -1.0 : 1.0) / bit(count_bits(expanded));
      wanted_[{fixed, values & fixed}].push_back({{pauli.x, pauli.z | z}, weight * share, sum});
    });
  }

  void read(const Amplitudes& amplitudes) {
    for (auto& [controls, requests] : wanted_) {
      const auto key = [](const Pauli& pauli) { return std::pair(pauli.x, pauli.z); };
      std::stable_sort(requests.begin(), requests.end(),
                       [&](auto& a, auto& b) { return key(a.pauli) < key(b.pauli); });
      std::vector<Pauli> paulis;
      for (Request& request : requests) {
        if (paulis.empty() || key(paulis.back()) != key(request.pauli)) {
          paulis.push_back(request.pauli);
        }
        request.place = paulis.size() - 1;
      }
      const auto values = amplitudes.expectations(paulis, controls.first, controls.second);
      for (const Request& request : requests)
        *request.sum += request.weight * values[request.place];
    }
    wanted_.clear();
  }

 private:
  struct Request {
    Pauli pauli;
    double weight;
    double* sum;
    std::size_t place = 0;
  };

  const Mask lanes_;
  std::map<std::pair<Mask, Mask>, std::vector<Request>> wanted_;
};

class AdjointSweep {
 public:
  // An operation's kind, where its constants start, targets, controls, their values, x and z.
  using Description = std::tuple<int, std::size_t, std::vector<int>, Mask, Mask, Mask, Mask>;
  using LayerDescription = std::pair<std::vector<std::size_t>, Mask>;

  AdjointSweep(int qubits, const std::vector<Description>& operations,
               InputArray<Complex> constants, const std::vector<LayerDescription>& layers,
               std::vector<bool> wanted, InputArray<Mask, 2> paulis)
      : qubits_(qubits),
        constants_(constants.data(), constants.data() + constants.size()),
        wanted_(std::move(wanted)) {
    require(qubits >= 0 && qubits + 1 < kMaxQubits, "the circuit has too many qubits");
    for (const Description& description : operations) operations_.push_back(decode(description));
    require(wanted_.size() == rotations_, "wanted must have an entry for each rotation");
    Mask retired = 0;
    for (const auto& [members, newly_retired] : layers) {
      for (const std::size_t number : members) {
        require(number < operations_.size() && operations_[number].kind != kPreparation &&
                    !(operations_[number].gate.qubits() & retired),
                "a layer must list gates on qubits that are not retired");
      }
      require(newly_retired >> qubits == 0, "a retired qubit is out of range");
      retired |= newly_retired;
      layers_.push_back({members, newly_retired});
    }
    require(paulis.shape(1) == 2, "each Pauli must have two masks");
    for (std::size_t i = 0; i < paulis.shape(0); ++i) {
      require((paulis(i, 0) | paulis(i, 1)) >> qubits == 0, "a Pauli's qubit is out of range");
      paulis_.push_back({paulis(i, 0), paulis(i, 1)});
    }
  }

  AdjointSweep(const AdjointSweep&) = delete;  // Its gates point into its own tables.

  std::size_t rotations() const { return rotations_; }
  std::size_t terms() const { return paulis_.size(); }

  void expectations(const double* angles, Workspace& workspace, double* values) const {
    Amplitudes amplitudes(qubits_, workspace);
    GateQueue queue(amplitudes, workspace);
    run_forward(angles, amplitudes, queue);
    const std::vector<double> found = amplitudes.expectations(paulis_);
    std::copy(found.begin(), found.end(), values);
  }

  // Adds to `value`, and to each wanted rotation's entry of `derivatives`.
  void differentiate(const double* angles, const double* weights, Workspace& workspace,
                     double* value, double* derivatives) const {
    const int selector = std::max(qubits_, workspace.kernels->lane_bits);
    Amplitudes amplitudes(selector + 1, workspace);
    GateQueue queue(amplitudes, workspace);
    run_forward(angles, amplitudes, queue);
    amplitudes.fit_live(low_bits(selector));
    amplitudes.append_product(selector, paulis_, weights);

    Readings readings(workspace.lanes());
    readings.add(value, 0.5, {bit(selector), 0});
    for (const Layer& layer : layers_) {
      workspace.poll();
      for (const std::size_t number : layer.operations) {
        const Operation& operation = operations_[number];
        if (operation.kind != kRotation) {
          queue.add(operation.inverse);
          continue;
        }
        if (wanted_[operation.rotation]) {
          ask(readings, operation, queue, bit(selector), derivatives + operation.rotation);
        }
        queue.add_rotation(operation, -angles[operation.rotation]);
      }
      readings.read(amplitudes);
      &layer == &layers_.back() ? queue.discard() : queue.apply();
      for_each_bit(layer.retired, [&](int qubit) { amplitudes.retire(qubit); });
    }
    readings.read(amplitudes);  // The value, if there is no layer.
  }

 private:
  Operation decode(const Description& description) {
    const auto& [kind, start, targets, controls, values, x, z] = description;
    require(kind >= kMatrix && kind <= kPreparation, "unknown kind of operation");
    require(controls >> qubits_ == 0 && !(values & ~controls), "a control is out of range");
    Gate gate;
    gate.controls = controls, gate.values = values;
    for (const int target : targets) {
      require(target >= 0 && target < qubits_ && !(gate.qubits() & bit(target)),
              "targets must be distinct qubits of the circuit");
      gate.add_target(target);
    }
    if (kind == kRotation) {
      require(gate.width <= 2 && (x | z) >> gate.width == 0, "a rotation has at most two targets");
      return {kRotation, gate, {}, {x, z}, rotations_++};
    }
    if (kind != kMatrix) gate.kind = Gate::kDiagonal;
    require(gate.width < (kind == kMatrix ? 30 : 60) && start <= constants_.size() &&
                gate.entries() <= constants_.size() - start,
            "an operation's constants are out of range");
    gate.matrix = &constants_[start];
    if (kind == kPreparation) return {kPreparation, gate, {}, {}, 0};

    Gate inverse = gate;
    Complex* const entries = matrices_.allocate<Complex>(gate.entries());
    for (Mask i = 0; i < gate.entries(); ++i) {
      const Mask transposed = i >> gate.width | (i & low_bits(gate.width)) << gate.width;
      entries[i] = std::conj(gate.matrix[kind == kMatrix ? transposed : i]);
    }
    inverse.matrix = entries;
    if (gate.width != 1 || gate.controls != 0) {  // Others are simplified once multiplied together.
      simplify(gate, matrices_), simplify(inverse, matrices_);
    }
    return {static_cast<Kind>(kind), gate, inverse, {}, 0};
  }

  void run_forward(const double* angles, Amplitudes& amplitudes, GateQueue& queue) const {
    for (const Operation& operation : operations_) {
      const Gate& gate = operation.gate;
      if (operation.kind == kRotation) {
        queue.add_rotation(operation, angles[operation.rotation]);
      } else if (operation.kind == kPreparation) {  // No gate has met its qubits yet.
        amplitudes.prepare({gate.targets, gate.targets + gate.width}, gate.matrix);
      } else {
        queue.add(gate);
      }
      if (queue.is_full()) queue.apply();
    }
    queue.apply();
  }

  // Asks for a rotation's derivative, of the vector as it is at the start of the layer. The gates
  // in between commute with the generator, except those that are pending on a lone target.
  static void ask(Readings& readings, const Operation& rotation, const GateQueue& queue,
                  Mask selector, double* derivative) {
    const Gate& gate = rotation.gate;
    const auto [x, z] = rotation.pauli;
    const auto add = [&](double weight, Mask flips, Mask signs) {
      if (std::abs(weight) < kRoundingError) return;
      const Pauli pauli{selector | spread(flips, gate.targets),
                        selector | spread(signs, gate.targets)};
      readings.add(derivative, -weight / 2, pauli, gate.controls, gate.values);
    };
    if (gate.width != 1 || gate.controls != 0) return add(1, x, z);
    const Matrix& w = queue.pending(gate.targets[0]);
    const Matrix adjoint{std::conj(w[0]), std::conj(w[2]), std::conj(w[1]), std::conj(w[3])};
    const Matrix pauli = !x ? Matrix{1, 0, 0, -1} : z ? Matrix{0, -kI, kI, 0} : Matrix{0, 1, 1, 0};
    const Matrix generator = product(adjoint, product(pauli, w));
    add(generator[2].real(), 1, 0), add(generator[2].imag(), 1, 1), add(generator[0].real(), 0, 1);
  }

  const int qubits_;
  const std::vector<Complex> constants_;
  const std::vector<bool> wanted_;
  Arena matrices_;
  std::vector<Operation> operations_;
  std::size_t rotations_ = 0;
  std::vector<Layer> layers_;
  std::vector<Pauli> paulis_;
};

// How a sweep may use the machine.
struct Resources {
  std::string simd;
  Tuning tuning;
  unsigned threads;
  bool own_states;  // Whether each thread takes whole tasks, or all work on one vector.
  int tile_qubits, fusion_threshold;

  // Calls `task(index, workspace)` without the GIL.
  template <class Task>
  void for_each(std::size_t count, Task&& task) const {
    require(threads > 0, "threads must be positive");
    Interrupt interrupt;
    const Cancellation never;
    std::atomic<double> done{0};
    Settings settings{};
    settings.kernels = &select_kernels(simd.c_str(), false);
    settings.tuning = &tuning;
    settings.threads = own_states ? 1 : threads;
    settings.tile_qubits = tile_qubits;
    settings.fusion_width = kMaxUnrolled, settings.fusion_threshold = fusion_threshold;
    settings.interrupt = &interrupt, settings.cancellation = &never, settings.done = &done;
    std::vector<std::optional<Workspace>> workspaces(own_states ? threads : 1);
    nb::gil_scoped_release released;
    parallel_for(count, workspaces.size(), interrupt, [&](std::size_t index, unsigned worker) {
      if (!workspaces[worker]) workspaces[worker].emplace(settings);
      interrupt.check();
      task(index, *workspaces[worker]);
    });
  }
};

auto expectations(const AdjointSweep& sweep, InputArray<double, 2> angles,
                  const Resources& resources) {
  const std::size_t rows = angles.shape(0), width = sweep.rotations(), terms = sweep.terms();
  require(angles.shape(1) == width, "angles must have a column for each rotation");
  std::vector<double> values(rows * terms);
  resources.for_each(rows, [&](std::size_t row, Workspace& workspace) {
    sweep.expectations(angles.data() + row * width, workspace, values.data() + row * terms);
  });
  return to_numpy(std::move(values), {rows, terms});
}

nb::tuple differentiate(const AdjointSweep& sweep, InputArray<double, 2> angles,
                        InputArray<double, 2> weights, const Resources& resources) {
  const std::size_t rows = angles.shape(0), width = sweep.rotations(), terms = sweep.terms();
  require(angles.shape(1) == width, "angles must have a column for each rotation");
  require(weights.shape(0) == rows && weights.shape(1) == terms,
          "weights must have a row for each row of angles, and a column for each Pauli");
  std::vector<double> values(rows), derivatives(rows * width);
  resources.for_each(rows, [&](std::size_t row, Workspace& workspace) {
    sweep.differentiate(angles.data() + row * width, weights.data() + row * terms, workspace,
                        &values[row], derivatives.data() + row * width);
  });
  return nb::make_tuple(to_numpy(std::move(values)),
                        to_numpy(std::move(derivatives), {rows, width}));
}

}  // namespace

void bind_adjoint(nb::module_& module) {
  // torch keeps its functions' modules past the end of Python, and with them the cached sweeps.
  nb::set_leak_warnings(false);
  nb::class_<Resources>(module, "Resources")
      .def(nb::init<std::string, Tuning, unsigned, bool, int, int>(), nb::kw_only(), "simd"_a,
           "tuning"_a, "threads"_a, "own_states"_a, "tile_qubits"_a, "fusion_threshold"_a);
  nb::class_<AdjointSweep>(module, "AdjointSweep")
      .def(nb::init<int, const std::vector<AdjointSweep::Description>&, InputArray<Complex>,
                    const std::vector<AdjointSweep::LayerDescription>&, std::vector<bool>,
                    InputArray<Mask, 2>>(),
           "qubits"_a, "operations"_a, "constants"_a, "layers"_a, "wanted"_a, "paulis"_a)
      .def("expectations", expectations, "angles"_a, "resources"_a)
      .def("differentiate", differentiate, "angles"_a, "weights"_a, "resources"_a);
}

}  // namespace qstack::simulator

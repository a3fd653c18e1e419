"""Seeded random noisy circuits, each with a twin that says where every error belongs.

The generator decides which error each operation gets, and then writes a model that says so, with
decoys that Aer's rules must hide. The twin therefore owes nothing to the look-up under test.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Delay
from qiskit.circuit.library import SGate, get_standard_gate_name_mapping
from qiskit.quantum_info import DensityMatrix, Kraus, random_quantum_channel, random_unitary
from qiskit_aer import noise

_STANDARD = get_standard_gate_name_mapping()
_CLIFFORD_NAMES = ("h", "s", "x", "sx", "cx", "cx", "cy", "cz", "swap", "ecr", "delay", "block")
_OTHER_NAMES = ("t", "ry", "u", "rzz", "crx", "ccx", "cswap", "reset")


@dataclass
class NoisyCircuit:
    """A circuit without measurements, its model, and what they mean together."""

    circuit: QuantumCircuit
    model: noise.NoiseModel
    steps: list  # (operation or error, qubits): the circuit's operations with the errors between.
    before_measure: dict  # By qubit: the error that comes before its measurement.
    readout: dict  # By qubit: the matrix of P(recorded | true), a row for each true value.

    def density_matrix(self):
        """The exact state at the circuit's end."""
        state = DensityMatrix.from_int(0, 2**self.circuit.num_qubits)
        for step, qubits in self.steps:
            state = _evolved(state, step, qubits)
        return state

    def probabilities(self):
        """The exact distribution of `measure_all`. Bit i of the index is qubit i."""
        state = self.density_matrix()
        for qubit, error in self.before_measure.items():
            state = _evolved(state, error, [qubit])
        matrices = [self.readout.get(qubit, np.eye(2)) for qubit in range(state.num_qubits)]
        return state.probabilities() @ reduce(np.kron, reversed(matrices))


def _evolved(state, step, qubits):
    if hasattr(step, "to_quantumchannel"):
        return state.evolve(step.to_quantumchannel(), qubits)
    return state if isinstance(step, Delay) else state.evolve(step, qubits)


def random_error(rng, width, pauli_only):
    """An error that is strong enough to be missed."""
    kind = rng.integers(3 if pauli_only else 6)
    labels = ["".join(rng.choice(list("IXYZ"), width)) for _ in range(3)]
    labels = sorted({*labels, "X" * width} - {"I" * width})
    rates = rng.uniform(0.01, 0.05, len(labels)).tolist()
    if kind == 0:
        return noise.pauli_error([("I" * width, 1 - sum(rates)), *zip(labels, rates, strict=True)])
    if kind == 1 and width < 3:
        return noise.depolarizing_error(rng.uniform(0.03, 0.15), width)
    if kind == 1:
        return noise.PauliError(["I" * width, *labels], [1 - sum(rates), *rates])
    if kind == 2:
        return noise.PauliLindbladError(labels, rates)
    if kind == 3:
        return noise.kraus_error(Kraus(random_quantum_channel(2**width, rank=2, seed=rng)).data)
    if kind == 4:
        unitary = random_unitary(2**width, seed=rng).data
        return noise.mixed_unitary_error([(np.eye(2**width), 0.8), (unitary, 0.2)])
    error = noise.reset_error(0.1, 0.05)
    for _ in range(width - 1):
        error = error.tensor(noise.amplitude_damping_error(rng.uniform(0.1, 0.3)))
    return error


def _random_operation(rng, clifford):
    """An operation, and the name under which a model knows it."""
    name = str(rng.choice(_CLIFFORD_NAMES if clifford else _CLIFFORD_NAMES + _OTHER_NAMES))
    if name == "delay":
        return Delay(int(rng.integers(1, 4)) * 100, "ns"), name
    if name == "block":
        body = QuantumCircuit(3, name=name)
        body.cx(0, 1)
        body.s(1)
        body.cz(1, 2)
        return body.to_gate(), name
    known = _STANDARD[name]
    if name == "reset":
        return known, name
    options = (
        {"label": f"tagged_{known.num_qubits}_{rng.integers(2)}"} if rng.random() < 0.3 else {}
    )
    if name in ("cx", "cy", "cz", "crx", "ccx", "cswap") and rng.random() < 0.5:
        options["ctrl_state"] = int(rng.integers(2**known.num_ctrl_qubits - 1))
    return known.base_class(*rng.uniform(-3, 3, len(known.params)), **options), name


class _Writer:
    """Writes the model and the twin together."""

    def __init__(self, rng, pauli_only, passes):
        self.rng, self.pauli_only = rng, pauli_only
        self.model, self.steps = noise.NoiseModel(), []
        self.all_qubit, self.chosen = {}, {}
        self.from_passes = {} if passes else None
        if passes:
            self.model._custom_noise_passes.append(
                noise.LocalNoisePass(self.pass_error, op_types=[Delay, SGate])
            )

    def new_error(self, width):
        return random_error(self.rng, width, self.pauli_only)

    def pass_error(self, operation, qubits):
        return self.from_passes[operation.name, *operation.params, *qubits]

    def error_for(self, key, qubits):
        """Decide once which error a name or label has on some qubits."""
        if key not in self.all_qubit:
            self.all_qubit[key] = self.new_error(len(qubits)) if self.rng.random() < 0.6 else None
            if self.all_qubit[key] is not None:
                self.model.add_all_qubit_quantum_error(self.all_qubit[key], key, warnings=False)
        if (key, *qubits) not in self.chosen:
            error = self.all_qubit[key]
            if self.rng.random() < 0.4:
                error = self.new_error(len(qubits))
                self.model.add_quantum_error(error, key, qubits, warnings=False)
            self.chosen[key, *qubits] = error
        return self.chosen[key, *qubits]

    def add(self, operation, name, qubits):
        error = self.error_for(name, qubits)  # Under a label, this is a decoy.
        if operation.label:
            error = self.error_for(operation.label, qubits)
        if name == "block" and error is None:
            body = operation.definition
            for item in body.data:
                inner = [qubits[body.find_bit(qubit).index] for qubit in item.qubits]
                self.add(item.operation, item.name, inner)
            return
        self.steps.append((operation, qubits))
        if error is not None:
            self.steps.append((error, qubits))
        if self.from_passes is not None and name in ("delay", "s"):
            key = name, *operation.params, *qubits
            self.steps.append((self.from_passes.setdefault(key, self.new_error(1)), qubits))


def random_noisy_circuit(seed, num_qubits=4, length=14, *, clifford=False, mirrored=False):
    """Draw labels, open controls, local and all-qubit errors, delays and three-qubit errors.

    Also custom gates, errors placed in the circuit, a `LocalNoisePass` (for odd seeds), and errors
    of measurement and readout.

    Args:
        seed: Decides everything.
        num_qubits: At least 3.
        length: The number of operations drawn.
        clifford: Only Clifford gates, Pauli errors and symmetric readout errors, as stim needs.
        mirrored: Follow the gates by their inverses, so that without noise every qubit reads 0 and
            each measured bit can be a detector. It needs `clifford`.
    """
    assert clifford or not mirrored
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(num_qubits)
    writer = _Writer(rng, clifford, passes=seed % 2 == 1)
    drawn = []
    for _ in range(length):
        operation, name = _random_operation(rng, clifford)
        drawn.append(
            (operation, name, rng.permutation(num_qubits)[: operation.num_qubits].tolist())
        )
    for operation, name, qubits in drawn[::-1] if mirrored else []:
        if name == "block":
            body = operation.definition
            for item in body.inverse().data:
                inner = [qubits[body.find_bit(qubit).index] for qubit in item.qubits]
                drawn.append((item.operation, item.name, inner))
        else:
            drawn.append((operation.inverse(), name + "dg" * (name in ("s", "sx")), qubits))

    for operation, name, qubits in drawn:
        circuit.append(operation, qubits)
        writer.add(operation, name, qubits)
        if rng.random() < 0.1:
            error = writer.new_error(len(qubits))
            circuit.append(error, qubits)
            writer.steps.append((error, qubits))

    def readout_matrix():
        up, down = rng.uniform(0.01, 0.1, 2)
        down = up if clifford else down
        return np.array([[1 - up, up], [down, 1 - down]])

    before_measure, readout = {}, {}
    if rng.random() < 0.5:
        readout = dict.fromkeys(range(num_qubits), readout_matrix())
        writer.model.add_all_qubit_readout_error(readout[0])
    for qubit in range(num_qubits):
        if (error := writer.error_for("measure", [qubit])) is not None:
            before_measure[qubit] = error
        if rng.random() < 0.4:
            readout[qubit] = readout_matrix()
            writer.model.add_readout_error(readout[qubit], [qubit], warnings=False)
    return NoisyCircuit(circuit, writer.model, writer.steps, before_measure, readout)

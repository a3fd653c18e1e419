"""Random circuits, and oracles that share nothing with the engine."""

from collections import defaultdict

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import DiagonalGate, UnitaryGate, get_standard_gate_name_mapping
from qiskit.quantum_info import DensityMatrix, Operator, Statevector, random_unitary
from scipy.stats import binomtest

from qiskit_qstack.simulator import QStackSimulator

GATES = {
    name: gate for name, gate in get_standard_gate_name_mapping().items() if isinstance(gate, Gate)
}
TOLERANCE = {"double": 1e-12, "single": 2e-5}


def random_gate(rng, num_qubits, names):
    while True:
        name = names[rng.integers(len(names))]
        if name == "unitary":
            gate = UnitaryGate(random_unitary(2 ** rng.integers(1, 7), seed=rng), check_input=False)
        elif name == "diagonal":
            gate = DiagonalGate(np.exp(1j * rng.uniform(0, 7, 2 ** rng.integers(1, 6))))
        else:
            gate = GATES[name].base_class(*rng.uniform(-4, 4, len(GATES[name].params)))
        if gate.num_qubits <= num_qubits:
            return gate


def random_pair(num_qubits, length, seed, names=(*GATES, "unitary", "diagonal"), window=None):
    """Return a circuit and its final state. A small window makes runs of gates that fuse."""
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(num_qubits, global_phase=0.3)
    state = Statevector.from_int(0, 2**num_qubits) * np.exp(0.3j)
    order = rng.permutation(num_qubits).tolist()
    for _ in range(length):
        gate = random_gate(rng, num_qubits, names)
        if window is None or rng.random() < 0.15:
            order = rng.permutation(num_qubits).tolist()
        near = max(window or 0, gate.num_qubits)
        order[:near] = rng.permutation(order[:near]).tolist()
        matrix = np.diag(gate.params) if gate.name == "diagonal" else gate.to_matrix()
        if 0 < gate.num_qubits < num_qubits - 1 and rng.random() < 0.15:
            count, width = int(rng.integers(1, 3)), gate.num_qubits
            value = int(rng.integers(2**count))
            gate, inner = gate.control(count, ctrl_state=value, annotated=True), matrix
            matrix = np.eye(2 ** (count + width), dtype=complex)
            matrix[value :: 2**count, value :: 2**count] = inner
        qubits = order[: gate.num_qubits]
        circuit.append(gate, qubits)
        state = state.evolve(Operator(matrix), qubits) if qubits else state * matrix[0, 0]
    return circuit, state


def run(circuit, parameter_binds=None, **options):
    options.setdefault("seed_simulator", 7)
    result = QStackSimulator().run(circuit, parameter_binds, **options).result()
    assert result.success, result.status
    return result


def final_state(circuit, **options):
    circuit = circuit.copy()
    circuit.save_statevector()
    return run(circuit, **options).get_statevector().data


def assert_state(circuit, expected=None, precision="double", **options):
    expected = Statevector(circuit) if expected is None else expected
    actual = final_state(circuit, precision=precision, **options)
    np.testing.assert_allclose(actual, expected.data, rtol=0, atol=TOLERANCE[precision])


def int_counts(result, index=0):
    return {int(key, 16): count for key, count in result.data(index)["counts"].items()}


def assert_distribution(counts, probabilities):
    """Each outcome's count must be plausible; an impossible outcome must never occur."""
    if not isinstance(probabilities, dict):
        probabilities = dict(enumerate(probabilities))
    shots = sum(counts.values())
    for outcome in {*counts, *probabilities}:
        chance = min(1.0, max(0.0, probabilities.get(outcome, 0.0)))
        count, spread = counts.get(outcome, 0), np.sqrt(shots * chance * (1 - chance))
        if abs(count - shots * chance) > 3 * spread + 1e-6:
            assert binomtest(count, shots, chance).pvalue > 1e-6, (outcome, count, shots * chance)


def exact_distribution(circuit):
    """Follow every outcome of measurements and `if_test` on one clbit, with density matrices."""
    branches = {0: DensityMatrix.from_int(0, 2**circuit.num_qubits)}
    for item in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
        after = defaultdict(list)
        for bits, state in branches.items():
            if item.name == "measure":
                clbit = circuit.find_bit(item.clbits[0]).index
                for value in (0, 1):
                    projected = state.evolve(Operator(np.diag([1 - value, value])), qubits)
                    after[bits & ~(1 << clbit) | value << clbit].append(projected)
            elif item.name == "if_else":
                clbit, value = item.operation.condition
                holds = bits >> circuit.find_bit(clbit).index & 1 == value
                after[bits].append(
                    state.evolve(item.operation.blocks[0], qubits) if holds else state
                )
            else:
                after[bits].append(state.evolve(item.operation, qubits))
        branches = {bits: sum(states[1:], states[0]) for bits, states in after.items()}
    return {bits: state.trace().real for bits, state in branches.items()}

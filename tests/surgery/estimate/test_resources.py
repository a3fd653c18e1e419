from itertools import product

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate, Parameter
from qiskit.circuit import library as gates
from qiskit.circuit.classical import expr
from qiskit.quantum_info import Operator, random_clifford

import qiskit_qstack.surgery
from qiskit_qstack.library import DistSelectGate, NaiveSelectGate, PredecodedSelectGate, QromGate
from qiskit_qstack.surgery import Resources, count_resources, schedule, to_clifford_t
from qiskit_qstack.surgery._reading.unrolling import flatten
from tests.surgery.circuits import heisenberg, random_circuit


def rebuilt(num_qubits, steps):
    circuit = QuantumCircuit(num_qubits)
    for step in steps:
        if step.name != "correction":
            getattr(circuit, step.name)(*step.qubits)
    return Operator(circuit)


def follow_advice(error, circuit):
    return eval(
        str(error).partition("call ")[2], {"qiskit_qstack": qiskit_qstack, "circuit": circuit}
    )


def holding(operation):
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.append(operation, circuit.qubits)
    return circuit


@pytest.mark.parametrize("seed", range(4))
def test_instructions_in_time_order_are_the_circuit(seed):
    circuit = random_circuit(4, 40, seed, dynamic=False)
    circuit.data = [item for item in circuit.data if item.name not in "xz"]
    steps = sorted(schedule(circuit).instructions(), key=lambda step: (step.start, step.index))
    assert rebuilt(4, steps).equiv(circuit)


def test_unrolling_keeps_the_operator():
    angles = np.arange(-3, 6) * np.pi / 4
    kinds = (gates.RXGate, gates.RYGate, gates.RZGate, gates.PhaseGate)
    operations = [kind(angle) for kind in kinds for angle in angles]
    operations += [gates.UGate(*three) for three in product(angles[1::2], angles[::3], angles[::2])]
    operations += [gates.UGate(0, 0.3, np.pi / 4 - 0.3), gates.UGate(np.pi / 4, 0, np.pi)]
    operations += [gates.SXGate(), gates.CSwapGate(), gates.RCCXGate(), gates.CHGate()]
    operations += [gates.CXGate(ctrl_state=0), gates.CCXGate(ctrl_state=1), gates.CSGate()]
    operations += [gates.ECRGate(), gates.iSwapGate(), gates.PauliGate("XYZ")]
    operations += [random_clifford(3, seed=1), gates.SGate().control(1, annotated=True)]
    operations.append(gates.PermutationGate([2, 0, 3, 1]))
    operations.append(QuantumCircuit(1, name="t").compose(gates.HGate()).to_gate())
    for operation in operations:
        circuit = holding(operation)
        assert rebuilt(circuit.num_qubits, flatten(circuit)).equiv(circuit), operation


def test_clifford_rotations_take_no_magic_state():
    for gate in (gates.UGate(np.pi / 2, 0, np.pi), gates.RYGate(np.pi / 2), gates.SXGate()):
        assert count_resources(gate).magic_states == 0


@pytest.mark.parametrize("seed", range(4))
def test_counts_agree_with_qiskit(seed):
    circuit = random_circuit(6, 60, seed, dynamic=False)
    found, counts = count_resources(circuit), circuit.count_ops()
    assert (found.qubits, found.gates, found.depth) == (6, circuit.size(), circuit.depth())
    assert found.toffolis == counts.get("ccx", 0) + counts.get("ccz", 0)
    basis = ["cx", "h", "s", "sdg", "t", "tdg", "x", "z"]
    lowered = transpile(circuit, basis_gates=basis, optimization_level=0)
    found = count_resources(lowered, nodes=[0, 1, 0, 1, 2, 2])
    assert found.measurement_depth == lowered.depth(lambda item: item.name in ("t", "tdg"))
    assert found.magic_states == count_resources(circuit).magic_states
    pairs = [{lowered.find_bit(q).index for q in i.qubits} for i in lowered if i.name == "cx"]
    assert found.non_local_operations == sum(p not in ({0, 2}, {1, 3}, {4, 5}) for p in pairs)


def test_measured_uncomputation_takes_four_magic_states_an_and():
    unitary = count_resources(heisenberg(3, 2))
    measured = count_resources(heisenberg(3, 2, uncompute="measurement"))
    assert (measured.magic_states, measured.toffolis) == (2 * unitary.toffolis, 0)


def test_control_flow():
    circuit = QuantumCircuit(3, 2)
    with circuit.for_loop(range(1, 4)) as turns:
        circuit.rz(turns * np.pi / 4, 0)  # T, S, and Z with the inverse of T.
    circuit.barrier()
    circuit.measure(0, 1)
    with circuit.if_test(expr.equal(circuit.cregs[0], 2)) as otherwise:
        circuit.h(1)
    with otherwise:
        circuit.measure(1, 0)
    with circuit.switch(circuit.clbits[0]) as case, case(1):
        circuit.s(2)
    assert count_resources(circuit) == Resources(3, 8, 8, 0, 2, 4, 0)


@pytest.mark.parametrize(("overwritten", "depth"), [(False, 2), (True, 1)])
def test_an_outcome_is_followed_through_variables(overwritten, depth):
    circuit = QuantumCircuit(2, 2)
    circuit.t(0)
    circuit.measure(0, 0)
    flag = circuit.add_var("flag", expr.logic_not(circuit.clbits[0]))
    if overwritten:
        circuit.store(flag, True)
    circuit.store(circuit.clbits[1], flag)
    with circuit.if_test((1, 1)):
        circuit.h(1)
    assert count_resources(circuit).measurement_depth == depth


def test_the_synthesis_of_a_wide_toffoli_is_exact():
    circuit = QuantumCircuit(6)
    circuit.h(5)
    circuit.mcx([0, 1, 2, 3], 4)
    assert count_resources(to_clifford_t(circuit), error_budget=0).magic_states < 60


def test_the_suggested_synthesis_works():
    circuit = QuantumCircuit(4)
    circuit.rz(0.3, 0)
    with pytest.raises(ValueError, match=r"got rz\(0.3\), which needs synthesis") as error:
        count_resources(circuit, error_budget=0)
    synthesised = follow_advice(error.value, circuit)
    assert count_resources(synthesised).magic_states > 10


def endless():
    circuit = QuantumCircuit(1, 1)
    with circuit.while_loop((0, 0)):
        circuit.measure(0, 0)
    return circuit


def repeated(rounds):
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(rounds)):
        circuit.h([0, 0])
    return circuit


@pytest.mark.parametrize(
    ("circuit", "message"),
    [
        (gates.CPhaseGate(0.2), r"p\(0.1\) inside 'cp'"),
        (gates.RXGate(1e-7), "needs synthesis"),
        (gates.RZGate(Parameter("a")), "assign_parameters"),
        (Gate("h", 1, []), "'h', which has no definition"),
        (endless(), "fixed length, got a 'while_loop'"),
        (repeated(4_000_000), "at most 4,194,304 gates"),
        (repeated(10**12), "at most 4,194,304 gates"),
        ("OPENQASM 2.0;", "must be a QuantumCircuit"),
    ],
)
def test_refused_circuits(circuit, message):
    with pytest.raises((TypeError, ValueError), match=message):
        count_resources(circuit, error_budget=0)


def select(kind, n, *options):
    return kind([("X" + "I" * (i % 64)).rjust(64, "I") for i in range(2**n)], *options)


# Each row of the paper's table 1: a circuit, and its work qubits, magic states and depth.
TABLE_1 = {
    "naive": lambda n: (select(NaiveSelectGate, n), n, n * 2**n, n * 2**n),
    "sawtooth": lambda n: (select(DistSelectGate, n), n, 2**n, 2**n),
    "predecode": lambda n: (select(PredecodedSelectGate, n), 2 ** (n / 2), 2**n, 2 ** (n / 2)),
    "dist, l = 2": lambda n: (select(DistSelectGate, n, 2), n * 4, 2**n, n + 2 ** (n - 2)),
    "dist, l = n - 4": lambda n: (select(DistSelectGate, n, n - 4), 2**n, 2**n, n + 16),
    "swap": lambda n: (QromGate([3] * 2**n, method="swap"), 2**n, 2**n, n),
    "select and swap, l = 2": lambda n: (
        QromGate([3] * 2**n, method="select_swap", parallelism=2),
        n - 2 + 2 * 4,
        2 ** (n - 2) + 2 * 4,
        n + 2 ** (n - 2),
    ),
}


@pytest.mark.parametrize("row", TABLE_1)
def test_scaling_of_table_1(row):
    constants = []
    for n in {"naive": (6, 8), "select and swap, l = 2": (8, 10)}.get(row, (6, 10)):
        gate, *law = TABLE_1[row](n)
        found = count_resources(gate)
        measured = (gate.num_work_qubits, found.magic_states, found.measurement_depth)
        constants.append(np.divide(measured, law))
    assert constants[1] / constants[0] == pytest.approx(1, abs=0.35)

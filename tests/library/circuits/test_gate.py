"""What Qiskit does with any gate works on each of the library's."""

import copy
import gc
import io
import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy, transpile
from qiskit.circuit import CircuitError
from qiskit.circuit.library import HGate, RZGate, UnitaryGate
from qiskit.quantum_info import Operator, SparsePauliOp, random_unitary

from qiskit_qstack.library import (
    BlockEncodingGate,
    DistSelectGate,
    NaiveSelectGate,
    PauliSelectGate,
    PredecodedSelectGate,
    PrepareGate,
    QromGate,
    QubitizationWalkGate,
    heisenberg_hamiltonian,
)
from tests.library.oracles import assert_close, controlled_matrix

COMPLEX = SparsePauliOp(["I", "Z", "Y"], [0.5j + 0.1, -0.3, 0.2j])
REAL = SparsePauliOp(["X", "Z", "Y"], [0.5, -0.3, 0.2])
MAKERS = {
    "dist": lambda: DistSelectGate(COMPLEX, 1),
    "relative": lambda: DistSelectGate(COMPLEX, uncompute="relative_phase"),
    "controlled": lambda: DistSelectGate(COMPLEX).control(2, ctrl_state=1).inverse(),
    "gates": lambda: DistSelectGate([HGate(), RZGate(0.3), UnitaryGate(random_unitary(2, seed=0))]),
    "naive": lambda: NaiveSelectGate(COMPLEX),
    "predecoded": lambda: PredecodedSelectGate(COMPLEX[:2]),
    "pauli": lambda: PauliSelectGate(COMPLEX),
    "controlled pauli": lambda: PauliSelectGate(COMPLEX).control(),
    "qrom": lambda: QromGate([1, 0, 1], method="select_swap", parallelism=1),
    "prepare": lambda: PrepareGate([1] * 5),
    "encoding": lambda: BlockEncodingGate(COMPLEX),
    "walk": lambda: QubitizationWalkGate(REAL).power(2).control(),
}


@pytest.fixture(params=MAKERS)
def gate(request):
    return MAKERS[request.param]()


def holding(*gates):
    circuit = QuantumCircuit(gates[0].num_qubits)
    for gate in gates:
        circuit.append(gate, circuit.qubits)
    return circuit


def test_nothing_is_built_until_it_is_needed(gate, monkeypatch):
    monkeypatch.setattr(type(gate), "_define", lambda self: pytest.fail("built"))
    drawing = str(holding(gate, gate.inverse()).copy().draw("text", fold=-1))
    assert (gate.label or gate.name).lower() in drawing.lower()
    if not isinstance(gate, PauliSelectGate):
        assert gate.counts().qubits == gate.num_qubits


def test_qpy(gate):
    file = io.BytesIO()
    qpy.dump(holding(gate), file)
    file.seek(0)
    (loaded,) = qpy.load(file)
    compiled = transpile(
        loaded, basis_gates=["u", "cx"], optimization_level=0, qubits_initially_zero=False
    )
    assert Operator(compiled) == Operator(gate)


def test_openqasm(gate):
    expected = Operator(gate)
    assert Operator(qasm3.loads(qasm3.dumps(holding(gate)))).equiv(expected)
    assert Operator(QuantumCircuit.from_qasm_str(qasm2.dumps(holding(gate)))).equiv(expected)


def test_copies_and_inverse(gate):
    assert pickle.loads(pickle.dumps(gate)) == copy.deepcopy(gate) == gate
    assert_close(Operator(gate.inverse()).data, Operator(gate).adjoint().data)


def test_gates_of_one_name_stay_apart_in_openqasm():
    circuit = holding(PauliSelectGate(["X", "iZ"]), PauliSelectGate(["Y", "Z"]))
    assert Operator(qasm3.loads(qasm3.dumps(circuit))).equiv(circuit)


def test_control_of_a_surrounding_circuit():
    gate = DistSelectGate(COMPLEX)
    controlled = holding(gate).control(annotated=False)
    assert_close(Operator(controlled).data, controlled_matrix(Operator(gate).data))


def test_a_reversed_gate_is_controlled_as_reversed():
    gate = BlockEncodingGate(COMPLEX).reverse_ops()
    controlled = gate.control(annotated=False)
    assert_close(Operator(controlled).data, controlled_matrix(Operator(gate).data))


@pytest.mark.parametrize("switch", [gc.disable, gc.enable])
def test_building_leaves_the_garbage_collector_as_it_was(switch):
    switch()
    DistSelectGate(COMPLEX).to_circuit()
    assert gc.isenabled() == (switch is gc.enable)
    gc.enable()


@pytest.mark.parametrize("exponent", [0, 2, -3.0])
def test_whole_powers_are_repetitions(gate, exponent):
    expected = np.linalg.matrix_power(Operator(gate).data, int(exponent))
    power = gate.power(exponent)
    assert_close(Operator(power).data, expected)
    assert_close(Operator(power.definition).data, expected)
    assert_close(Operator(power.inverse()).data, expected.conj().T)
    if not isinstance(gate, PauliSelectGate):
        assert_close(Operator(power.to_circuit()).data, expected)
        assert power.counts().t_gates == abs(exponent) * gate.counts().t_gates


@pytest.mark.parametrize("make", [MAKERS["pauli"], lambda: PrepareGate([1, 2, 3])])
def test_powers_and_controls_commute(make):
    gate = make()
    expected = controlled_matrix(np.linalg.matrix_power(Operator(gate).data, 3), 1, 0)
    controlled = gate.control(ctrl_state=0)
    assert_close(Operator(controlled.control() ** 3).data, controlled_matrix(expected))
    for variant in (controlled**3, controlled.repeat(3), gate.repeat(3).control(ctrl_state=0)):
        assert_close(Operator(variant).data, expected)
        compiled = transpile(
            holding(variant),
            basis_gates=["u", "cx"],
            optimization_level=0,
            qubits_initially_zero=False,
        )
        assert_close(Operator(compiled).data, expected)


def test_small_gates_have_the_powers_that_qiskit_gives():
    gate = DistSelectGate(COMPLEX)
    assert Operator(gate.power(2).to_matrix()) == Operator(gate) @ Operator(gate)
    root = Operator(gate.power(0.5))
    assert root @ root == Operator(gate)


LATTICE = heisenberg_hamiltonian((3, 3))
WIDE_MAKERS = {
    "dist": lambda: DistSelectGate(LATTICE),
    "naive": lambda: NaiveSelectGate(LATTICE),
    "predecoded": lambda: PredecodedSelectGate(LATTICE),
    "pauli": lambda: PauliSelectGate(LATTICE),
    "qrom": lambda: QromGate(range(100)),
    "prepare": lambda: PrepareGate([1, 2, 3], method="alias"),
    "encoding": lambda: BlockEncodingGate(LATTICE),
    "walk": lambda: QubitizationWalkGate(LATTICE),
}


@pytest.mark.parametrize("name", WIDE_MAKERS)
def test_no_wide_gate_asks_for_its_matrix(name):
    gate = WIDE_MAKERS[name]()
    for twice in (gate.power(2), gate**2, gate.repeat(2), gate.power(-2, annotated=True).inverse()):
        assert [item.operation for item in twice.definition] == [gate, gate]
    assert gate.control().power(2).num_qubits == gate.num_qubits + 1
    assert gate.repeat(2).power(3).definition.size() == 6
    with pytest.raises(ValueError, match=r"whole number for a gate on more than 13 .* got 0\.5"):
        gate.power(0.5)
    with pytest.raises(CircuitError, match="defined by a circuit"):
        gate.power(2).to_matrix()
    with pytest.raises(CircuitError, match="positive whole number, got 0"):
        gate.repeat(0)
    with pytest.raises(ValueError, match="at most 134,217,728 gates"):
        _ = gate.power(2**40).definition

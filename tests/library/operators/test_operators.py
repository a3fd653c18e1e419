import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Measure, Parameter
from qiskit.circuit.library import CXGate, RXGate
from qiskit.quantum_info import Pauli, PauliList, SparseObservable, SparsePauliOp

from qiskit_qstack.library import DistSelectGate, PauliSelectGate, heisenberg_hamiltonian
from tests.library.oracles import assert_close, gate_block, select_matrix

LABELS = ["XY", "-ZI", "iYY", "-iIZ", "+II"]
OPERATOR = SparsePauliOp(LABELS)


@pytest.mark.parametrize(
    "operators",
    [
        LABELS,
        np.array(LABELS),
        [Pauli(label) for label in LABELS],
        PauliList(LABELS),
        OPERATOR * 2.5,
        list(OPERATOR),
        SparseObservable.from_sparse_pauli_op(OPERATOR),
    ],
    ids=lambda operators: type(operators).__name__,
)
def test_every_form_gives_the_same_unitary(operators):
    assert_close(gate_block(DistSelectGate(operators)), select_matrix(OPERATOR, 3))


def test_a_table_large_enough_for_threads():
    dense, sparse = (heisenberg_hamiltonian(3400, coupling=(1, -1, 1), sparse=s) for s in (0, 1))
    assert DistSelectGate(dense).definition == DistSelectGate(sparse).definition


def test_a_phase_put_into_the_pauli_list_counts():
    operator = SparsePauliOp(["X", "Z"])
    operator.paulis[1] = Pauli("-iY")
    expected = select_matrix([Pauli("X").to_matrix(), Pauli("-iY").to_matrix()], 1)
    assert_close(gate_block(DistSelectGate(operator)), expected)


def test_a_zero_coefficient_has_no_phase():
    gate = DistSelectGate(SparsePauliOp(["X", "Z"], [complex(-0.0, 0.0), 0]))
    assert_close(gate_block(gate), select_matrix(SparsePauliOp(["X", "Z"]), 1))


def test_a_tiny_phase_is_kept():
    assert DistSelectGate(SparsePauliOp(["X"], [1 + 1e-11j])).counts().rotations == 1


def test_later_changes_do_not_reach_the_gate():
    operator, rotation = OPERATOR.copy(), RXGate(0.5)
    of_paulis, of_gates = DistSelectGate(operator), DistSelectGate([rotation])
    operator.coeffs[:] = -1
    operator.paulis.x[:] = False
    rotation.params[0] = 1.0
    assert_close(gate_block(of_paulis), select_matrix(OPERATOR, 3))
    assert_close(gate_block(of_gates), select_matrix([RXGate(0.5).to_matrix()], 1))


def test_bound_parameters_are_numbers():
    operator = SparsePauliOp(["X"], np.array([Parameter("a")])).assign_parameters([-2])
    assert_close(gate_block(DistSelectGate(operator)), select_matrix(SparsePauliOp("-X"), 1))


def measuring_circuit():
    circuit = QuantumCircuit(1, 1)
    circuit.measure(0, 0)
    return circuit


def with_coefficient(value):
    operator = SparsePauliOp(["X", "Z"])
    operator.coeffs[1] = value
    return operator


@pytest.mark.parametrize(
    ("operators", "error", "message"),
    [
        ([], ValueError, "at least one term, got none"),
        (OPERATOR[:0], ValueError, "at least one term, got none"),
        (SparseObservable.zero(2), ValueError, "at least one term, got none"),
        ([Pauli("")], ValueError, "at least one qubit"),
        (["X", "ZZ"], ValueError, r"same width: .* 1 qubit\(s\), operators\[1\] on 2"),
        (["X", CXGate()], ValueError, "same width"),
        (["XQ"], ValueError, r"operators\[0\] must be a Pauli label .* got 'XQ'"),
        (with_coefficient(np.nan), ValueError, r"operators\[1\] must have a finite coefficient"),
        (with_coefficient(np.inf), ValueError, "finite coefficient"),
        ([RXGate(np.nan)], ValueError, "finite parameters, got nan"),
        (SparsePauliOp(["X"], np.array([Parameter("a")])), ValueError, "unbound parameters, got a"),
        ([RXGate(Parameter("b"))], ValueError, "unbound parameters, got b"),
        ([QuantumCircuit(1, global_phase=Parameter("c"))], ValueError, "unbound parameters, got c"),
        ([measuring_circuit()], ValueError, "circuit of gates only"),
        (SparseObservable("+Z"), ValueError, "got projectors"),
        ([Measure()], TypeError, "must be a Pauli, a label, a gate or a circuit"),
        ("XZ", TypeError, "got a single str"),
        ({"X", "Z"}, TypeError, "got a single set"),
        (None, TypeError, "operators must be a SparsePauliOp"),
    ],
)
@pytest.mark.parametrize("kind", [DistSelectGate, PauliSelectGate])
def test_bad_operators(kind, operators, error, message):
    with pytest.raises(error, match=message):
        kind(operators)


def test_pauli_select_points_gates_elsewhere():
    with pytest.raises(TypeError, match="DistSelectGate takes arbitrary gates"):
        PauliSelectGate([CXGate()])

"""Terms that Qiskit's generic control gets wrong, or cannot build."""

import io

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import AnnotatedOperation, Gate, InverseModifier
from qiskit.circuit.library import (
    CUGate,
    HamiltonianGate,
    MCXGate,
    PermutationGate,
    TGate,
    UnitaryGate,
)
from qiskit.quantum_info import Operator, random_clifford, random_hermitian
from scipy.linalg import expm

from qiskit_qstack.library import DistSelectGate
from tests.library.oracles import assert_close, gate_block, select_matrix


def named(name, width=2):
    circuit = QuantumCircuit(width, name=name, global_phase=0.3)
    circuit.ry(0.4, 0)
    circuit.t(width - 1)
    return circuit


def around(operation):
    circuit = QuantumCircuit(3)
    circuit.append(operation, [2, 0, 1][: operation.num_qubits])
    return circuit


@pytest.mark.parametrize(
    "term",
    [
        named("u", 1),
        named("h", 1),
        named("cx"),
        around(named("swap").to_gate()),
        CUGate(0.1, 0.2, 0.3, 0.4, ctrl_state=0),
        MCXGate(3, ctrl_state=2),
        PermutationGate([1, 2, 0]),
        around(PermutationGate([1, 0])),
        around(AnnotatedOperation(TGate(), InverseModifier())),
    ],
)
def test_a_term_acts_as_its_matrix(term):
    gate = DistSelectGate([term])
    expected = select_matrix([Operator(term).data], 1)
    assert_close(gate_block(gate), expected)
    assert_close(gate_block(gate.inverse()), expected.conj().T)
    file = io.BytesIO()
    qpy.dump(gate.to_circuit(), file)
    file.seek(0)
    assert Operator(qpy.load(file)[0]) == Operator(gate)


def test_an_opaque_term_is_named():
    with pytest.raises(ValueError, match=r"operators\[1\] .* opaque gate 'oracle'"):
        DistSelectGate(["X", Gate("oracle", 1, [])]).counts()


@pytest.mark.parametrize("angle", [1e-5, 1e-7, 1e-9])
@pytest.mark.parametrize("width", [1, 2])
def test_a_matrix_near_a_simpler_one_is_not_rounded_to_it(width, angle):
    parity, generic = np.diag([1, -1, -1, 1][: 2**width]), random_hermitian(2**width, seed=1).data
    terms = [
        UnitaryGate(expm(-1j * angle * parity)),
        UnitaryGate(random_clifford(width, seed=1).to_matrix() @ expm(-1j * angle * generic)),
        HamiltonianGate(generic, angle),
    ]
    if width == 1:
        terms.append(around(terms[0].control(ctrl_state=0, annotated=False)))
    for term in terms:
        matrix = Operator(term).data
        if isinstance(term, QuantumCircuit):
            matrix = np.kron(np.diag([0, 1]), np.eye(4)) + np.kron(
                np.diag([1, 0]), np.kron(np.eye(2), terms[0].to_matrix())
            )
        found = gate_block(DistSelectGate([term]))
        assert np.abs(found - select_matrix([matrix], 1)).max() < 2e-12


def test_a_later_edit_of_a_matrix_does_not_reach_the_gate():
    matrix = np.array([[0, 1], [1, 0]], complex)
    gate = DistSelectGate([UnitaryGate(matrix)])
    expected = select_matrix([matrix.copy()], 1)
    matrix[:] = np.eye(2)
    assert_close(gate_block(gate), expected)

"""A repeated circuit is compiled once, and no edit is ever served the old program."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import PauliEvolutionGate, RXGate, RYGate, UnitaryGate
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp, Statevector

from qiskit_qstack.simulator import EstimatorV2, QStackSimulator
from qiskit_qstack.simulator._compiler.compile import Compiler

A, B = Parameter("a"), Parameter("b")
VALUES = [0.3, 1e9]


def ansatz():
    inner = Gate("inner", 1, [])
    inner.definition = QuantumCircuit(1)
    inner.definition.rx(0.4, 0)
    circuit = QuantumCircuit(2, name="ansatz")
    circuit.ry(0.7, 0)
    circuit.ry(1e-9 * B + A, 1)
    circuit.append(inner, [0], copy=False)
    circuit.append(PauliEvolutionGate(SparsePauliOp("XZ"), 0.2), [0, 1])
    circuit.rx(A, 0)
    return circuit


def observable():
    return SparsePauliOp(["ZX", "IZ", "YY", "ZI"], [0.5, 1.0, -0.3, 0.8])


def put(circuit, index, **changes):
    circuit.data[index] = circuit.data[index].replace(**changes)


EDITS = {
    "a tiny angle": lambda c, _: put(c, 0, operation=RYGate(0.7 + 1e-11)),
    "a tiny slope": lambda c, _: put(c, 1, operation=RYGate((1e-9 + 1e-19) * B + A)),
    "a gate": lambda c, _: put(c, 0, operation=RXGate(0.7)),
    "a matrix": lambda c, _: put(c, 0, operation=UnitaryGate(RXGate(0.1))),
    "a qubit": lambda c, _: put(c, 0, qubits=[c.qubits[1]]),
    "a parameter": lambda c, _: put(c, 4, operation=RXGate(B)),
    "a definition": lambda c, _: c.data[2].operation.definition.h(0),
    "a coefficient": lambda _, h: h.coeffs.__setitem__(0, 0.5 + 1e-11),
    "a Pauli": lambda _, h: h.paulis.x.__setitem__((1, 1), True),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_in_place_is_seen(edit):
    circuit, hamiltonian, estimator = ansatz(), observable(), EstimatorV2()

    def value():
        return float(estimator.run([(circuit, hamiltonian, VALUES)]).result()[0].data.evs)

    before = [value() for _ in range(3)]
    EDITS[edit](circuit, hamiltonian)
    exact = Statevector(circuit.assign_parameters(VALUES)).expectation_value(hamiltonian).real
    assert abs(exact - before[2]) > 1e-13
    assert [value() for _ in range(3)] == pytest.approx([exact] * 3, abs=1e-14, rel=0)


def test_copies_share_one_program_and_keep_their_own_metadata(monkeypatch):
    finish, compiled = Compiler.finish, []
    monkeypatch.setattr(Compiler, "finish", lambda self: compiled.append(1) or finish(self))
    circuit = ansatz().measure_all(inplace=False)
    for number in range(6):
        circuit = circuit.copy()
        circuit.metadata = {"number": number}
        result = QStackSimulator().run(circuit, [{A: [number], B: [0]}], shots=1).result()
        assert result.results[0].header["metadata"] == {"number": number}
    assert len(compiled) == 2


@pytest.mark.parametrize("shape", [(), (1,), (3, 1), (0, 1)])
@pytest.mark.parametrize("count", [None, 1, 2])
def test_plain_pubs_broadcast_as_in_qiskit(shape, count):
    observables = observable() if count is None else [observable(), SparsePauliOp("XI")][:count]
    pub = ansatz(), observables, np.random.default_rng(0).normal(size=(*shape, 2))
    ours, qiskits = (one.run([pub]).result()[0] for one in (EstimatorV2(), StatevectorEstimator()))
    assert ours.data.evs.shape == ours.data.stds.shape == qiskits.data.evs.shape
    np.testing.assert_allclose(ours.data.evs, qiskits.data.evs, atol=1e-12)

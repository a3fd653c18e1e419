"""What Qiskit does with any gate works on each of the library's."""

import copy
import gc
import io
import pickle

import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy, transpile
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

"""The passes of a noise model."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Measure, Parameter
from qiskit.circuit.library import CXGate, RXGate, XGate, YGate
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.transpiler import TransformationPass
from qiskit_aer import noise

from tests.simulator.compiler.test_noise import FLIP, model_with, outcome
from tests.simulator.support import run

DAMPING = noise.amplitude_damping_error(0.5)


def with_passes(*passes, errors=()):
    model = model_with(*errors)
    model._custom_noise_passes += passes
    return model


def after(kind, error, method="append"):
    return noise.LocalNoisePass(lambda *_: error, kind, method)


def probabilities(circuit, model, binds=None):
    circuit = circuit.copy()
    circuit.save_probabilities()
    result = run(circuit, binds, noise_model=model)
    return np.array([one.data.probabilities for one in result.results]).squeeze()


@pytest.mark.parametrize("has_delay", [True, False])
def test_a_pass_sees_gates(has_delay):
    circuit = QuantumCircuit(1)
    circuit.x(0)
    if has_delay:
        circuit.delay(10, 0)
    assert probabilities(circuit, with_passes(after(XGate, DAMPING))) == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize(("method", "one"), [("append", 0.5), ("prepend", 1), ("replace", 0)])
def test_where_a_pass_puts_its_error(method, one):
    circuit = QuantumCircuit(1)
    circuit.x(0)
    model = with_passes(after(XGate, DAMPING, method))
    assert probabilities(circuit, model) == pytest.approx([1 - one, one])


def test_a_pass_sees_the_outer_qubits_in_definitions_and_branches():
    inner, circuit = QuantumCircuit(2), QuantumCircuit(4, 1)
    inner.cx(1, 0)
    circuit.append(inner.to_gate(), [3, 1])
    with circuit.if_test((0, 0)):
        circuit.cx(2, 0)
    seen = []

    def flip_target(_, qubits):
        seen.append(qubits)
        return noise.pauli_error([("XI", 1)])

    assert outcome(circuit, with_passes(noise.LocalNoisePass(flip_target, CXGate))) >> 1 == 0b1001
    assert seen == [[1, 3], [2, 0]]


def test_a_pass_sees_measurements():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    assert outcome(circuit, with_passes(after(Measure, FLIP, "prepend"))) == 0b10


def test_a_pass_is_asked_for_each_delay():
    answers, circuit = iter([FLIP, None]), QuantumCircuit(1)
    circuit.delay(10, 0)
    circuit.delay(10, 0)
    assert outcome(circuit, with_passes(noise.LocalNoisePass(lambda *_: next(answers), Delay))) == 1


def test_a_pass_sees_each_binding():
    angle, circuit = Parameter("a"), QuantumCircuit(1)
    circuit.rx(2 * angle, 0)
    overshoot = noise.LocalNoisePass(lambda gate, _: RXGate(0.1 * float(gate.params[0])), RXGate)
    ones = probabilities(circuit, with_passes(overshoot), [{angle: [0.3, 0.5]}])[:, 1]
    assert ones == pytest.approx(np.sin([0.33, 0.55]) ** 2)


def test_later_passes_and_the_tables_see_what_a_pass_adds():
    circuit = QuantumCircuit(1)
    circuit.x(0)
    first, second = after(XGate, YGate()), after(YGate, FLIP)
    assert outcome(circuit, with_passes(first, second)) == 1
    assert outcome(circuit, with_passes(second, first)) == 0
    assert outcome(circuit, with_passes(first, errors=[(FLIP, "y")])) == 1


def test_relaxation_differs_by_qubit_and_duration():
    circuit = QuantumCircuit(2)
    circuit.x([0, 1])
    circuit.delay(1, [0, 1], "us")
    circuit.delay(2, 0, "us")
    circuit.delay(1, 0, "ns")
    model = with_passes(noise.RelaxationNoisePass([4e-6, 8e-6], [4e-6, 8e-6], op_types=Delay))
    assert probabilities(circuit, model)[3] == pytest.approx(np.exp(-3.001 / 4 - 1 / 8))


class Crosstalk(TransformationPass):
    """An x flips the next qubit as well."""

    def run(self, dag):
        source = dag_to_circuit(dag)
        circuit = source.copy_empty_like()
        for item in source.data:
            circuit.append(item)
            if item.name == "x":
                circuit.append(FLIP, [source.find_bit(item.qubits[0]).index + 1])
        return circuit_to_dag(circuit)


def test_a_pass_over_the_whole_circuit():
    circuit = QuantumCircuit(6, 1)
    circuit.x(0)
    with circuit.if_test((0, 0)):
        circuit.x(2)
    with circuit.if_test((0, 1)):
        circuit.x(4)
    assert outcome(circuit, with_passes(Crosstalk())) >> 1 == 0b001111
    assert outcome(circuit, with_passes(Crosstalk(), after(XGate, FLIP))) >> 1 == 0b001010
    assert outcome(circuit, with_passes(after(XGate, FLIP), Crosstalk())) >> 1 == 0b001010

"""Corners of Aer's behaviour on which a program may rely, most of them checked beside Aer."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import Pauli
from qiskit_aer import AerSimulator
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error

from qiskit_qstack.simulator import QStackSimulator
from tests.simulator.backend.test_backend import ghz
from tests.simulator.compiler.test_noise import model_with
from tests.simulator.support import run


def on_both(circuits, **options):
    simulators = QStackSimulator(), AerSimulator(method="statevector", max_parallel_threads=1)
    return [one.run(circuits, **{"shots": 5, **options}).result() for one in simulators]


def save_z(circuit, **options):
    circuit.save_expectation_value(Pauli("Z"), [0], **options)


def flip_in_a_loop(circuit):
    with circuit.for_loop(range(3)):
        circuit.x(0)


@pytest.mark.parametrize(
    "begin",
    [
        lambda circuit: circuit.x(0),
        lambda circuit: circuit.initialize([0, 1]),
        lambda circuit: circuit.initialize("1"),
        lambda circuit: circuit.store(circuit.cregs[0], 2),
        flip_in_a_loop,
    ],
)
def test_sums_and_counts_of_a_circuit_that_only_saves(begin):
    circuit = QuantumCircuit(1, 2)
    begin(circuit)
    save_z(circuit, unnormalized=True)
    ours, aers = on_both(circuit)
    assert ours.get_counts() == aers.get_counts()
    assert ours.data()["expectation_value"] == pytest.approx(aers.data()["expectation_value"])
    own, other = (result.results[0].metadata["measure_sampling"] for result in (ours, aers))
    assert own == other


def test_an_instruction_of_another_method_fails_its_circuit_alone():
    circuit = QuantumCircuit(1)
    circuit.save_unitary()
    circuit.measure_all()
    ours, aers = on_both([circuit, ghz(2)])
    assert ours.status == aers.status == "PARTIAL COMPLETED"
    assert sum(ours.get_counts(1).values()) == 5
    assert "contains invalid instructions" in ours.results[0].status


@pytest.mark.parametrize("first", [save_z, QuantumCircuit.save_statevector])
@pytest.mark.parametrize("second", [save_z, QuantumCircuit.save_statevector])
def test_two_saves_cannot_have_one_label(first, second):
    circuit = QuantumCircuit(1)
    first(circuit, label="x")
    second(circuit, label="x")
    for result in on_both(circuit):
        assert not result.success
        assert 'Duplicate key "x"' in result.status


def test_a_loop_may_repeat_a_save():
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(3)):
        circuit.x(0)
        save_z(circuit)
    assert run(circuit).data()["expectation_value"] == pytest.approx(-1 / 3)


def test_a_state_of_just_the_memory_limit_fits():
    for num_qubits, fits in (16, True), (17, False):
        results = on_both(ghz(num_qubits), max_memory_mb=1)
        assert [result.success for result in results] == [fits, fits]


def test_numbers_in_the_forms_that_aer_takes():
    angle, circuit = Parameter("a"), QuantumCircuit(1, 1)
    circuit.rx(angle, 0)
    circuit.measure(0, 0)
    binds = [{angle: np.array([[0], [np.pi]])}]
    with pytest.warns(DeprecationWarning, match="should be an int"):
        result = run(circuit, binds, shots=10 / 3, max_memory_mb=99.5, fusion_max_qubit=0)
    assert result.get_counts() == [{"0": 3}, {"1": 3}]
    assert result.results[0].metadata["runtime_parameter_bind"]


@pytest.mark.parametrize(
    ("num_qubits", "error", "options", "method"),
    [
        (11, None, {}, None),
        (12, None, {}, "unitary"),
        (12, None, {"precision": "exact"}, None),
        (12, None, {"fusion_enable": False}, None),
        (12, depolarizing_error(0.1, 1), {}, "unitary"),
        (12, amplitude_damping_error(0.1), {}, "kraus"),
        (6, amplitude_damping_error(0.1), {}, "superop"),
    ],
)
def test_metadata_says_what_is_fused(num_qubits, error, options, method):
    model = None if error is None else model_with((error, "h"))
    fusion = run(ghz(num_qubits), noise_model=model, **options).results[0].metadata["fusion"]
    assert (fusion["applied"], fusion.get("method")) == (method is not None, method)

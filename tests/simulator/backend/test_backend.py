"""Options, results and jobs."""

import copy
import multiprocessing
import pickle
import signal
import threading
import time
from concurrent.futures import CancelledError

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Parameter
from qiskit.exceptions import QiskitError
from qiskit.providers import JobStatus
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector
from qiskit_aer import AerError, AerSimulator
from qiskit_aer.noise import NoiseModel

from qiskit_qstack._native import _simulator
from qiskit_qstack.simulator import QStackSimulator, compile_program
from tests.simulator.compiler.test_noise import FLIP, model_with
from tests.simulator.support import run


def ghz(num_qubits):
    circuit = QuantumCircuit(num_qubits)
    circuit.h(0)
    circuit.cx(range(num_qubits - 1), range(1, num_qubits))
    return circuit.measure_all(inplace=False)


def endless():
    circuit = QuantumCircuit(2, 1)
    with circuit.while_loop((0, 0)):
        circuit.h(0)
        circuit.cx(0, 1)
    return circuit


def test_result_has_aers_shape():
    circuit = QuantumCircuit(
        QuantumRegister(5, "q"),
        ClassicalRegister(2, "a"),
        ClassicalRegister(3, "b"),
        name="mine",
        global_phase=0.5,
        metadata={"key": object()},
    )
    circuit.x([1, 3, 4])
    circuit.measure([1, 3], [1, 4])
    ours, aers = (
        simulator.run(circuit, shots=3, memory=True, seed_simulator=4).result()
        for simulator in (QStackSimulator(), AerSimulator(method="statevector"))
    )
    assert ours.get_counts("mine") == aers.get_counts(circuit) == {"100 10": 3}
    assert ours.get_memory() == aers.get_memory()
    assert ours.to_dict().keys() == aers.to_dict().keys()
    own, other = ours.to_dict()["results"][0], aers.to_dict()["results"][0]
    assert own.keys() == other.keys()
    for key in own.keys() - {"metadata", "time_taken"}:
        assert own[key] == other[key], key
    for key in "method", "device", "num_qubits", "active_input_qubits", "measure_sampling", "noise":
        assert own["metadata"][key] == other["metadata"][key], key


@pytest.mark.parametrize("method", ["automatic", "statevector", "density_matrix", "unitary"])
def test_target_has_the_instructions_of_aers_method(method):
    simulator, expected = QStackSimulator(method=method), AerSimulator(method=method).target
    assert set(simulator.target.operation_names) == set(expected.operation_names)
    assert (simulator.name, simulator.options.method) == ("qstack_simulator", method)
    assert method == "automatic" or simulator.num_qubits == expected.num_qubits


def test_transpile_takes_any_width_and_keeps_a_layout():
    simulator = QStackSimulator()
    assert transpile(ghz(500), simulator).num_qubits == 500
    placed = transpile(ghz(2), simulator, initial_layout=[40, 7])
    assert placed.layout.final_index_layout() == [40, 7]
    assert {placed.find_bit(qubit).index for qubit in placed.data[-1].qubits} <= {40, 7}
    simulator.set_max_qubits(5)
    assert simulator.num_qubits == simulator.target.num_qubits == 5


def test_target_follows_the_noise_model():
    noisy = QStackSimulator(noise_model=NoiseModel(basis_gates=["sx", "rz", "cz"]))
    assert set(transpile(ghz(3), noisy).count_ops()) == {"sx", "rz", "cz", "measure", "barrier"}
    noisy.clear_options()
    assert "h" in noisy.target


def test_stored_options_and_their_overrides():
    simulator = QStackSimulator(shots=7, memory=True, noise_model=model_with((FLIP, "measure")))
    circuit = QuantumCircuit(1).measure_all(inplace=False)
    assert simulator.run(circuit, unknown=1, shots=None).result().get_memory() == ["1"] * 7
    assert simulator.run(circuit, shots=np.uint8(2), noise_model=None).result().get_counts() == {
        "0": 2
    }
    with pytest.warns(DeprecationWarning, match="shots should be an int"):
        assert simulator.run(circuit, shots=1e2).result().get_counts() == {"1": 100}
    for clone in copy.deepcopy(simulator), pickle.loads(pickle.dumps(simulator)):
        assert clone.run(circuit).result().get_counts() == {"1": 7}
    assert simulator.run(circuit, shots=0).result().data() == {}
    assert simulator.run([]).result().results == []


def test_a_circuit_without_measurements_has_no_counts():
    for circuit in QuantumCircuit(), QuantumCircuit(2, 2):
        assert run(circuit).data() == {}


@pytest.mark.parametrize("option", [{"method": "tensor_network"}, {"device": "GPU"}])
def test_other_methods_and_devices_are_refused(option):
    message = r"Available methods are|has only .* use qiskit_aer\.AerSimulator"
    for attempt in QStackSimulator, QStackSimulator().set_options:
        with pytest.raises(AerError, match=message):
            attempt(**option)
    with pytest.raises(AerError, match=message):
        QStackSimulator().run(ghz(2), **option)


@pytest.mark.parametrize(
    ("option", "error", "message"),
    [
        ({"shots": -1}, ValueError, "shots must be an integer from 0"),
        ({"shots": float("nan")}, TypeError, "shots must be an integer"),
        ({"precision": "half"}, ValueError, "precision must be one of"),
        ({"noise_model": {}}, TypeError, "noise_model must be a NoiseModel, got dict"),
        ({"seed_simulator": "x"}, TypeError, "seed_simulator must be an integer"),
    ],
)
def test_invalid_options(option, error, message):
    with pytest.raises(error, match=message):
        QStackSimulator().run(ghz(2), **option)


def test_invalid_arguments(monkeypatch):
    with pytest.raises(AerError, match="Invalid option"):
        QStackSimulator(unknown=1)
    with pytest.raises(TypeError, match="circuits must be QuantumCircuits, got str"):
        QStackSimulator().run("OPENQASM 2.0;")
    monkeypatch.setenv("QSTACK_SIMD", "mmx")
    with pytest.raises(ValueError, match="QSTACK_SIMD must be one of"):
        QStackSimulator().run(ghz(2))


def test_the_chosen_instruction_set_is_reported(simd):
    assert run(ghz(2)).results[0].metadata["simd"] == simd


def test_qubits_that_do_not_matter_are_dropped():
    circuit = QuantumCircuit(200, 1)
    circuit.h(range(100, 200))
    circuit.x(5)
    circuit.cx([5, 6, 2], [6, 2, 7])
    circuit.measure(2, 0)
    result = run(circuit, shots=4)
    assert result.get_counts() == {"1": 4}
    assert result.results[0].metadata["active_input_qubits"] == [2, 5, 6, 7]
    whole = (
        QStackSimulator()
        .run(circuit, enable_truncation=False, method="statevector")
        .result()
        .results[0]
    )
    assert (whole.success, whole.metadata["num_qubits"]) == (False, 200)
    assert whole.metadata["active_input_qubits"] == [2, 5, 6, 7, *range(100, 200)]


def test_a_circuit_that_cannot_fit_fails_alone():
    result = QStackSimulator(method="statevector").run([ghz(50), ghz(2), ghz(300)]).result()
    assert result.status == "PARTIAL COMPLETED"
    assert [item.success for item in result.results] == [False, True, False]
    with pytest.raises(QiskitError, match=f"Insufficient memory.*Required memory: {2**34}M"):
        result.get_counts(0)
    result = (
        QStackSimulator(method="statevector", max_memory_mb=16, precision="single")
        .run(ghz(22))
        .result()
    )
    assert "Required memory: 32M, max memory: 16M" in result.status


def test_a_job_does_not_see_later_changes():
    simulator, circuit = QStackSimulator(shots=3), QuantumCircuit(1, 1)
    circuit.measure(0, 0)
    blocker, job = simulator.run(endless()), simulator.run(circuit)
    circuit.clear()
    simulator.set_options(shots=9)
    blocker.cancel()
    assert job.result().get_counts() == {"0": 3}
    assert (job.status(), job.cancel(), job.backend()) == (JobStatus.DONE, False, simulator)


@pytest.mark.parametrize("shots", [1, 1000])
def test_cancelling_waiting_and_running_jobs(shots):
    simulator = QStackSimulator(shots=shots)
    running, waiting = simulator.run(endless()), simulator.run(ghz(2))
    while not running.running():
        time.sleep(0.001)
    with pytest.raises(TimeoutError):
        running.result(timeout=0.01)
    for job in waiting, running:
        assert job.cancel()
        assert job.cancelled()
        with pytest.raises(CancelledError):
            job.result()
    assert simulator.run(ghz(2)).result().success


def test_ctrl_c_stops_the_engine():
    def interrupt_soon():
        arguments = threading.main_thread().ident, signal.SIGINT
        threading.Timer(0.1, signal.pthread_kill, arguments).start()

    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread receives signals")
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    job, program = QStackSimulator().run(endless()), compile_program(endless())
    try:
        for wait in job.result, lambda: QStackSimulator().run_program(program):
            interrupt_soon()
            with pytest.raises(KeyboardInterrupt):
                wait()
    finally:
        signal.signal(signal.SIGINT, previous)
    assert job.cancelled()


def large_counts():
    return run(ghz(18)).get_counts()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_threads_survive_fork():
    expected = large_counts()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(large_counts).get(timeout=120) == expected


def test_a_program_may_arrive_in_unaligned_buffers():
    circuit = QuantumCircuit(2)
    circuit.ry(0.3, 0)
    circuit.cx(0, 1)
    buffers = []
    message = pickle.dumps(compile_program(circuit), 5, buffer_callback=buffers.append)
    shifted = [memoryview(bytearray(1) + buffer.raw())[1:] for buffer in buffers]
    program = pickle.loads(message, buffers=shifted)
    assert not program.constants.flags.aligned
    assert QStackSimulator().run_program(program).get_statevector() == Statevector(circuit)


def test_a_program_is_compiled_once_and_run_many_times():
    angle, circuit = Parameter("a"), QuantumCircuit(3)
    circuit.h([0, 1])
    circuit.cx(0, 2)
    circuit.ry(angle, 1)
    program = compile_program(circuit)
    assert (program.count_ops(), program.parameters) == ({"Q1": 3, "Q2": 1}, (angle,))
    assert repr(program) == "<Program of 4 instructions on 3 qubits, with 20 constants>"
    for value in 0.1, 0.2:
        state = QStackSimulator().run_program(program, {angle: [value]}).get_statevector()
        assert state == Statevector(circuit.assign_parameters([value]))
    with pytest.raises(AerError, match="give the model to compile_program"):
        QStackSimulator(noise_model=model_with((FLIP, "h"))).run_program(program)


@pytest.mark.parametrize(
    "code",
    [
        [0, 0, 1],
        [99, 0, 0, 0],
        [0, 0, 1, 0, 2],
        [0, 13, 1, 0, 0],
        [1, 0, 2, 0, 1, 1],
        [1, 0, 1, 0, 1],
        [0, 0, 1, -1, 0],
        [8, 0, 1, 0, 0],
        [10, 1, 1, 0, 0],
        [14, 5, 0, 0],
        [16, 0, 0, 3, 2, 1, 0],
    ],
)
def test_the_engine_refuses_malformed_code(code):
    sizes = {"qubits": 2, "clbits": 1, "bits": 1, "fixed_constants": 16, "bound_constants": 0}
    with pytest.raises(ValueError, match="malformed"):
        _simulator.Executable(np.array(code), np.array([], np.int64), **sizes, truncate=False)


def test_a_device_as_the_first_argument_points_to_from_backend():
    with pytest.raises(TypeError, match=r"QStackSimulator\.from_backend"):
        QStackSimulator(GenericBackendV2(2, seed=0))

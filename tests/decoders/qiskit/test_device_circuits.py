"""A repetition code, written in each way that people run it on IBM's devices."""

import warnings

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import CASE_DEFAULT
from qiskit.circuit.classical import expr
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error, pauli_error
from qiskit_ibm_runtime.circuit.library import MeasureReset, MidCircuitMeasure, MidCircuitReset
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_qstack.decoders import DetectorCircuit
from qiskit_qstack.simulator import QStackSimulator

DATA, ANCILLAS, ROUNDS, SHOTS = [0, 2, 4], [1, 3], 3, 20_000


def plain(circuit, qubit, clbit):
    circuit.measure(qubit, clbit)
    circuit.reset(qubit)


def boxed(circuit, qubit, clbit):
    with circuit.box():
        plain(circuit, qubit, clbit)


def looped(circuit, qubit, clbit):
    circuit.measure(qubit, clbit)
    with circuit.for_loop(range(3)) as turn:
        circuit.reset(qubit)
        circuit.rx(np.pi * turn, qubit)


def mid_circuit(circuit, qubit, clbit):
    circuit.append(MidCircuitMeasure(), [qubit], [clbit])
    circuit.append(MidCircuitReset(), [qubit])


def measure_reset(circuit, qubit, clbit):
    circuit.append(MeasureReset(), [qubit], [clbit])


def conditional(circuit, qubit, clbit):
    circuit.measure(qubit, clbit)
    with circuit.if_test((clbit, 1)):
        circuit.x(qubit)


def memory(read, start=(0, 2, 4)):
    checks, final = ClassicalRegister(2 * ROUNDS, "checks"), ClassicalRegister(3, "final")
    circuit = QuantumCircuit(QuantumRegister(5), checks, final)
    circuit.x(start)
    for first in range(0, 2 * ROUNDS, 2):
        circuit.cx([0, 2, 2, 4], [1, 3, 1, 3])
        for qubit, clbit in zip(ANCILLAS, checks[first : first + 2], strict=True):
            read(circuit, qubit, clbit)
    circuit.measure(DATA, final)
    last = 2 * ROUNDS
    detectors = [[0], [1], *([i - 2, i] for i in range(2, last))]
    detectors += [[last - 2 + i, last + i, last + i + 1] for i in (0, 1)]
    return circuit, {"detectors": detectors, "observables": [[last]]}


def flip(p):
    return pauli_error([("X", p), ("I", 1 - p)])


def noise():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), "cx")
    for name, p in {"x": 0.08, "reset": 0.02, "measure_2": 0.05, "reset_2": 0.04}.items():
        model.add_all_qubit_quantum_error(flip(p), name)
    model.add_all_qubit_quantum_error(flip(0.03), "measure_reset")
    model.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.01, 0.99]]))
    return model


def assert_rates_match(code, simulator, tolerance=0.012):
    result = simulator.run(code.circuit, shots=SHOTS, seed_simulator=1).result()
    decoded = code.decode(result)
    sampled = code.to_stim().compile_detector_sampler(seed=1).sample(20 * SHOTS)
    np.testing.assert_allclose(decoded.events.mean(axis=0), sampled.mean(axis=0), atol=tolerance)
    assert decoded.num_failures < decoded.flips.sum()


@pytest.mark.parametrize("read", [boxed, looped, conditional])
@pytest.mark.parametrize("start", [(0, 2, 4), (0,)], ids=["even checks", "an odd check"])
def test_detector_rates_are_those_of_a_simulation(read, start):
    circuit, parities = memory(read, start)
    code = DetectorCircuit(circuit, **parities, noise_model=noise(), twirl=True)
    assert_rates_match(
        code, QStackSimulator(noise_model=noise()), 0.02 if read is conditional else 0.012
    )


@pytest.mark.parametrize("read", [mid_circuit, measure_reset])
def test_a_devices_own_measurements_and_resets(read):
    circuit, parities = memory(read, start=(0,))
    ideal = QStackSimulator().run(circuit, shots=5).result().get_counts()
    assert ideal == {"001 010101": 5}
    code = DetectorCircuit(circuit, **parities, noise_model=noise())
    assert_rates_match(code, QStackSimulator(noise_model=noise()))


def test_a_schedule_with_a_devices_noise():
    backend = FakeManilaV2()
    circuit, parities = memory(plain)
    circuit = transpile(circuit, backend, scheduling_method="alap", initial_layout=range(5))
    model = NoiseModel.from_backend(backend)
    code = DetectorCircuit(circuit, **parities, noise_model=model, twirl=True)
    # The twirl halves the decay of a one, and the mean of a readout error is not its value at zero.
    assert_rates_match(code, QStackSimulator(noise_model=model), tolerance=0.08)
    assert "delay" in circuit.count_ops()


@pytest.mark.parametrize(("prepare", "chance"), [("id", 0.1), ("y", 0.9), ("h", 0.5)])
def test_a_conditional_error_has_the_chance_of_its_condition(prepare, chance):
    circuit = QuantumCircuit(2, 2)
    getattr(circuit, prepare)(0)
    circuit.append(flip(0.1), [0])
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.append(flip(0.2), [1])
    circuit.measure(1, 1)
    with pytest.warns(UserWarning, match="errors of conditional gates"):
        code = DetectorCircuit(circuit, detectors=[[1]], observables=[])
    assert code.error_model()[0].args_copy() == pytest.approx([0.2 * chance])


@pytest.mark.parametrize("form", ["xor", "equal", "index", "switch"])
def test_parities_and_paulis_in_any_spelling(form):
    bits = ClassicalRegister(4)
    circuit = QuantumCircuit(QuantumRegister(4), bits)
    circuit.h([0, 1])
    circuit.measure([0, 1], [0, 1])
    if form == "switch":
        with circuit.switch(bits[0]) as case:
            with case(False):
                circuit.y(2)
            with case(CASE_DEFAULT):
                circuit.x(3)
    else:
        condition = {
            "xor": expr.bit_xor(bits[0], bits[1]),
            "equal": expr.equal(bits[0], bits[1]),
            "index": expr.logic_not(expr.index(bits, 1)),
        }[form]
        with circuit.if_test(condition) as otherwise:
            circuit.sx([2, 2])
            circuit.delay(16, 2)
        with otherwise:
            circuit.rx(np.pi, 3)
    circuit.measure([2, 3], [2, 3])
    read = {"index": [1], "switch": [0]}.get(form, [0, 1])
    with warnings.catch_warnings(action="error"):
        code = DetectorCircuit(circuit, detectors=[[*read, 2], [*read, 3]], observables=[])
    events, _ = code.detection_events(QStackSimulator().run(circuit, shots=50).result())
    assert not events.any()


def test_an_endless_unrolling_and_a_conditional_measurement_are_refused():
    circuit = QuantumCircuit(1, 1)
    with circuit.for_loop(range(10**9)):
        circuit.measure(0, 0)
    with pytest.raises(ValueError, match="at most 10,000,000 instructions"):
        DetectorCircuit(circuit, detectors=[], observables=[])
    circuit = QuantumCircuit(1, 1)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.measure(0, 0)
    with pytest.raises(ValueError, match="only gates, delays and errors, got 'measure'"):
        DetectorCircuit(circuit, detectors=[], observables=[])

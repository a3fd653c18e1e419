import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import CXGate, GlobalPhaseGate, RXGate
from qiskit.primitives import BackendSamplerV2, BitArray
from qiskit.quantum_info import Kraus, Statevector, random_clifford
from qiskit_aer import AerSimulator
from qiskit_aer.noise import (
    NoiseModel,
    PauliError,
    PauliLindbladError,
    QuantumError,
    ReadoutError,
    amplitude_damping_error,
    depolarizing_error,
    pauli_error,
)

from qiskit_qstack.decoders import DetectorCircuit, compile_decoder
from tests.decoders.plugin import LookUpTable


def flip(p, pauli="X"):
    return pauli_error([(pauli, p), ("I" * len(pauli), 1 - p)])


def noise_on(operation, error):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(error, operation)
    return model


def each_clbit(circuit, **options):
    detectors = [[clbit] for clbit in circuit.clbits]
    return DetectorCircuit(circuit, detectors=detectors, observables=[], **options)


def repetition_code(injected=None):
    """Holds a logical 1, and measures into two registers."""
    checks, data = ClassicalRegister(2, "checks"), ClassicalRegister(3, "final")
    circuit = QuantumCircuit(QuantumRegister(5), checks, data)
    circuit.x([0, 1, 2])
    circuit.id([0, 1, 2])
    if injected is not None:
        circuit.x(injected)
    circuit.cx([0, 1, 1, 2], [3, 3, 4, 4])
    circuit.measure([3, 4], checks)
    circuit.measure([0, 1, 2], data)
    detectors = [[checks[0]], [checks[1]], [checks[0], *data[:2]], [checks[1], *data[1:]]]
    return DetectorCircuit(
        circuit, detectors=detectors, observables=[[data[0]]], noise_model=noise_on("id", flip(0.1))
    )


@pytest.mark.parametrize(("qubit", "events"), [(0, [1, 0]), (1, [1, 1]), (2, [0, 1])])
def test_an_injected_error_is_found_and_corrected_in_every_kind_of_result(qubit, events):
    code, faulty = repetition_code(), repetition_code(injected=qubit).circuit
    result = AerSimulator().run(faulty, shots=3, memory=True).result()
    sampled = BackendSamplerV2(backend=AerSimulator()).run([faulty], shots=3).result()
    joined = sampled[0].join_data()
    for data in (
        result,
        AerSimulator().run(faulty, shots=3).result(),
        result.get_counts(),
        result.get_memory(),
        sampled,
        sampled[0],
        sampled[0].data,
        joined,
        joined.to_bool_array(order="little"),
    ):
        decoded = code.decode(data)
        assert decoded.events.tolist() == [[*events, 0, 0]] * 3
        assert decoded.flips.tolist() == decoded.predictions.tolist() == [[qubit == 0]] * 3
        assert decoded.corrected.all()
        assert decoded.logical_error_rate == 0


def test_a_compiled_decoder_is_reused_and_failures_are_counted():
    code = repetition_code()
    decoder = compile_decoder("greedy", code.error_model())
    decoded = code.decode({"111 00": 3, "100 10": 1}, decoder)
    assert (decoded.num_failures, decoded.logical_error_rate) == (1, 0.25)
    assert decoded.corrected[:, 0].tolist() == [1, 1, 1, 0]


def test_bit_arrays_wider_than_a_byte_keep_their_order():
    circuit = QuantumCircuit(11)
    circuit.measure_all()
    events, _ = each_clbit(circuit).detection_events(BitArray.from_samples(["01000000011"], 11))
    assert np.flatnonzero(events).tolist() == [0, 1, 9]


def test_results_of_the_wrong_shape():
    code = repetition_code()
    other = QuantumCircuit(2)
    other.measure_all()
    for data, message in [
        (BitArray.from_samples(["101"], 3), "must have 5 bits, got 3; join_data"),
        (BitArray(np.zeros((2, 4, 1), np.uint8), 5), "one set of shots"),
        ({"0101": 1}, "a string of 5 bits, got '0101'"),
        (["01201"], "a string of 5 bits"),
        (AerSimulator().run(other).result(), "the circuit's 5 clbits, got 2"),
        (AerSimulator().run([code.circuit] * 2).result(), "one experiment, got 2"),
    ]:
        with pytest.raises(ValueError, match=message):
            code.decode(data)


@pytest.mark.parametrize("seed", range(6))
def test_clifford_gates_keep_their_meaning(seed):
    circuit = QuantumCircuit(3)
    circuit.append(random_clifford(3, seed=seed), [2, 0, 1])
    for name in ("h", "s", "sdg", "sx", "sxdg", "x", "y", "z", "id"):
        getattr(circuit, name)(seed % 3)
        circuit.cy(seed % 3, (seed + 1) % 3)
    for name in ("cx", "cz", "swap", "iswap", "ecr", "dcx"):
        getattr(circuit, name)(2, seed % 2)
    circuit.rz(np.pi / 2, 0)
    circuit.append(GlobalPhaseGate(0.3), [])
    circuit.pauli("XZ", [2, 0])
    circuit.append(CXGate(ctrl_state=0), [0, 1])
    impostor = Gate("h", 1, [])
    impostor.definition = QuantumCircuit(1)
    impostor.definition.sx(0)
    circuit.append(impostor, [1])
    ours = each_clbit(circuit).to_stim().to_tableau().to_state_vector(endian="little")
    assert abs(np.vdot(ours, Statevector(circuit).data)) == pytest.approx(1, abs=1e-5)


def test_noise_lands_where_aer_puts_it():
    circuit = QuantumCircuit(6, 7)
    circuit.x(0)
    circuit.x(1, label="careful")
    circuit.x(2)
    circuit.cx(3, 4)
    circuit.cz(5, 4)
    circuit.append(PauliError(["XII", "IXX", "III"], [0.2, 0.3, 0.5]), [0, 3, 5])
    circuit.append(PauliLindbladError(["XI"], [0.1]), [1, 2])
    circuit.measure(range(6), range(6))
    circuit.reset(0)
    circuit.measure(0, 6)
    model = noise_on("x", flip(0.1))
    model.add_quantum_error(depolarizing_error(0.5, 1), "x", [2], warnings=False)
    model.add_all_qubit_quantum_error(pauli_error([("IX", 0.2), ("YZ", 0.1), ("II", 0.7)]), "cx")
    kraus = QuantumError(Kraus(flip(0.15, "ZX").to_quantumchannel()))
    model.add_quantum_error(kraus, "cz", [5, 4])
    model.add_quantum_error(flip(0.4, "XX"), "cz", [4, 5])
    model.add_all_qubit_quantum_error(flip(0.25), "reset")
    model.add_quantum_error(flip(0.05), "measure", [4])
    model.add_readout_error(ReadoutError([[0.9, 0.1], [0.1, 0.9]]), [3])
    code = each_clbit(circuit, noise_model=model)
    result = AerSimulator(noise_model=model).run(circuit, shots=6000, seed_simulator=1).result()
    theirs = code.detection_events(result)[0].astype(float)
    ours = code.to_stim().compile_detector_sampler(seed=1).sample(100_000).astype(float)
    assert theirs.T @ theirs / 6000 == pytest.approx(ours.T @ ours / 100_000, abs=0.025)


def _chances(circuit, model):
    """Give each clbit's chance of being flipped."""
    chances = [0] * circuit.num_clbits
    for error in each_clbit(circuit, noise_model=model).error_model():
        if error.type == "error":
            for target in error.targets_copy():
                chances[target.val] = error.args_copy()[0]
    return chances


@pytest.mark.parametrize("name", ["v", "w", "dcx", "delay", "barrier", "reset", "quantum_channel"])
@pytest.mark.parametrize("nested", [False, True])
def test_a_gate_of_ones_own_goes_by_its_definition_and_not_its_name(name, nested):
    body = QuantumCircuit(2, name=name)
    body.x(1)
    if nested:
        body, inner = QuantumCircuit(2), body
        body.append(inner.to_gate(), [0, 1])
    circuit = QuantumCircuit(2)
    circuit.append(body.to_gate(), [1, 0])
    circuit.measure_all()
    assert each_clbit(circuit).to_stim().reference_sample().tolist() == [1, 0]


def test_noise_inside_a_subcircuit_counts_unless_it_has_its_own():
    gate = QuantumCircuit(2, name="step")
    gate.x(1)
    one_round = QuantumCircuit(2, 2)
    one_round.append(gate.to_gate(), [0, 1])
    one_round.measure([0, 1], [0, 1])
    circuit = QuantumCircuit(3, 2)
    circuit.append(one_round, [2, 0], [1, 0])
    model = NoiseModel()
    model.add_quantum_error(flip(0.1), "x", [0])
    assert _chances(circuit, model) == pytest.approx([0.1, 0])
    model.add_all_qubit_quantum_error(flip(0.2, "IX"), "step")
    assert _chances(circuit, model) == pytest.approx([0, 0.2])


def test_a_clifford_gate_of_other_parts_is_read_whole_unless_they_are_noisy():
    body = QuantumCircuit(1)
    body.h(0)
    body.t([0] * 4)
    body.h(0)
    circuit = QuantumCircuit(1)
    circuit.append(body.to_gate(), [0])
    circuit.measure_all()
    assert each_clbit(circuit).to_stim().reference_sample().tolist() == [1]
    with pytest.raises(ValueError, match=r"'t' .* is not a Clifford gate"):
        each_clbit(circuit, noise_model=noise_on("t", flip(0.1)))


@pytest.mark.parametrize("form", ["clbit", "zero", "register", "not", "else"])
def test_feedback(form):
    circuit = QuantumCircuit(QuantumRegister(1), ClassicalRegister(1), ClassicalRegister(1))
    clbit = circuit.clbits[0]
    circuit.h(0)
    circuit.measure(0, 0)
    condition = {
        "zero": (clbit, 0),
        "register": (circuit.cregs[0], 1),
        "not": expr.logic_not(clbit),
    }
    with circuit.if_test(condition.get(form, (clbit, 1))) as otherwise:
        (circuit.z if form == "else" else circuit.x)(0)
    if form == "else":
        with otherwise:
            circuit.y(0)
    circuit.measure(0, 1)
    code = DetectorCircuit(circuit, detectors=[[1]], observables=[[1]])
    decoded = code.decode(AerSimulator().run(circuit, shots=20, seed_simulator=1).result())
    assert not decoded.events.any()
    assert decoded.corrected[:, 0].tolist() == [form in ("zero", "not", "else")] * 20


def test_other_noise_is_refused_unless_twirled():
    circuit = QuantumCircuit(1, 1)
    circuit.id(0)
    circuit.measure(0, 0)
    readout = NoiseModel()
    readout.add_all_qubit_readout_error(ReadoutError([[0.98, 0.02], [0.08, 0.92]]))
    for model, message in [
        (
            noise_on("id", amplitude_damping_error(0.1)),
            r"'id' at qubits \[0\] is not a Pauli error",
        ),
        (readout, "qubit 0 is asymmetric"),
    ]:
        with pytest.raises(ValueError, match=f"{message}.*twirl=True"):
            each_clbit(circuit, noise_model=model)
        dem = each_clbit(circuit, noise_model=model, twirl=True).error_model()
        assert dem[0].args_copy() == pytest.approx([0.05])


def _conditional_h(circuit):
    with circuit.if_test((0, 1)):
        circuit.h(0)


def _loop(circuit):
    with circuit.while_loop((0, 1)):
        circuit.measure(0, 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c.t(0), r"'t' at qubits \[0\] is not a Clifford gate"),
        (lambda c: c.rz(0.1, 0), "'rz' .* is not a Clifford gate"),
        (lambda c: c.rx(1e-6, 0), "'rx' .* is not a Clifford gate"),
        (lambda c: c.unitary(RXGate(1e-3), 0), "not a Clifford gate, though it is close"),
        (lambda c: c.rz(Parameter("a"), 0), "unbound parameters"),
        (lambda c: (c.add_register(QuantumRegister(1)), c.cp(Parameter("a"), 0, 1)), "unbound"),
        (lambda c: c.add_register(ClassicalRegister(1)), "D1 reads clbit 1, which no measurement"),
        (lambda c: (c.h(0), c.measure(0, 0)), "non-deterministic"),
        (_conditional_h, "multiply to x, y or z on each qubit, got 'h'"),
        (_loop, "'while_loop' is not supported"),
    ],
)
def test_unsupported_circuits_are_refused_by_name(change, message):
    circuit = QuantumCircuit(1, 1)
    circuit.measure(0, 0)
    change(circuit)
    with pytest.raises(ValueError, match=message):
        each_clbit(circuit, noise_model=noise_on("x", flip(0.1))).detection_events(["0"])


def test_bad_detectors_and_missing_noise():
    circuit = repetition_code().circuit
    with pytest.raises(ValueError, match=r"detectors\[1\] must be an integer from 0 to 4, got 5"):
        DetectorCircuit(circuit, detectors=[[0], [5]], observables=[])
    with pytest.raises(TypeError, match=r"observables\[0\] must be a list of clbits, got 2"):
        DetectorCircuit(circuit, detectors=[], observables=[2])
    with pytest.raises(ValueError, match="no noise to explain them"):
        each_clbit(circuit).decode(["00000"])


def test_an_error_that_cannot_be_split_reaches_the_decoder_whole():
    circuit = QuantumCircuit(1)
    circuit.measure_all()
    noise = noise_on("measure", flip(0.1))
    code = DetectorCircuit(circuit, detectors=[[0]] * 3, observables=[[0]], noise_model=noise)
    assert code.decode(["0", "1"], LookUpTable()).predictions.tolist() == [[False], [True]]
    assert code.decode(["0", "1"]).predictions.tolist() == [[False], [True]]
    with pytest.raises(ValueError, match="hyperedge 'D0 D1 D2 L0'"):
        code.decode(["0"], "matching")

"""value_and_gradient against finite differences and parameter shifts of qiskit.quantum_info."""

from functools import cache

import numpy as np
import pytest
from qiskit.circuit import Parameter, ParameterVector, QuantumCircuit
from qiskit.circuit.library import (
    DiagonalGate,
    HamiltonianGate,
    PauliEvolutionGate,
    RYGate,
    UnitaryGate,
    efficient_su2,
    qaoa_ansatz,
    zz_feature_map,
)
from qiskit.quantum_info import (
    Operator,
    Pauli,
    SparseObservable,
    SparsePauliOp,
    random_statevector,
    random_unitary,
)
from qiskit_aer.noise import depolarizing_error

from qiskit_qstack.simulator import value_and_gradient
from tests.simulator.gradients.support import (
    GATES,
    ROTATIONS,
    exact_value,
    finite_differences,
    parameter_shift,
    random_ansatz,
    random_observable,
    random_values,
)

T = Parameter("t")


def expectation_of(circuit, observable=None):
    """The oracle's value, and its slopes in two random directions."""
    observable = observable or random_observable(circuit.num_qubits, 30, seed=4)
    values = random_values(circuit)
    ways = np.random.default_rng(1).normal(size=(2, len(values)))
    slopes = finite_differences(circuit, observable, values, ways)
    return circuit, observable, values, ways, exact_value(circuit, observable, values), slopes


def assert_matches(circuit, observable, values, ways, value, slopes, **options):
    found, gradient = value_and_gradient(circuit, observable, values, **options)
    assert found == pytest.approx(value, abs=1e-12)
    assert np.abs(slopes).max() > 1e-3
    np.testing.assert_allclose(ways @ gradient, slopes, atol=2e-7, rtol=0)


def check(circuit, observable=None):
    assert_matches(*expectation_of(circuit, observable))


def between_unitaries(gate):
    circuit = QuantumCircuit(gate.num_qubits + 1)
    circuit.ry(T, 0)
    mixer = random_unitary(2**circuit.num_qubits, seed=0)
    circuit.unitary(mixer, circuit.qubits)
    circuit.append(gate, circuit.qubits[:0:-1])
    circuit.unitary(mixer, circuit.qubits)
    return circuit


@pytest.mark.parametrize("name", ROTATIONS)
def test_every_standard_rotation_with_and_without_controls(name):
    gate = GATES[name].base_class(*ParameterVector("a", len(GATES[name].params)))
    check(between_unitaries(gate))
    check(between_unitaries(gate.control(2, ctrl_state=1, annotated=True)))


@cache
def random_case(num_qubits, length, seed, names=tuple(GATES), window=None):
    return expectation_of(random_ansatz(num_qubits, length, 12, seed, names, window))


@pytest.mark.parametrize("num_qubits", [1, 2, 3, 4, 5, 8])
def test_random_circuits(simd, num_qubits):
    for seed in range(2):
        assert_matches(*random_case(num_qubits, 40, seed))


@pytest.mark.parametrize(
    "names", ["rz rzz cp cz crz rx", "rx rxx cx crx sx rzx ry", "ry ryy cy cry rz", "u swap cx"]
)
def test_gates_that_often_commute(names):
    for seed in range(4):
        assert_matches(*random_case(4, 40, seed, tuple(names.split())))


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(("num_qubits", "window"), [(13, None), (14, 2), (16, 3)])
def test_states_that_shrink_and_states_beyond_the_cache(simd, threads, num_qubits, window):
    case = random_case(num_qubits, 30, 0, window=window)
    assert_matches(*case, max_parallel_threads=threads)


def test_agrees_with_parameter_shift_to_rounding():
    circuit, observable = efficient_su2(5, reps=2), random_observable(5, 20, seed=0)
    values = random_values(circuit)
    _, gradient = value_and_gradient(circuit, observable, values)
    np.testing.assert_allclose(gradient, parameter_shift(circuit, observable, values), atol=1e-13)


def test_many_controls(simd):
    circuit = random_ansatz(9, 0, 4, seed=0)
    circuit.mcp(T, [0, 2, 3, 5, 6, 8], 4)
    circuit.append(RYGate(2 * T).control(5, ctrl_state=9, annotated=True), [8, 7, 1, 4, 5, 3])
    check(circuit)


def test_pauli_evolutions_and_feature_maps():
    cost = SparsePauliOp(["ZZII", "IZZI", "ZIIZ", "IIIZ"], [1, 0.5, -1, 0.3])
    check(qaoa_ansatz(cost, reps=2), cost)
    circuit = zz_feature_map(4).compose(efficient_su2(4, reps=1))
    circuit.append(PauliEvolutionGate(SparsePauliOp(["XYZI", "YIIX"], [0.4, -0.7]), T), range(4))
    circuit.global_phase = T
    check(circuit.decompose(reps=2))
    _, expected = value_and_gradient(circuit.decompose(reps=2), "XZIY", random_values(circuit))
    _, found = value_and_gradient(circuit, "XZIY", random_values(circuit))
    np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize("state", [random_statevector(8, seed=0), "+r1"])
def test_initial_states_diagonals_and_loops(state):
    circuit = QuantumCircuit(4)
    circuit.ry(T, 1)
    circuit.initialize(state, [3, 0, 2])
    circuit.append(DiagonalGate(np.exp(1j * np.arange(8) ** 2)), [2, 1, 0])
    looped = circuit.copy()
    with looped.for_loop(range(2)):
        looped.rxx(T, 0, 3)
    circuit.rxx(2 * T, 0, 3)
    assert_matches(looped, *expectation_of(circuit)[1:])


def test_a_circuit_laid_out_on_a_large_device():
    circuit, observable = efficient_su2(4, reps=1), random_observable(4, 10, seed=0)
    layout = [70, 72, 71, 3]
    placed = QuantumCircuit(100).compose(circuit, layout)
    on_idle = SparsePauliOp.from_sparse_list([("Z", [5], 2), ("XZ", [99, 70], 1)], 100)
    values = random_values(circuit)
    value, gradient = value_and_gradient(circuit, observable, values)
    found = value_and_gradient(placed, observable.apply_layout(layout, 100) + on_idle, values)
    assert found[0] == pytest.approx(value + 2)
    np.testing.assert_allclose(found[1], gradient, atol=1e-12)


def test_batches_and_several_observables():
    circuit = random_ansatz(3, 10, 4, seed=1)
    observables = [random_observable(3, 5, seed) for seed in range(2)]
    values = np.random.default_rng(0).normal(size=(3, 100, circuit.num_parameters))
    found, gradients = value_and_gradient(circuit, observables, values)
    assert (found.shape, gradients.shape) == ((3, 100, 2), (3, 100, 2, circuit.num_parameters))
    for place, observable in zip([(2, 0), (1, 99)], enumerate(observables), strict=True):
        at, point = (*place, observable[0]), (circuit, observable[1], values[place])
        assert found[at] == pytest.approx(exact_value(*point))
        np.testing.assert_allclose(gradients[at], finite_differences(*point), atol=1e-7)
    assert value_and_gradient(circuit, "ZZZ", values[0, :0])[1].shape == values[0, :0].shape


@pytest.mark.parametrize(
    "observable",
    [
        Pauli("-IZ"),
        "-IZ",
        {"IZ": -1, "ZI": 0},
        Operator(Pauli("-IZ")),
        SparseObservable("01") - SparseObservable("00"),
        SparsePauliOp(["IZ", "XY", "XY"], [-1, 1j, -1j]),
    ],
)
def test_forms_of_an_observable(observable):
    circuit = QuantumCircuit(2)
    circuit.rx(T, 0)
    value, gradient = value_and_gradient(circuit, observable, {T: 0.3})
    assert (value, *gradient) == pytest.approx((-np.cos(0.3), np.sin(0.3)))


def test_tiny_terms_and_angles_count():
    circuit = QuantumCircuit(1)
    circuit.rx(T, 0)
    _, gradient = value_and_gradient(circuit, SparsePauliOp("Z", 1e-12), [1e-9])
    assert gradient[0] == pytest.approx(-1e-21, rel=1e-6, abs=0)


def test_nothing_to_differentiate():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    value, gradient = value_and_gradient(circuit, "IZ", [])
    assert (value, gradient.shape) == (pytest.approx(-1), (0,))
    circuit.rx(T, 1)
    for label, expected in {"IZ": -1, "II": 1}.items():
        value, gradient = value_and_gradient(circuit, label, [1])
        assert (value, *gradient) == pytest.approx((expected, 0))


def test_an_edited_circuit_is_not_mistaken_for_the_old():
    for add, slope in [("rx", -np.sin(1)), ("rz", 0), ("ry", -np.sin(1))]:
        for factor in (1, -1):
            circuit = QuantumCircuit(1)
            getattr(circuit, add)(factor * T + 1, 0)
            assert value_and_gradient(circuit, "Z", [0])[1] == pytest.approx([factor * slope])


def conditional(circuit):
    with circuit.if_test((0, 0)):
        circuit.x(0)


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda circuit: circuit.measure(0, 0), "remove_final_measurements"),
        (lambda circuit: circuit.reset(0), "a reset"),
        (lambda circuit: circuit.initialize([0, 1], 0), "initialize after a gate"),
        (lambda circuit: circuit.append(depolarizing_error(0.1, 1), [0]), "noise"),
        (lambda circuit: circuit.set_density_matrix(np.eye(2) / 2), "must be unitary"),
        (conditional, "control flow"),
        (lambda circuit: circuit.append(HamiltonianGate(np.eye(2), T), [0]), "with rotations"),
        (lambda c: c.append(UnitaryGate(np.ones((2, 2)), check_input=False), [0]), "misses by"),
        (lambda circuit: circuit.rx(T.sign(), 0), "must have a derivative"),
        (lambda circuit: circuit.rx(abs(T), 0), "derivative must be finite"),
        (lambda circuit: circuit.rx(1 / T, 0), "angle must be finite"),
    ],
)
def test_circuits_that_cannot_be_differentiated(add, message):
    circuit = QuantumCircuit(1, 1)
    circuit.ry(T, 0)
    add(circuit)
    with pytest.raises(ValueError, match=message):
        value_and_gradient(circuit, "Z", [0.0])


@pytest.mark.parametrize(
    ("observable", "values", "error", "message"),
    [
        ("ZZ", [0], ValueError, "circuit's 1 qubits, got 2"),
        ("Q", [0], ValueError, "made of Paulis"),
        ("iZ", [0], ValueError, "Hermitian"),
        (SparsePauliOp(["Z"], np.array([T])), [0], ValueError, "no parameters"),
        ([], [0], ValueError, "empty list"),
        (3, [0], TypeError, "got int"),
        ("Z", [0, 1], ValueError, r"1 parameters, got shape \(2,\)"),
        ("Z", [1j], TypeError, "real number"),
        ("Z", [np.nan], ValueError, "values must be finite"),
        ("Z", {}, ValueError, "none for t"),
    ],
)
def test_bad_arguments(observable, values, error, message):
    circuit = QuantumCircuit(1)
    circuit.ry(T, 0)
    with pytest.raises(error, match=message):
        value_and_gradient(circuit, observable, values)


def test_a_circuit_too_wide_for_memory_is_refused():
    circuit = efficient_su2(70, reps=1)
    with pytest.raises(MemoryError, match="on 70 qubits"):
        value_and_gradient(circuit, "Z" * 70, random_values(circuit))

"""Small angles survive routing and Qiskit's later stages, however often they repeat."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import RZZGate, XXPlusYYGate
from qiskit.quantum_info import Operator, random_unitary
from qiskit.synthesis import synth_qft_full
from qiskit.transpiler import CouplingMap

from qiskit_qstack.routing import IsaaqOptions, isaaq_pass_manager
from qiskit_qstack.routing._stages.two_qubit import synthesise_exactly, weyl_gaps
from tests.routing.checks import BASIS, both_methods, route, two_qubit_count

LINE = CouplingMap.from_line(3)
CZ_BASIS = ["cz", "rz", "sx", "x"]
HEISENBERG = ("rxx", "ryy", "rzz")


def trotter(angle, gates=HEISENBERG, steps=6, field=0):
    circuit = QuantumCircuit(3)
    for _ in range(steps):
        for pair in [(0, 1), (1, 2), (0, 2)]:
            for name in gates:
                getattr(circuit, name)(angle, *pair)
        if field:
            circuit.rx(field, range(3))
            circuit.rz(field, range(3))
    return circuit


def as_written(circuit, device, level):
    options = IsaaqOptions(resynthesis=False)
    return isaaq_pass_manager(
        level, coupling_map=device, basis_gates=BASIS, options=options, seed_transpiler=1
    ).run(circuit)


def error(routed, circuit):
    return np.linalg.norm(Operator.from_circuit(routed).data - Operator(circuit).data, 2)


def canonical(a, b, c):
    circuit = QuantumCircuit(2)
    for name, coordinate in zip(HEISENBERG, (a, b, c), strict=True):
        getattr(circuit, name)(-2 * coordinate, 0, 1)
    locals_ = [random_unitary(2, seed=seed) for seed in range(4)]
    return ((locals_[0] ^ locals_[1]) @ Operator(circuit) @ (locals_[2] ^ locals_[3])).data


@both_methods
@pytest.mark.parametrize(("level", "angle"), [(1, 3e-5), (2, 1e-4)])
def test_hundred_trotter_steps(method, level, angle):
    circuit = trotter(angle, steps=100)
    assert error(route(circuit, LINE, method, level, basis_gates=CZ_BASIS), circuit) < 5e-10


@both_methods
@pytest.mark.parametrize(
    ("level", "angle"),
    [(1, 1e-9), (1, 1e-6), (2, 6e-5), (3, 1.2e-4)],
)
@pytest.mark.parametrize("basis", [CZ_BASIS, ["ecr", "rz", "sx"], ["cx", "u"], ["rzz", "rx", "rz"]])
def test_every_level_and_basis(method, level, angle, basis):
    circuit = trotter(angle, steps=3)
    manager = isaaq_pass_manager(
        level, coupling_map=LINE, basis_gates=basis, layout_method=method, seed_transpiler=1
    )
    assert error(manager.run(circuit), circuit) < 1e-10


@pytest.mark.parametrize("level", [1, 2])
def test_weak_blocks_take_no_more_gates_than_strong_ones(level):
    weak, strong = (as_written(trotter(angle), LINE, level) for angle in (1e-4, 0.3))
    assert two_qubit_count(weak) == two_qubit_count(strong)
    assert "barrier" not in strong.count_ops()


@both_methods
@pytest.mark.parametrize("phase", [0, 0.3, 1, 2])
def test_blocks_on_the_threshold_of_qiskits_synthesis(method, phase):
    circuit = QuantumCircuit(3)
    for pair in 4 * [(0, 1), (1, 2), (0, 2)]:
        circuit.append(XXPlusYYGate(1e-4, phase), pair)
    assert error(route(circuit, LINE, method, 2, basis_gates=CZ_BASIS), circuit) < 1e-10


def test_blocks_that_routing_fuses_into_a_weak_one():
    circuit = trotter(np.pi / 2 + 1e-5, ["rzz"], steps=4)
    assert error(route(circuit, LINE, level=2), circuit) < 1e-10


@both_methods
@pytest.mark.parametrize("field", [1e-4, 4e-4])
def test_weak_one_qubit_rotations(method, field):
    circuit = trotter(0.4, ["rzz"], field=field)
    assert error(route(circuit, LINE, method, 2), circuit) < 1e-8


@pytest.mark.parametrize(("angle", "field"), [(0.4, 4e-4), (1e-3, 1e-3), (0.4, 1e-2)])
def test_weak_fields_with_native_rotations(angle, field):
    circuit = trotter(angle, ["rzz"], field=field)
    assert error(route(circuit, LINE, level=2, basis_gates=["rzz", "rx", "rz"]), circuit) < 1e-10


def test_small_angles_of_a_block_stay_out_of_its_neighbours():
    step = QuantumCircuit(4)
    for pair in [(0, 3), (1, 2), (0, 1), (2, 3), (1, 3), (0, 2)]:
        step.rzz(0.4, *pair)
    step.rx(1e-4, range(4))
    step.rz(1e-4, range(4))
    circuit, line = step.repeat(6).decompose(), CouplingMap.from_line(4)
    for seed in range(3):
        routed = route(circuit, line, level=2, basis_gates=CZ_BASIS, seed_transpiler=seed)
        assert error(routed, circuit) < 1e-10


def test_native_gate_near_a_clifford_one_beside_a_swap():
    circuit = trotter(np.pi / 2 + 2e-5, ["rzz"])
    routed = route(circuit, LINE, "isaaq_layered", 2, basis_gates=["rzz", "cz", "rx", "rz", "sx"])
    assert error(routed, circuit) < 1e-10


def test_weak_gate_that_the_device_runs_stays_one_gate():
    circuit = trotter(1e-5, ["rzz"], steps=1)
    routed = route(circuit, LINE, "isaaq_layered", 2, basis_gates=["rzz", "cz", "rx", "rz"])
    assert RZZGate(1e-5) in [step.operation for step in routed]
    assert error(routed, circuit) < 1e-10


def test_no_barriers_where_qiskit_rounds_anyway_or_was_asked_to():
    assert "barrier" not in as_written(synth_qft_full(22), CouplingMap.from_line(22), 2).count_ops()
    assert (
        "barrier" not in route(trotter(1e-4), LINE, level=2, approximation_degree=0.9).count_ops()
    )


@pytest.mark.parametrize("use_cz", [False, True])
@pytest.mark.parametrize(
    ("coordinates", "count"),
    [((1e-9, 0, 0), 2), ((0.3, 1e-7, 0), 2), ((0.5, 0.2, -1e-9), 3), ([np.pi / 4 - 1e-8] * 3, 3)],
)
def test_exact_synthesis(use_cz, coordinates, count):
    matrix = canonical(*coordinates)
    gates, phase = synthesise_exactly(matrix, use_cz)
    circuit = QuantumCircuit(2, global_phase=phase)
    for gate, qubits in gates:
        circuit.append(gate, qubits)
    np.testing.assert_allclose(Operator(circuit).data, matrix, atol=1e-12, rtol=0)
    assert circuit.count_ops()["cz" if use_cz else "cx"] == count


def test_weyl_gaps():
    (gaps,) = weyl_gaps(canonical(0.3, 0.1, 0.02)[None])
    np.testing.assert_allclose(sorted(gaps[:6]), [0.16, 0.24, 0.4, 0.56, 0.64, 0.8])
    np.testing.assert_allclose(sorted(gaps[6:]), [0.04, 0.2, 0.6])


def test_weak_rotation_inside_a_merged_block():
    circuit = QuantumCircuit(3)
    for pair in 3 * [(0, 1), (1, 2), (0, 2)]:
        circuit.cz(*pair)
        circuit.rz(1e-4, pair[0])
        circuit.cx(*pair[::-1])
    assert error(route(circuit, LINE, level=2, basis_gates=CZ_BASIS), circuit) < 1e-9


@both_methods
@pytest.mark.parametrize("basis", [CZ_BASIS, ["rzz", "cz", "rx", "rz"]])
def test_unbound_controlled_gates(method, basis):
    angle = Parameter("angle")
    circuit = trotter(angle, gates=("cp", "cry", "crz"), steps=1, field=1e-3)
    routed = route(circuit, LINE, method, 2, basis_gates=basis)
    assert error(routed.assign_parameters([0.7]), circuit.assign_parameters([0.7])) < 1e-9

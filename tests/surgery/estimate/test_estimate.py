import json
import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import synth_qft_full

from qiskit_qstack.library import QubitizationWalkGate, heisenberg_hamiltonian
from qiskit_qstack.surgery import FactoryDesign, Machine, count_resources, estimate, estimate_energy
from tests.surgery.statistics import statistics


def test_a_small_circuit_by_hand():
    circuit = QuantumCircuit(1)
    circuit.h(0)
    circuit.t(0)
    factory = FactoryDesign(qubits=1000, cycles=50, error=1e-6)
    cost = estimate(circuit, Machine(factories=1, factory=factory, cycle_time=2e-6))
    # At d = 7: H ends at beat 3 and the state comes at 8. Then T, a reaction and the correction.
    assert (cost.distance, cost.beats) == (7, 8 + 1 + 1 + 2)
    assert cost.seconds == pytest.approx(12 * 7 * 2e-6)
    assert np.divide([*cost.seconds_by_cause.values()], 14e-6) == pytest.approx([3, 3, 1, 5, 0])
    assert cost.qubits_by_use == {"patches": 98, "corridors": 8 * 98, "factories": 1000 + 2 * 98}
    # The patch and two buffers throughout; one cell for H and for S, and the path to the port.
    assert cost.failure_probability == pytest.approx((3 * 12 + 3 + 2 + 3) * 3e-6 + 1e-6)


@pytest.mark.parametrize("budget", [0.1, 1e-3, 1e-9])
def test_the_parts_add_up_within_the_budget(budget):
    circuit = synth_qft_full(6)
    cost = estimate(circuit, error_budget=budget)
    assert budget / 10 < cost.failure_probability <= budget
    assert cost.magic_states == count_resources(circuit, error_budget=budget / 3).magic_states
    assert sum(cost.seconds_by_cause.values()) == pytest.approx(cost.seconds)
    assert cost.seconds >= cost.magic_states / cost.factories * cost.factory.cycles * 1e-6
    # One distance less multiplies the logical errors by ten at least.
    assert cost.failure_probability + 9 * cost.failure_by_cause["logical errors"] > budget / 2


def test_each_part_of_the_machine_counts():
    circuit, machine = synth_qft_full(6), Machine(factories=4)
    base = estimate(circuit, machine)
    assert estimate(circuit, replace(machine, reaction_time=1e-4)).seconds > 1.5 * base.seconds
    assert estimate(circuit, replace(machine, factories=1)).seconds > 1.5 * base.seconds
    assert estimate(circuit, replace(machine, error_rate=1e-4)).distance < base.distance
    assert (
        estimate(circuit, machine, synthesis="ross_selinger").magic_states > 3 * base.magic_states
    )


def test_a_better_decoder_saves_qubits():
    stats = statistics("good") + statistics("poor", threshold=0.005)
    good, poor = (
        estimate(synth_qft_full(5), Machine.from_statistics(stats, decoder=name, error_rate=1e-3))
        for name in ("good", "poor")
    )
    assert good.distance < poor.distance
    assert good.physical_qubits < poor.physical_qubits


@pytest.mark.parametrize("width", [0, 2])
def test_circuits_without_t_gates_need_no_factory(width):
    circuit = QuantumCircuit(width)
    if width:
        circuit.cx(0, 1)
    cost = estimate(circuit, Machine(factories=5))
    assert (cost.factories, cost.factory, cost.beats) == (0, None, width)
    assert estimate(circuit) == replace(cost, machine=Machine())
    assert "Physical qubits" in str(cost)


def test_tables():
    cost = estimate(synth_qft_full(4), Machine(source="<b>mine</b>"))
    for text in (str(cost), cost._repr_html_()):
        for part in (
            f"{cost.physical_qubits:,}",
            "corridors",
            "Clifford gates",
            "reaction time 10 µs",
        ):
            assert part in text
    assert "&lt;b&gt;mine" in cost._repr_html_()
    assert json.loads(json.dumps(cost.to_dict()))["seconds"] == cost.seconds


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"error_budget": 0}, "error_budget must"),
        ({"machine": "ion"}, "machine must be a Machine"),
        ({"machine": Machine(error_rate=0.0099)}, "machine must distil"),
        (
            {"machine": Machine(factory=FactoryDesign(qubits=1, cycles=1, error=0.1))},
            "machine.factory",
        ),
        (
            {
                "machine": Machine(
                    error_rate=0.0099, factory=FactoryDesign(qubits=1, cycles=1, error=0)
                )
            },
            "too near",
        ),
    ],
)
def test_refused_estimates(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        estimate(synth_qft_full(3), **options)


@pytest.fixture(scope="module")
def lattice():
    return estimate_energy(heisenberg_hamiltonian((2, 3)), 0.01)


def test_an_energy_takes_its_steps_of_the_controlled_walk(lattice):
    assert lattice.walk_steps == math.ceil(math.pi * 27 / 2 / 0.01)
    counts = (
        QubitizationWalkGate.for_precision(heisenberg_hamiltonian((2, 3)), 1e-3).control().counts()
    )
    step = counts.t_gates + counts.rotations * lattice.t_per_rotation
    assert 1 < lattice.magic_states / (step * lattice.walk_steps) < 1.01
    assert lattice.failure_probability <= 1e-3


def test_the_identity_takes_no_steps_and_rounding_takes_some():
    labels = ["".join(row) for row in np.random.default_rng(0).choice([*"XYZ"], (40, 6))]
    operator = SparsePauliOp(["I" * 6, *labels], [100, *np.linspace(0.1, 1, 40)])
    cost = estimate_energy(operator, 0.1, parallelisms=[1], machine=Machine(factories=2))
    assert 1 < cost.walk_steps / (math.pi * 22 / 2 / 0.1) < 1.12
    assert [(each.parallelism, each.factories) for each in cost.tradeoff] == [(1, 2)]


def test_the_tradeoff(lattice):
    front = lattice.tradeoff
    for each in lattice.candidates:
        assert any(
            p.physical_qubits <= each.physical_qubits and p.seconds <= each.seconds for p in front
        )
        assert lattice.physical_qubits * lattice.seconds <= each.physical_qubits * each.seconds
    assert np.all(np.diff([each.seconds for each in front]) < 0)
    serial = min(each.seconds for each in lattice.candidates if each.parallelism == 0)
    assert front[-1].seconds < serial / 1.5
    assert str(lattice).count("chosen") == 1
    assert len(lattice.to_dict()["tradeoff"]) == len(front)
    marked = lattice.plot().axes[0].lines[-1]
    assert list(marked.get_xdata()) == [lattice.physical_qubits]


def test_a_qubit_limit_picks_the_fastest_point_within_it():
    search = partial(estimate_energy, heisenberg_hamiltonian(4), 0.01, parallelisms=[0, 2])
    smallest, point, *_ = search().tradeoff
    cost = search(max_qubits=point.physical_qubits)
    assert cost.physical_qubits <= point.physical_qubits
    assert cost.seconds <= point.seconds
    with pytest.raises(ValueError, match=f"at least {smallest.physical_qubits:,}"):
        search(max_qubits=1000)


@pytest.mark.parametrize(
    "options",
    [
        {"precision": 0},
        {"precision": 1e-30},
        {"parallelisms": []},
        {"parallelisms": 2},
        {"max_qubits": 0},
    ],
)
def test_refused_energies(options):
    with pytest.raises((TypeError, ValueError), match=f"^{next(iter(options))} must"):
        estimate_energy(heisenberg_hamiltonian(2), **options)


def test_no_more_factories_are_built_than_states_are_needed():
    circuit = QuantumCircuit(30)
    circuit.t([0, 1])
    assert estimate(circuit).factories == 2


def test_clifford_gates_run_on_a_machine_that_cannot_distil():
    machine = Machine(error_rate=0.05, threshold=0.1)
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1)
    assert 0 < estimate(circuit, machine).failure_probability <= 1e-3
    circuit.t(0)
    with pytest.raises(ValueError, match="must distil"):
        estimate(circuit, machine)


def test_each_estimate_points_to_the_other():
    with pytest.raises(TypeError, match="call estimate_energy"):
        estimate(SparsePauliOp("XX"))
    with pytest.raises(TypeError, match=r"call estimate$"):
        estimate_energy(QuantumCircuit(2))


def test_a_path_points_to_the_reader():
    with pytest.raises(TypeError, match=r"h2\.json.*read_hamiltonian"):
        estimate_energy("h2.json")

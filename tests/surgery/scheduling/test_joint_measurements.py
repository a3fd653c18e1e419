"""A joint Pauli measurement is one instruction of one beat (the paper's 2.1 and 3.1.1)."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliProductMeasurement
from qiskit.quantum_info import Pauli

from qiskit_qstack.surgery import Floorplan, Latencies, Resources, Source, count_resources, schedule
from tests.surgery.checker import check
from tests.surgery.circuits import measure_product, random_measurements


def measuring(num_qubits, *products):
    circuit = QuantumCircuit(num_qubits, 1)
    for label, *qubits in products:
        measure_product(circuit, label, qubits)
    return circuit


@pytest.mark.parametrize("strategy", ["greedy", "lookahead"])
@pytest.mark.parametrize(
    ("label", "beats"),
    [
        *((label, 1) for label in ("XX", "ZZ", "Z" * 8, "-XZ", "YY", "Y", "-XYIZ", "XYZ" * 20)),
        *((label, 0) for label in ("Z", "-X", "IXI")),
    ],
)
def test_one_measurement(label, beats, strategy):
    width = Pauli(label).num_qubits
    circuit = measuring(width, (label, *range(width)))
    plan = schedule(circuit, strategy=strategy)
    assert plan.beats == beats
    check(plan, circuit)
    assert count_resources(circuit) == Resources(width, 1, 1, 0, 0, 0, 0)


def test_a_bare_measurement_and_its_latency():
    measurement = PauliProductMeasurement(Pauli("XZ"))
    assert schedule(measurement, latencies=Latencies(joint_measurement=4)).beats == 4
    with pytest.raises(ValueError, match="joint_measurement must be an integer from 1"):
        Latencies(joint_measurement=0)


def test_the_papers_data_hazard():
    plan = schedule(measuring(3, ("XX", 0, 1), ("ZZ", 0, 2)))
    assert (plan.beats, plan.stalls["data"]) == (2, 1)


def test_an_identity_leaves_its_qubit_free():
    assert schedule(measuring(4, ("IZZ", 0, 1, 2), ("ZZ", 2, 3))).beats == 1


def test_crossing_measurements_wait_unless_the_placement_parts_them():
    circuit = measuring(6, ("ZZZ", 0, 2, 4), ("ZZZ", 1, 3, 5))
    corridor = Floorplan(["Q.Q.Q.Q.Q.Q\n..........."])
    assert schedule(circuit, corridor, strategy="greedy").stalls["path"] == 1
    assert schedule(circuit, corridor).beats == 1


def test_a_tree_tries_both_sides_of_its_first_patch():
    # XX takes the one gap between the top and the bottom. The shorter way from qubit 0 to qubit 1
    # is along the top, but qubit 4 lies at the bottom.
    rows = ["........", ".Q#Q.Q.Q", "#.#.##.#", "#......#", "###Q.###"]
    circuit = measuring(5, ("XX", 2, 3), ("ZZZ", 0, 1, 4))
    plan = schedule(circuit, Floorplan(["\n".join(rows)]), strategy="greedy")
    assert plan.beats == 1
    check(plan, circuit)


def test_an_outcome_is_waited_for():
    circuit = measuring(3, ("XX", 0, 1))
    with circuit.if_test((0, 1)):
        measure_product(circuit, "Y", [2])
    assert schedule(circuit, reaction_time=5).beats == 1 + 5 + 1
    assert count_resources(circuit).measurement_depth == 1


def test_each_further_chip_takes_one_bell_pair():
    circuit, nodes = measuring(6, ("XYZXYZ", *range(6))), [0, 1, 2, 0, 1, 2]
    plan = schedule(circuit, Floorplan.fit([2] * 3, entanglement=Source(period=7)), nodes=nodes)
    assert (plan.beats, plan.bell_pairs, plan.stalls["entanglement"]) == (8, 2, 7)
    assert count_resources(circuit, nodes=nodes).non_local_operations == 2


@pytest.mark.parametrize("seed", range(3))
def test_counted_bell_pairs_are_those_consumed(seed):
    circuit, nodes = random_measurements(12, 30, seed), np.arange(12) % 4
    floorplan = Floorplan.fit([3] * 4, links=2, entanglement=Source(period=1))
    plan = schedule(circuit, floorplan, nodes=nodes)
    check(plan, circuit)
    assert plan.bell_pairs == count_resources(circuit, nodes=nodes).non_local_operations


@pytest.mark.parametrize("seed", range(4))
def test_a_crowded_plane_wastes_no_beat(seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(36, 1)
    for _ in range(12):
        for qubits in rng.permutation(36).reshape(-1, 3).tolist():
            measure_product(circuit, "".join(rng.choice(list("XYZZX"), 3)), qubits)
    plan = schedule(circuit, strategy="greedy")
    assert plan.stalls["path"] > 50
    check(plan, circuit)


def test_a_tree_is_drawn_whole():
    plan = schedule(measuring(5, ("XYZXZ", *range(5))), nodes=[0, 0, 0, 1, 1])
    axes = Figure().add_subplot()
    plan.plot_floorplan(axes=axes)
    (step,), (lines,) = plan.instructions(), axes.collections
    assert len(lines.get_segments()) == len(step.path) - 1 + 6  # A Y touches two sides.

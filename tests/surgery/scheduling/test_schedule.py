import numpy as np
import pytest
from matplotlib.figure import Figure
from qiskit import QuantumCircuit

from qiskit_qstack.library import DistSelectGate
from qiskit_qstack.surgery import Floorplan, Latencies, Source, schedule
from tests.surgery.checker import check
from tests.surgery.circuits import heisenberg, random_circuit


def build(num_qubits, *gates):
    circuit = QuantumCircuit(num_qubits)
    for name, *qubits in gates:
        getattr(circuit, name)(*qubits)
    return circuit


def outcome(circuit, floorplan=None, **options):
    plan = schedule(circuit, floorplan, strategy="greedy", **options)
    return plan.beats, {cause: beats for cause, beats in plan.stalls.items() if beats}


def test_data_hazard():
    assert outcome(build(3, ("cx", 0, 1), ("cz", 0, 2))) == (4, {"data": 2})


def test_path_hazard():
    corridor = Floorplan(["Q.Q.Q.Q\n......."])
    assert outcome(build(4, ("cz", 0, 2), ("cz", 1, 3)), corridor) == (4, {"path": 2})
    assert outcome(build(4, ("cz", 0, 1), ("cz", 2, 3)), corridor) == (2, {})
    assert schedule(build(4, ("cz", 0, 2), ("cz", 1, 3)), corridor).beats == 2


def test_reaction_hazard():
    assert outcome(build(1, ("t", 0), ("t", 0)), reaction_time=7) == (14, {"reaction": 14})


def test_a_conditional_pauli_needs_no_reaction():
    for gate, expected in (("x", (0, {})), ("h", (10, {"reaction": 7}))):
        circuit = QuantumCircuit(2, 1)
        circuit.measure(0, 0)
        with circuit.if_test((0, 1)):
            getattr(circuit, gate)(1)
        assert outcome(circuit, reaction_time=7) == expected


def test_magic_hazard():
    floorplan = Floorplan.fit(2, factories=1, magic=Source(period=6))
    assert outcome(build(2, ("t", 0), ("t", 1)), floorplan) == (15, {"magic": 18, "data": 2})


def test_entanglement_hazard():
    floorplan = Floorplan.fit([1, 1], entanglement=Source(period=9))
    assert outcome(build(2, ("cx", 0, 1)), floorplan) == (11, {"entanglement": 9})


def test_a_far_factory_takes_a_bell_pair_for_each_magic_state():
    floorplan = Floorplan.fit([1, 0], factories=[0, 1], magic=Source(period=4))
    plan = schedule(build(1, ("t", 0)), floorplan, nodes=[0])
    assert (plan.stalls["magic"], plan.stalls["entanglement"], plan.bell_pairs) == (4, 6, 1)


def test_a_buffer_bridges_a_burst():
    circuit = build(1, *[("h", 0)] * 20, *[("t", 0)] * 5)
    waits = [
        outcome(circuit, Floorplan.fit(1, factories=1, magic=Source(buffer=size)))[1].get("magic")
        for size in (1, 5)
    ]
    assert waits == [28, None]


def test_failures_follow_their_probability_and_the_seed():
    circuit = build(1, *[("t", 0)] * 1000)
    floorplan = Floorplan.fit(1, factories=1, magic=Source(period=4, failure=0.75))
    beats = [outcome(circuit, floorplan, seed=seed)[0] for seed in (1, 1, 2)]
    assert beats[0] == beats[1] != beats[2]
    assert beats == pytest.approx([16000] * 3, rel=0.1)


@pytest.mark.parametrize(("window", "beats"), [(1, 18), (2, 9), (4, 6), (None, 3), (10**30, 3)])
def test_window(window, beats):
    assert outcome(build(6, *[("h", qubit) for qubit in range(6)]), window=window)[0] == beats


def test_greedy_puts_targets_first_from_the_top_left():
    gate = DistSelectGate(["XX", "ZZ", "YY"])
    placement = schedule(gate, strategy="greedy").placement
    assert placement[:4] == ((0, 1, 5), (0, 3, 1), (0, 1, 1), (0, 1, 3))


def test_topology_costs_greedy_nothing_without_parallelism_and_more_with_it():
    plans = [schedule(heisenberg(8, level), strategy="greedy") for level in (0, 4, 6)]
    serial, middle, parallel = (plan.beats / plan.unconstrained_beats for plan in plans)
    assert serial == 1
    assert 1.1 < middle < parallel


@pytest.mark.parametrize("side", [8, 16])
def test_lookahead_nearly_meets_the_bound(side):
    circuit = heisenberg(side, 4)
    plan = schedule(circuit)
    assert plan.beats <= 1.03 * plan.unconstrained_beats
    if side == 8:
        check(plan, circuit)


def test_lookahead_keeps_a_given_placement_and_still_gains():
    circuit = heisenberg(4, 4)
    greedy = schedule(circuit, strategy="greedy")
    plan = schedule(circuit, placement=greedy.placement)
    assert plan.placement == greedy.placement
    assert plan.beats < greedy.beats


def test_lookahead_finds_the_natural_cut_between_planes():
    circuit = build(8, *[("cx", qubit, (qubit + 2) % 8) for qubit in range(8)] * 3)
    assert schedule(circuit, Floorplan.fit([4, 4])).bell_pairs == 0


def test_lookahead_starts_the_critical_path_first():
    circuit = build(4, ("cz", 0, 2), ("cz", 1, 3), *[("h", 1)] * 3)
    corridor = Floorplan(["Q.Q.Q.Q\n......."])
    greedy = schedule(circuit, corridor, strategy="greedy")
    assert (greedy.beats, schedule(circuit, corridor, placement=greedy.placement).beats) == (13, 11)


def test_lookahead_puts_t_gates_beside_the_factory():
    floorplan = Floorplan.fit(64, factories=1)
    (patch,) = schedule(build(1, *[("t", 0)] * 5), floorplan).placement
    assert np.abs(np.subtract(patch, floorplan.factories[0].port)).sum() == 3


def test_a_seed_fixes_the_schedule():
    circuit = random_circuit(16, 80, 0)
    first, second = (list(schedule(circuit, seed=5).instructions()) for _ in range(2))
    assert first == second


def test_throughput_and_the_view_of_one_beat():
    plan = schedule(build(3, ("h", 0), ("cx", 1, 2), ("t", 0), ("s", 0)))
    assert plan.throughput().tolist() == [0, 1, 1, 0, 1]
    assert plan.throughput(unconstrained=True).tolist() == [0, 1, 1, 0, 1]
    assert [[s.name for s in plan.instructions(b)] for b in (1, 2, 3)] == [
        ["h", "cx"],
        ["h"],
        ["s"],
    ]
    with pytest.raises(ValueError, match="beat must be an integer from 0 to 4, got 5"):
        plan.instructions(5)


@pytest.mark.parametrize("circuit", [QuantumCircuit(), QuantumCircuit(3), build(1, ("x", 0))])
def test_nothing_to_do(circuit):
    plan = schedule(circuit)
    check(plan, circuit)
    assert plan.beats == 0
    plan.plot_throughput(Figure().add_subplot())
    plan.plot_stalls(Figure().add_subplot())
    plan.plot_floorplan(axes=Figure().add_subplot())


def test_plots_show_the_schedule():
    plan = schedule(heisenberg(2, 2), Floorplan.fit([20, 20], factories=2), strategy="greedy")
    throughput, stalls, floor = Figure().subplots(1, 3)
    plan.plot_throughput(throughput)
    heights, edges, _ = throughput.patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(plan.throughput().sum())
    plan.plot_stalls(stalls)
    heights, edges, _ = stalls.patches[-1].get_data()
    assert heights @ np.diff(edges) == pytest.approx(sum(plan.stalls.values()))
    assert plan.plot_floorplan(1, floor) is floor.figure
    assert len(floor.collections) == len(list(plan.instructions(1))) > 0


def test_the_floorplan_shows_a_beat_with_the_most_paths():
    plan = schedule(build(4, *[("h", qubit) for qubit in range(4)], ("cx", 0, 1)))
    axes = Figure().add_subplot()
    plan.plot_floorplan(axes=axes)
    assert axes.get_title() == "Beat 3: 1 under way"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"floorplan": Floorplan.fit(2)}, r"3 qubits, got 2 sites.*Floorplan.fit\(3\)"),
        ({"floorplan": Floorplan.fit([1, 4]), "nodes": [0, 0, 1]}, r"plane 0.*fit\(\[2, 1\]\)"),
        ({"floorplan": Floorplan.fit(4), "nodes": [0, 0, 1]}, r"nodes\[2\].*0 to 0, got 1"),
        ({"floorplan": "greedy"}, "floorplan must be a Floorplan"),
        ({"nodes": [0, 1]}, "all 3 qubits, got 2"),
        ({"nodes": 2}, "nodes must be a sequence"),
        ({"nodes": [0] * 3, "placement": []}, "got both"),
        ({"placement": [(0, 1, 1)] * 3}, r"placement\[1\] must be a site that is still free"),
        ({"placement": [(1, 1)] * 3}, r"placement\[0\] must be a cell"),
        ({"strategy": "best"}, "strategy must be one of"),
        ({"window": 0}, "window must be an integer of at least 1"),
        ({"reaction_time": 0.5}, "reaction_time must be an integer"),
        ({"reaction_time": 2**24}, "at most 16,777,216 beats"),
        ({"floorplan": Floorplan.fit(3, factories=1, magic=Source(failure=1 - 1e-9))}, "faster"),
        (
            {
                "floorplan": Floorplan.fit([2, 1], entanglement=Source(period=2**23)),
                "nodes": [0, 0, 1],
            },
            "faster",
        ),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        schedule(build(3, ("ccx", 0, 1, 2)), **options)


def test_a_joint_measurement_takes_time():
    with pytest.raises(ValueError, match="cx must be an integer from 1"):
        Latencies(cx=0)

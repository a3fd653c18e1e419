"""Schedules pass the independent checker, and the checker catches each kind of fault."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit

from qiskit_qstack.library import heisenberg_hamiltonian
from qiskit_qstack.surgery import (
    Factory,
    Floorplan,
    Latencies,
    Link,
    Source,
    count_resources,
    partition,
    schedule,
)
from tests.surgery.checker import check
from tests.surgery.circuits import heisenberg, measure_product, random_circuit, random_measurements

ROOM = "#.....#\n#.Q.Q.#\n#..#..#\n#.Q.Q.#\n#.....#"
FLAKY = Source(period=2, buffer=3, failure=0.4)
MACHINES = {
    "paper": Floorplan.fit(9),
    "factories": Floorplan.fit(12, factories=3, magic=FLAKY),
    "one corridor": Floorplan(["Q.QQ.QQ.QQ.QQ.Q\n..............."]),
    "three planes": Floorplan.fit([4, 2, 4], factories=1, links=2, entanglement=FLAKY),
    "chain with a far factory": Floorplan(
        [ROOM] * 3,
        factories=[Factory((2, 0, 6), Source(period=3))],
        links=[Link((0, 1, 6), (1, 1, 0), FLAKY), Link((2, 4, 0), (1, 4, 6), Source(period=3))],
    ),
}


@pytest.mark.parametrize("machine", MACHINES)
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("make", [random_circuit, random_measurements])
def test_random_circuits(machine, seed, make):
    rng = np.random.default_rng(seed)
    circuit = make(9, 40, seed)
    cx, t = rng.integers(1, 4, 2)
    h, s, correction = rng.integers(0, 4, 3)
    options = {
        "latencies": Latencies(
            cx=cx, t=t, h=h, s=s, correction=correction, joint_measurement=1 + seed % 3
        ),
        "reaction_time": seed % 3 * 2,
        "window": (None, 1, 5, 30, None)[seed],
    }
    greedy, lookahead = (
        schedule(circuit, MACHINES[machine], strategy=strategy, seed=seed, **options)
        for strategy in ("greedy", "lookahead")
    )
    check(greedy, circuit, **options)
    check(lookahead, circuit, **options)
    assert lookahead.unconstrained_beats <= lookahead.beats <= greedy.beats


@pytest.mark.parametrize("strategy", ["greedy", "lookahead"])
@pytest.mark.parametrize("uncompute", ["unitary", "measurement"])
def test_select(strategy, uncompute):
    circuit = heisenberg(4, 4, uncompute=uncompute)
    check(schedule(circuit, strategy=strategy), circuit)


@pytest.mark.parametrize("strategy", ["greedy", "lookahead"])
def test_select_over_chips(strategy):
    circuit, nodes = partition(heisenberg_hamiltonian((4, 4)), 4).distribute()
    floorplan = Floorplan.fit(np.bincount(nodes), factories=1, magic=FLAKY)
    plan = schedule(circuit, floorplan, nodes=nodes, strategy=strategy, reaction_time=1)
    check(plan, circuit, reaction_time=1)
    assert [plane for plane, _, _ in plan.placement] == nodes
    assert plan.bell_pairs == count_resources(circuit, nodes=nodes).non_local_operations
    assert all(plan.stalls.values())


def tampered(plan, index, deliveries=None, bound=None, **changes):
    """Change one instruction, and keep the totals in step with it."""
    steps = [replace(s, **changes) if s.index == index else s for s in plan.instructions()]
    stalls = {cause: sum(step.stalls[cause] for step in steps) for cause in plan.stalls}
    return SimpleNamespace(
        instructions=lambda: steps,
        deliveries=lambda: deliveries or plan.deliveries(),
        unconstrained_beats=bound or plan.unconstrained_beats,
        stalls=stalls,
        stalls_per_beat=lambda: {cause: np.array([total]) for cause, total in stalls.items()},
        **{name: getattr(plan, name) for name in ("beats", "floorplan", "placement", "bell_pairs")},
    )


def stalls(**beats):
    return dict.fromkeys(("data", "path", "reaction", "magic", "entanglement"), 0) | beats


def small_schedule():
    circuit = QuantumCircuit(4)
    circuit.cx(0, 1)
    circuit.cx(2, 3)
    circuit.h(0)
    circuit.t(3)
    floorplan = Floorplan.fit(4, factories=1, magic=Source(failure=1e-9))
    return circuit, schedule(circuit, floorplan, strategy="greedy")


@pytest.mark.parametrize(
    ("index", "changes", "complaint"),
    [
        (0, {"name": "cz"}, "wrong instructions"),
        (0, {"stop": 1}, "wrong latency"),
        (2, {"start": 1, "stop": 4, "path": ((0, 2, 1),)}, "dependence broken"),
        (2, {"start": 3, "stop": 6, "stalls": stalls(data=2, path=1)}, "needless stall"),
        (2, {"stalls": stalls(reaction=2)}, "wrong stalls"),
        (3, {"stalls": stalls(data=2, path=8)}, "wrong cause"),
        (0, {"bound": 6}, "wrong bound"),
        (0, {"path": ((0, 1, 2), (0, 2, 3))}, "path broken"),
        (0, {"path": ((0, 2, 3),)}, "wrong side"),
        (0, {"path": ((0, 1, 2), (0, 1, 3), (0, 1, 4))}, "wrong side"),
        (0, {"path": ((0, 1, 2), (0, 2, 2), (0, 2, 3))}, "off the corridors"),
        (1, {"path": ((0, 3, 2), (0, 3, 3), (0, 2, 3))}, "paths overlap"),
        (0, {"deliveries": [[9]]}, "made too early"),
        (0, {"deliveries": [[]]}, "used before it exists"),
    ],
)
def test_the_checker_can_fail(index, changes, complaint):
    circuit, plan = small_schedule()
    check(tampered(plan, index), circuit)
    with pytest.raises(AssertionError, match=complaint):
        check(tampered(plan, index, **changes), circuit)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [({"window": 1}, "outside the window"), ({"reaction_time": 1}, "dependence broken")],
)
def test_the_checker_notices_a_slower_machine(options, complaint):
    circuit, plan = small_schedule()
    with pytest.raises(AssertionError, match=complaint):
        check(plan, circuit, **options)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"paulis": "ZZX"}, "wrong Paulis"),
        ({"path": ((0, 2, 1), (0, 2, 3))}, "tree broken"),
        ({"path": ((0, 2, 1), (0, 2, 2), (0, 2, 3))}, "wrong side"),
        ({"start": 1, "stop": 2, "stalls": stalls(path=1)}, "needless stall"),
    ],
)
def test_the_checker_can_fail_on_a_joint_measurement(changes, complaint):
    circuit = QuantumCircuit(4, 1)
    measure_product(circuit, "YZZ", [0, 1, 2])
    circuit.h(3)
    plan = schedule(circuit, strategy="greedy")
    check(tampered(plan, 0), circuit)
    with pytest.raises(AssertionError, match=complaint):
        check(tampered(plan, 0, **changes), circuit)

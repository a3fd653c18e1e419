"""Replays a schedule from its public face alone. It shares no code with the scheduler."""

from collections import Counter, defaultdict
from itertools import pairwise

from qiskit_qstack.surgery import Latencies
from tests.surgery.causes import JOINT, check_causes, touches_every_patch

TOFFOLI = "h 2,cx 1 2,tdg 2,cx 0 2,t 2,cx 1 2,tdg 2,cx 0 2,t 1,t 2,cx 0 1,t 0,tdg 1,cx 0 1,h 2"
RECIPES = {
    "ccx": TOFFOLI.split(","),
    "ccz": TOFFOLI.split(",")[1:-1],
    "cy": ["sdg 1", "cx 0 1", "s 1"],
    "swap": ["cx 0 1", "cx 1 0", "cx 0 1"],
}
PAULIS = ("x", "y", "z")


def expected_instructions(circuit):
    """List (name, qubits, deciding measurements) for a flat circuit with simple conditions."""
    steps, writers = [], {}

    def add(name, qubits, deciders):
        if name in RECIPES:
            for line in RECIPES[name]:
                part, *positions = line.split()
                add(part, tuple(qubits[int(i)] for i in positions), deciders)
        elif deciders or name not in PAULIS:
            steps.append((name, qubits, deciders))
            if name in ("t", "tdg"):
                steps.append(("correction", qubits, (*deciders, len(steps) - 1)))

    for item in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in item.qubits)
        if item.name == "if_else":
            (body,), (bit, _) = item.operation.blocks, item.operation.condition
            for inner in body.data:
                on = tuple(qubits[body.find_bit(qubit).index] for qubit in inner.qubits)
                add(inner.name, on, (writers[bit],))
        else:
            if item.name in ("measure", JOINT):
                writers[item.clbits[0]] = len(steps)
            if item.name == JOINT:
                qubits = tuple(qubit for qubit, _ in _factors(circuit, item))
            add(item.name, qubits, ())
    return steps


def _factors(circuit, item):
    pauli = item.operation.pauli()
    return [
        (circuit.find_bit(qubit).index, "Y" if x and z else "X" if x else "Z")
        for qubit, x, z in zip(item.qubits, pauli.x, pauli.z, strict=True)
        if x or z
    ]


def check(plan, circuit, latencies=Latencies(), reaction_time=0, window=None):  # noqa: B008
    stream = list(plan.instructions())
    steps = sorted(stream, key=lambda step: step.index)
    expected = expected_instructions(circuit)
    assert [(s.name, s.qubits) for s in steps] == [e[:2] for e in expected], "wrong instructions"
    assert plan.beats == max((step.stop for step in steps), default=0), "wrong length"
    beats = {"cx": latencies.cx, "cz": latencies.cx, "h": latencies.h}
    beats |= dict.fromkeys(("s", "sdg"), latencies.s)
    if plan.floorplan.factories:
        beats |= {"t": latencies.t, "tdg": latencies.t, "correction": latencies.correction}
    measured = [list(zip(s.qubits, s.paulis, strict=True)) for s in steps if s.name == JOINT]
    assert measured == [_factors(circuit, i) for i in circuit if i.name == JOINT], "wrong Paulis"
    beats[JOINT] = latencies.joint_measurement
    for step in steps:
        latency = 0 if step.paulis in ("X", "Z") else beats.get(step.name, 0)
        assert step.stop - step.start == latency, "wrong latency"
    _check_paths(plan, steps)
    _check_supplies(plan, steps)
    ready = _check_times(plan, steps, expected, _arrivals(stream, window), reaction_time)
    check_causes(plan, stream, ready)


def _arrivals(stream, window):
    """The kth instruction enters once all but `window` - 1 of those before it have ended."""
    stops = sorted(step.stop for step in stream)
    return {
        step.index: stops[k - window] if window and k >= window else 0
        for k, step in enumerate(stream)
    }


def _check_times(plan, steps, expected, arrivals, reaction_time):
    """Return the beat from which each instruction lacks only room and supplies."""
    last, ideal_stops, totals, ready = {}, [], Counter(), []
    for step, (name, qubits, deciders) in zip(steps, expected, strict=True):
        delay = 0 if name in PAULIS else reaction_time
        needs = [(last[qubit], 0) for qubit in qubits if qubit in last]
        needs += [(decider, delay) for decider in deciders]
        arrival = arrivals[step.index]
        assert step.start >= arrival, "outside the window"
        in_line = max([arrival] + [steps[i].start for i, _ in needs])
        has_data = max([arrival] + [steps[i].stop for i, _ in needs])
        may_start = max([arrival] + [steps[i].stop + wait for i, wait in needs])
        assert step.start >= may_start, "dependence broken"
        assert step.stalls["data"] == has_data - in_line, "wrong stalls"
        assert step.stalls["reaction"] == may_start - has_data, "wrong stalls"
        assert sum(step.stalls.values()) == step.start - in_line, "wrong stalls"
        totals.update(step.stalls)
        ready.append(may_start)
        ideal_start = max((ideal_stops[i] + wait for i, wait in needs), default=0)
        ideal_stops.append(ideal_start + step.stop - step.start)
        last |= dict.fromkeys(qubits, step.index)
    assert plan.unconstrained_beats == max(ideal_stops, default=0), "wrong bound"
    assert Counter(plan.stalls) == totals, "wrong stalls"
    assert {cause: n.sum() for cause, n in plan.stalls_per_beat().items()} == plan.stalls
    return ready


def _offset(cell, other):
    return tuple(abs(a - b) for a, b in zip(cell, other, strict=True))


def _check_paths(plan, steps):
    z_side, x_side = (0, 1, 0), (0, 0, 1)
    floorplan, patches = plan.floorplan, plan.placement
    marks = {
        (plane, row, column): mark
        for plane, drawing in enumerate(floorplan.planes)
        for row, line in enumerate(drawing.splitlines())
        for column, mark in enumerate(line)
    }
    factories = {factory.port for factory in floorplan.factories}
    far_ends = {link.first: link.second for link in floorplan.links}
    far_ends |= {link.second: link.first for link in floorplan.links}
    assert len(set(patches)) == len(patches), "patches overlap"
    assert all(marks[patch] == "Q" for patch in patches), "patch off its site"
    corridors = {cell for cell, mark in marks.items() if mark != "#"}
    corridors -= {*patches, *factories, *far_ends}
    taken = set()
    for step in steps:
        path, first, last = step.path, patches[step.qubits[0]], patches[step.qubits[-1]]
        assert bool(path) == (step.stop > step.start), "path missing"
        if not path:
            continue
        for use in [(beat, cell) for beat in range(step.start, step.stop) for cell in path]:
            assert use not in taken, "paths overlap"
            taken.add(use)
        crossed = set()
        for position, (a, b) in enumerate(pairwise(path), 1):
            if far_ends.get(a) == b:
                crossed |= {a, b}
            elif step.name == JOINT:
                assert any(_offset(c, b) in (z_side, x_side) for c in path[:position]), (
                    "tree broken"
                )
            else:
                assert _offset(a, b) in (z_side, x_side), "path broken"
        inner = path[:-1] if step.name in ("t", "tdg") else path
        assert all(cell in corridors or cell in crossed for cell in inner), "path off the corridors"
        if step.name in ("t", "tdg"):
            assert _offset(first, path[0]) == z_side, "wrong side"
            assert path[-1] in factories, "no factory"
        elif step.name == JOINT:
            assert touches_every_patch(set(path) & corridors, step, patches), "wrong side"
        elif step.name in ("cx", "cz"):
            assert _offset(first, path[0]) == z_side, "wrong side"
            assert _offset(last, path[-1]) == (x_side if step.name == "cx" else z_side), (
                "wrong side"
            )
        else:
            assert [_offset(first, cell) for cell in path] in ([z_side], [x_side]), "wrong side"


def _check_supplies(plan, steps):
    floorplan = plan.floorplan
    supplies = [(factory.port, factory.source) for factory in floorplan.factories]
    supplies += [(link.first, link.source) for link in floorplan.links]
    uses = defaultdict(Counter)
    for step in steps:
        for cell in step.path:
            uses[cell][step.start] += 1
    for (port, source), made in zip(supplies, plan.deliveries(), strict=True):
        attempts = set(range(source.period, plan.beats + 1, source.period))
        assert len(set(made)) == len(made), "made too early"
        assert set(made) <= attempts, "made too early"
        stock, made = 0, set(made)
        for beat in range(plan.beats + 1):
            if not source.failure:
                assert (beat in made) == (beat in attempts and stock < source.buffer), "state lost"
            stock += beat in made
            assert stock <= source.buffer, "buffer overflows"
            stock -= uses[port][beat]
            assert stock >= 0, "used before it exists"
    assert plan.bell_pairs == sum(uses[link.first].total() for link in floorplan.links)

"""The native loops, each against brute force or a count by hand, and the checks at their entry."""

import heapq
import itertools
from random import Random

import numpy as np
import pytest
from qiskit.quantum_info import Operator
from qiskit.synthesis import two_qubit_cnot_decompose
from qiskit.transpiler import CouplingMap

from qiskit_qstack._native import _routing
from qiskit_qstack._native._routing import MOVE_BRIDGE, MOVE_MERGE, MOVE_RELAY, MOVE_RUN, MOVE_SWAP
from qiskit_qstack.routing._search.heuristics import ALONG_PATH, BY_LAYER, WRITTEN_ORDER
from tests.routing.checks import random_gates
from tests.routing.search.problems import context, device, line, plan, problem, raw_problem, whole


@pytest.mark.parametrize("seed", range(40))
def test_block_cost_agrees_with_qiskit(seed):
    rng = np.random.default_rng(seed)
    block = random_gates(rng, 2, 2 + seed % 8, ["cx", "cz", "swap", "rzz", "u", "u", "h"])
    matrix = Operator(block).data
    (cost,) = context(raw_problem([[2, 0, 1, 0, 0]], line(2), matrices=[matrix])).nodes.cx
    assert cost == two_qubit_cnot_decompose(matrix).num_nonlocal_gates()


def fewest_swaps_on_line(pairs, size):
    """Dijkstra's search over (gates run, placement), from the trivial placement."""
    queue, seen = [(0, (), tuple(range(size)))], set()
    while True:
        swaps, done, wires = heapq.heappop(queue)
        done, blocked = set(done), set()
        for index, (a, b) in enumerate(pairs):
            if index in done:
                continue
            if blocked.isdisjoint((a, b)) and abs(wires.index(a) - wires.index(b)) == 1:
                done.add(index)
            else:
                blocked.update((a, b))
        if len(done) == len(pairs):
            return swaps
        if (state := (tuple(sorted(done)), wires)) not in seen:
            seen.add(state)
            for i in range(size - 1):
                moved = (*wires[:i], wires[i + 1], wires[i], *wires[i + 2 :])
                heapq.heappush(queue, (swaps + 1, state[0], moved))


@pytest.mark.parametrize("seed", range(10))
def test_wide_beam_finds_the_fewest_swaps(seed):
    rng = Random(seed)
    pairs = [(0, 4), (1, 3), (2, 0)] + [rng.sample(range(5), 2) for _ in range(7)]
    own = problem(pairs, line(5), merges=False, bridges=False, commutation=False, resynthesis=False)
    found, _, _ = context(own).beam_search(whole(own), [[0, 1, 2, 3, 4]], WRITTEN_ORDER, 200, rng)
    assert found.metrics().added == 3 * fewest_swaps_on_line(pairs, 5)


def test_swap_merges_into_a_block_that_later_blocks_follow():
    # Merging into the first block serves all three. By the time that the third is stuck, the
    # second has run, and a merge into that one does not help.
    own = problem(
        [(1, 2), (2, 3), (0, 2)],
        device([(0, 1), (1, 2), (2, 3), (1, 3)]),
        bridges=False,
        commutation=False,
    )
    found, _, _ = context(own).beam_search(whole(own), [[0, 1, 2, 3]], WRITTEN_ORDER, 8, Random(0))
    assert found.metrics().added == 1


@pytest.mark.parametrize(
    ("annealing", "pairs"),
    [
        (BY_LAYER, sorted({tuple(sorted(e)) for e in CouplingMap.from_grid(4, 4).get_edges()})),
        (ALONG_PATH, list(itertools.pairwise(range(16)))),
    ],
    ids=["grid", "chain"],
)
def test_annealing_finds_a_perfect_placement_that_greed_misses(annealing, pairs):
    grid = CouplingMap.from_grid(4, 4, bidirectional=False)
    own = problem(pairs, device(grid.get_edges()), "cz")

    def count_perfect(work):
        regions = [(centre, 6.0) for centre in range(16)]
        placements = context(own).anneal([whole(own)], regions, annealing, work, Random(0))
        return sum(all(grid.distance(at[a], at[b]) == 1 for a, b in pairs) for at in placements)

    assert count_perfect(2e6) >= 14 > count_perfect(0)


def test_metrics_of_a_plan():
    on = line(4, edge_costs=[0.5, 0.25, 0], qubit_costs=[1, 2, 4, 8])
    moves = [(MOVE_MERGE, 0, 0), (MOVE_SWAP, 2, 3), (MOVE_SWAP, 1, 2), (MOVE_RUN, 1, 0)]
    routed = plan(problem([(0, 1), (0, 2)], on), [0, 1, 2], moves)
    metrics = routed.metrics()
    assert routed.end == [2, 0, 3]
    assert (metrics.added, metrics.depth, metrics.displacement) == (7, 7, 4)
    assert metrics.error_cost == 2 * 0.5 + 3 * 0.25
    assert on.readout_cost(routed.end, [1, 0, 2]) == 4 + 2 * 8
    for cut in range(5):
        early, late = routed.split(cut)
        assert early.end == late.start == plan(problem([(0, 1), (0, 2)], on), *_of(early)).end
        assert _of(early.then(late).reversed().reversed()) == _of(routed)


def _of(own):
    return own.start, own.moves().tolist()


@pytest.mark.parametrize("seed", range(5))
def test_relocation_finds_the_least_noisy_copy(seed):
    rng = np.random.default_rng(seed)
    edges = list(CouplingMap.from_grid(3, 3, bidirectional=False).get_edges())
    edge_costs, qubit_costs = rng.random(len(edges)).tolist(), rng.random(9).tolist()
    cost_of = {frozenset(edge): cost for edge, cost in zip(edges, edge_costs, strict=True)}
    pairs = [(0, 1), (1, 2), (2, 3)]
    least = min(
        sum(cost_of.get(frozenset((at[a], at[b])), np.inf) for a, b in pairs)
        + sum(qubit_costs[qubit] for qubit in at)
        for at in itertools.permutations(range(9), 4)
    )
    own = problem(pairs, device(edges, edge_costs, qubit_costs))
    moved = plan(own, [0, 1, 2, 5], [(MOVE_RUN, i, 0) for i in range(3)])
    moved = moved.relocated([1] * 4, [], 100, 0, 1, 0)
    readout = own.device.readout_cost(moved.end, [1] * 4)
    assert moved.metrics().error_cost + readout == pytest.approx(least)


def test_relocating_parts_improves_a_ring_and_spares_locked_qubits():
    edges = list(CouplingMap.from_grid(6, 6, bidirectional=False).get_edges())
    costs = np.random.default_rng(0).random(len(edges)).tolist()
    rim = [*range(5), *range(5, 35, 6), *range(35, 30, -1), *range(30, 0, -6)]
    own = problem([(wire, (wire + 1) % 20) for wire in range(20)], device(edges, costs))
    given = plan(own, rim, [(MOVE_RUN, i, 0) for i in range(20)])
    whole_only, parts = (given.relocated([0] * 20, [0, 14], 1, n, 32, 0) for n in (0, 40))
    assert parts.metrics().error_cost < 0.9 * whole_only.metrics().error_cost
    assert parts.start[0] == 0
    assert 14 not in parts.start
    assert plan(own, *_of(parts)).end == parts.end  # Each gate is still on a coupler.


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ops": [[2, 0, 2, -1, 0]]}, "distinct wires"),
        ({"ops": [[2, 0, 1, 2, 0]]}, "not in the table"),
        ({"ops": [[7, 0, 1, -1, 0]]}, "unknown kind"),
        ({"ops": [[3, 0, 2, -1, 0]], "fence_wires": [0]}, "stretch of fence_wires"),
    ],
)
def test_operations_are_checked(arguments, message):
    with pytest.raises(ValueError, match=message):
        raw_problem(on=line(2), **arguments)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ([0], "one qubit for each"),
        ([1, 1], "its own qubit"),
        ([0, 4], "its own qubit"),
        ([0, 2], "disconnected"),
    ],
)
def test_placements_are_checked(start, message):
    own = problem([(0, 1)], device([(0, 1), (2, 3)]))
    search = context(own, home=start)
    with pytest.raises(ValueError, match=message):
        search.beam_search(whole(own), [start], WRITTEN_ORDER, 1, Random(0))
    with pytest.raises(ValueError, match=message):
        search.anneal([whole(own)], [(0, 1.0)], BY_LAYER, 0, Random(0))
    with pytest.raises(ValueError, match=message):
        plan(own, start, [])


@pytest.mark.parametrize(
    ("move", "message"),
    [
        ((9, 0, 0), "unknown action"),
        ((MOVE_RUN, 2, 0), "index of a block"),
        ((MOVE_RUN, 1, 0), "does not fit"),
        ((MOVE_SWAP, 0, 2), "does not fit"),
        ((MOVE_BRIDGE, 1, 7), "does not fit"),
        ((MOVE_RELAY, 1, 1), "does not fit"),
    ],
)
def test_moves_are_checked(move, message):
    with pytest.raises(ValueError, match=message):
        plan(problem([(0, 1), (0, 2)], line(3)), [0, 1, 2], [move])


def test_plans_that_do_not_fit_together_are_refused():
    own = problem([(0, 1), (1, 2)], line(3))
    first = plan(own, [0, 1, 2], [(MOVE_RUN, 0, 0)])
    for needs_all in (first.emit, first.rescheduled, lambda: first.relocated([], [], 1, 0, 1, 0)):
        with pytest.raises(ValueError, match="whole circuit"):
            needs_all()
    with pytest.raises(ValueError, match="must start where"):
        first.then(plan(own, [2, 1, 0], []))
    with pytest.raises(ValueError, match="must not exceed"):
        first.split(2)
    with pytest.raises(ValueError, match="must increase"):
        _routing.Subcircuit(own, np.array([1, 0], np.int32), backward=False)
    with pytest.raises(RuntimeError, match="do not commute"):
        plan(own, [0, 1, 2], [(MOVE_RUN, 1, 0), (MOVE_RUN, 0, 0)]).emit()

import numpy as np
import pytest
from qiskit.transpiler import CouplingMap

from qiskit_qstack._native import _layered
from qiskit_qstack.routing._layered.graph import graph_of
from qiskit_qstack.routing._layered.token_swaps import token_swaps
from tests.routing.layered.oracles import PAPER_DEVICE, line, minimum_swaps, random_graph


def assert_delivers(edges, destinations, swaps):
    tokens = list(destinations)
    for a, b in swaps.tolist():
        assert (a, b) in edges or (b, a) in edges
        tokens[a], tokens[b] = tokens[b], tokens[a]
    assert all(goal in (-1, qubit) for qubit, goal in enumerate(tokens))


def test_the_table_is_exact():
    for goals, fewest in minimum_swaps(PAPER_DEVICE, 5).items():
        swaps = token_swaps(PAPER_DEVICE, 5, goals, 0)
        assert_delivers(PAPER_DEVICE, goals, swaps)
        assert len(swaps) == fewest


def test_the_heuristic_alone_is_near_the_optimum():
    edges = (*line(6), (0, 5), (1, 4))
    graph = graph_of(edges, 6)
    exact = minimum_swaps(edges, 6)
    without_table = _layered.TokenSwapper(graph.edges, graph.distances, 0)
    _, counts = without_table.solve(np.array(list(exact), dtype=np.int32), 100, 0, 2)
    assert sum(exact.values()) <= counts.sum() <= 1.01 * sum(exact.values())


def test_a_line_takes_one_swap_for_each_inversion():
    goals = np.random.default_rng(0).permutation(30)
    inversions = np.triu(goals[:, None] > goals[None, :]).sum()
    assert len(token_swaps(line(30), 30, goals, 0)) == inversions


@pytest.mark.parametrize("seed", range(20))
def test_every_token_arrives(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 60))
    edges = random_graph(rng, size)
    goals = np.where(rng.random(size) < seed % 3 / 3, -1, rng.permutation(size))
    assert_delivers(edges, goals, token_swaps(edges, size, goals, seed))


def test_a_lone_token_takes_a_shortest_path():
    grid = CouplingMap.from_grid(5, 5).get_edges()
    assert len(token_swaps(list(grid), 25, [24] + [-1] * 24, 0)) == 8


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="repeats a qubit"):
        token_swaps(line(3), 3, [0, 0, 1], 0)
    with pytest.raises(ValueError, match="must be connected"):
        token_swaps([(0, 1), (2, 3)], 4, [2, 1, 0, 3], 0)

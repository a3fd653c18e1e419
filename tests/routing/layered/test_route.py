import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

from qiskit_qstack.routing._layered.chunks import chunk_levels
from qiskit_qstack.routing._layered.options import LayeredOptions
from qiskit_qstack.routing._layered.route import route_layered
from qiskit_qstack.routing._problem.codes import CX, ONE_QUBIT, TWO_QUBIT
from tests.routing.layered.oracles import (
    assert_routes,
    line,
    random_graph,
    random_ops,
)

ORDERS = ["independent", "sequential", "binary_tree"]


def route(ops, edges, size, *, start=None, threads=1, effort=0.1, **options):
    settings = LayeredOptions(**options)
    return route_layered(
        ops, edges, size, start=start, options=settings, seed=7, threads=threads, effort=effort
    )


@pytest.mark.parametrize("seed", range(24))
def test_random_operations_keep_their_meaning(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 9))
    edges = random_graph(rng, size)
    ops = random_ops(rng, rng.choice(size, rng.integers(2, size + 1), replace=False), 60)
    start = rng.permutation(size) if seed % 2 else None
    found = route(
        ops,
        edges,
        size,
        start=start,
        chunk_order=ORDERS[seed % 3],
        layer_size=int(rng.choice([3, 20])),
        max_variables=int(rng.choice([1, 150])),
    )
    assert_routes(ops, edges, size, found)
    assert start is None or found.start.tolist() == start.tolist()


def test_operations_without_a_gate_stay_where_they_start():
    found = route([(ONE_QUBIT, 1, -1)], line(3), 3, start=[2, 0, 1])
    assert found.steps.tolist() == [[0, 0, -1]]
    assert found.end.tolist() == [2, 0, 1]


def test_a_hidden_chain_needs_no_routing():
    chain = np.random.default_rng(1).permutation(8).tolist()
    ops = [(CX, chain[a], chain[b]) for a, b in line(8)] * 5
    assert route(ops, line(8), 8, effort=1).cost == len(ops)


def test_neighbour_aware_orders_save_swaps():
    ops = random_ops(np.random.default_rng(2), 8, 60).tolist() * 12
    cost = {
        order: route(ops, line(8), 8, chunk_order=order, max_variables=64).cost for order in ORDERS
    }
    assert max(cost["sequential"], cost["binary_tree"]) < 0.95 * cost["independent"]


def test_tree_levels_follow_the_trailing_zeros():
    levels = [(list(numbers), gap) for numbers, gap in chunk_levels(7, "binary_tree")]
    assert levels == [([4], 4), ([2, 6], 2), ([1, 3, 5, 7], 1)]


@pytest.mark.parametrize("order", ORDERS)
def test_workers_do_not_change_the_result(order):
    ops = random_ops(np.random.default_rng(3), 6, 400)
    settings = {"chunk_order": order, "max_variables": 72}
    alone = route(ops, line(6), 6, **settings).steps
    np.testing.assert_array_equal(route(ops, line(6), 6, threads=3, **settings).steps, alone)
    with ThreadPoolExecutor(5) as pool:
        np.testing.assert_array_equal(
            route(ops, line(6), 6, executor=pool, **settings).steps, alone
        )


def test_chunks_run_in_other_processes():
    ops = random_ops(np.random.default_rng(4), 6, 200)
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        remote = route(ops, line(6), 6, max_variables=72, executor=pool)
    np.testing.assert_array_equal(remote.steps, route(ops, line(6), 6, max_variables=72).steps)


def test_progress_reaches_its_total():
    calls = []
    ops = [(CX, 0, 1), (CX, 1, 2)] * 50
    options = LayeredOptions(max_variables=9, refit_rounds=1)
    route_layered(ops, line(3), 3, options=options, seed=0, progress=lambda *c: calls.append(c))
    assert calls == [(done, 10) for done in range(1, 11)]


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("sampler", "neal"),
        ("executor", ThreadPoolExecutor),
        ("swap_cost_model", "model.json"),
        ("sampler_options", 3),
        ("chunk_order", "tree"),
        ("layer_size", 0),
        ("max_variables", 1.5),
        ("relays", "no"),
        ("refit_rounds", -1),
    ],
)
def test_bad_options_are_named(option, value):
    with pytest.raises((TypeError, ValueError), match=f"{option} must be .* got"):
        LayeredOptions(**{option: value})


def test_gates_other_than_cnot_pull_their_wires_together():
    chain = np.random.default_rng(1).permutation(8).tolist()
    ops = [(TWO_QUBIT, chain[a], chain[b]) for a, b in line(8)] * 2
    assert route(ops, line(8), 8, effort=1).cost == len(ops)


def test_further_rounds_keep_the_best_route():
    ops = random_ops(np.random.default_rng(3), 8, 200)
    costs = [route(ops, line(8), 8, refit_rounds=rounds).cost for rounds in range(5)]
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] < costs[0]

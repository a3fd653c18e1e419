"""What each stage of the search earns, and how a search is watched and stopped."""

import itertools
import math
import signal
import threading
from random import Random

import numpy as np
import pytest
import rustworkx
from qiskit.transpiler import CouplingMap

from qiskit_qstack._native import _routing
from qiskit_qstack._native._routing import MOVE_RELAY, MOVE_RUN, MOVE_SWAP
from qiskit_qstack.routing import IsaaqOptions, isaaq_pass_manager
from qiskit_qstack.routing._search import strategies, trials
from qiskit_qstack.routing._search.heuristics import (
    BY_LAYER,
    PORTFOLIO,
    WRITTEN_ORDER,
    trial_settings,
)
from qiskit_qstack.routing._search.refinement import Half, refine
from qiskit_qstack.routing._search.regions import rank_regions
from qiskit_qstack.routing._search.repeated_layers import find_repeated_layers, repeat_plan
from qiskit_qstack.routing._search.strategies import find_plan
from qiskit_qstack.routing._search.workers import Workers
from tests.routing.checks import BASIS, qaoa, two_qubit_count
from tests.routing.search.problems import context, device, line, plan, problem, settings, whole

GRID = device(CouplingMap.from_grid(4, 4, bidirectional=False).get_edges())


def random_problem(size, wires=16):
    rng = Random(size)
    return problem([rng.sample(range(wires), 2) for _ in range(size)], GRID)


def search(own, threads=1, **changes):
    with Workers(threads) as workers:
        return find_plan(own, settings(own, **changes), workers)


def test_annealing_saves_gates():
    def count(**options):
        manager = isaaq_pass_manager(
            1,
            coupling_map=CouplingMap.from_heavy_hex(5),
            basis_gates=BASIS,
            options=IsaaqOptions(**options),
            seed_transpiler=0,
        )
        return sum(two_qubit_count(manager.run(qaoa(50, seed))) for seed in range(3))

    assert count() < 0.93 * count(annealing=False)


@pytest.mark.parametrize("fixed", [False, True])
def test_each_round_of_trials_lowers_the_cost(fixed, monkeypatch):
    def cost():
        total = 0
        for size in range(100, 104):
            own = context(random_problem(size), fixed=fixed)
            window = trials.Window(own, own.nodes.blocks)
            total += own.evaluate(trials.run_trials(own, window, Random(0)).plan).cost
        return total

    costs = [cost()]
    for name in ("_final_round", "_broad_round"):
        monkeypatch.setattr(trials._TrialSelection, name, lambda *_: None)
        costs.append(cost())
    assert costs[0] < costs[1] < costs[2]


def test_refinement_improves_a_narrow_search():
    own = random_problem(100)
    search = context(own)
    heuristic = PORTFOLIO[0].heuristic
    rough, _, work = search.beam_search(whole(own), [list(range(16))], heuristic, 1, Random(0))
    trial = trials.BestTrial(rough, heuristic, work)
    (refined,) = refine(search, [Half.of(rough, backward=False)], trial, 100 * work, Random(0))
    assert refined.start == rough.start
    assert refined.nodes().tolist() == list(range(own.num_blocks))
    assert refined.metrics().added < 0.9 * rough.metrics().added


@pytest.mark.parametrize(
    ("size", "changes"),
    [(100, {}), (100, {"fixed": True}), (100, {"returns": True}), (2000, {"effort": 0.15})],
)
def test_search_spends_about_its_budget(size, changes):
    search = context(random_problem(size), **changes)
    strategies._route(search)
    assert 0.6 < search._monitor.work_done() / search.budget < 1.4


def test_wires_that_must_return_stay_near_their_starts():
    def displacement(returns):
        own = random_problem(40)
        search = context(own, returns=returns)
        found, _, _ = search.beam_search(whole(own), [list(range(16))], WRITTEN_ORDER, 8, Random(0))
        return found.metrics().displacement

    assert displacement(True) < 0.7 * displacement(False)


def test_trials_of_a_long_circuit_route_only_a_sample(monkeypatch):
    shares = []

    def recording(search, window, rng):
        shares.append(window.share)
        return trials.run_trials(search, window, rng)

    monkeypatch.setattr(strategies, "run_trials", recording)
    search(random_problem(2000), effort=0).emit()
    search(random_problem(200), effort=0).emit()
    assert shares[0] < 1 / 3
    assert shares[1] == 1


def test_trials_are_compared_as_finished_plans():
    own = context(problem(list(itertools.combinations(range(8), 2)), GRID, "cz"), effort=0)
    best = trials.run_trials(own, trials.Window(own, own.nodes.blocks), Random(0)).plan
    assert own.evaluate(own.finish(best, 1)).cost == own.evaluate(best).cost


def test_a_relay_is_repeated_with_each_layers_own_blocks():
    own = problem([(0, 1), (0, 2), (0, 1), (0, 2)], line(3), "cz")
    layers = np.array([[0, 1], [2, 3]], np.int32)
    once = plan(own.commuting_blocks(layers[0]), [0, 1, 2], [(MOVE_RELAY, 1, 0)])
    repeated = repeat_plan(own, layers, once)
    assert repeated.moves().tolist() == [[MOVE_RELAY, 1, 0], [MOVE_RELAY, 3, 2]]


def test_later_trials_differ_from_the_portfolio():
    drawn = [trial_settings(index, Random(index), False) for index in range(2 * len(PORTFOLIO))]
    assert drawn[:4] == list(PORTFOLIO[:4])
    assert len({trial.heuristic for trial in drawn[4:]}) == len(drawn) - 4


def test_cost_of_a_plan():
    own = problem([(0, 1)], line(3, edge_costs=[0, 0.5], qubit_costs=[1, 2, 4]))
    routed = plan(own, [0, 1], [(MOVE_RUN, 0, 0), (MOVE_SWAP, 1, 2)])
    gates = 3 + 3 * 0.5 + 4 * 0.1
    assert context(own).evaluate(routed, measured=False).cost == pytest.approx(gates)
    assert context(own).evaluate(routed).cost == pytest.approx(gates + 1 + 4)
    assert context(own, returns=True).evaluate(routed).cost == pytest.approx(gates + 2 + 1 + 2)


def test_finishing_drops_leading_swaps_and_moves_to_good_couplers():
    own = problem([(0, 1)], line(5, edge_costs=[1, 1, 1, 0]))
    routed = plan(own, [0, 2], [(MOVE_SWAP, 1, 2), (MOVE_RUN, 0, 0)])
    finished = context(own).finish(routed, 8)
    assert (sorted(finished.start), finished.metrics().added) == ([3, 4], 0)
    assert context(own, fixed=True).finish(routed, 8).start == [0, 2]


def test_regions_are_ranked_by_errors_and_spread():
    assert rank_regions(line(7, edge_costs=[1, 1, 1, 0, 0, 1]), 0, 3, 10)[0][0] == 4
    assert rank_regions(line(7, qubit_costs=[1, 1, 1, 1, 0, 0, 0]), 0, 3, 1)[0][0] == 5
    assert rank_regions(line(7), 0, 7, 10)[0][0] == 3


def test_repeated_layers_are_matched_block_by_block():
    def layers(pairs):
        nodes = context(problem(pairs, GRID, commutation=False, resynthesis=False)).nodes
        return find_repeated_layers(nodes)

    assert layers([(0, 1), (2, 3)]) is None
    assert layers([(0, 1), (2, 3), (1, 2), (0, 3)]) is None
    assert layers([(0, 1), (2, 3), (1, 2)]) is None

    nodes = context(problem([(0, 1), (2, 3), (1, 2), (0, 3)], GRID)).nodes
    nodes.layer[:] = [1, 1, 2, 2]
    nodes.wires[:] = [(2, 3), (0, 1), (0, 1), (2, 3)]
    assert find_repeated_layers(nodes).tolist() == [[0, 1], [3, 2]]
    nodes.wires[2] = (1, 0)
    assert find_repeated_layers(nodes) is None


@pytest.mark.parametrize("changes", [{}, {"fixed": True}, {"returns": True}])
def test_a_seed_gives_one_plan_on_any_threads(changes):
    own = problem(list(rustworkx.barabasi_albert_graph(16, 3, seed=0).edge_list()), GRID, "cz")
    one, many, other = (
        search(own, threads, seed=seed, **changes).moves().tolist()
        for threads, seed in ((1, 0), (4, 0), (4, 1))
    )
    assert one == many != other


def test_progress_is_reported_on_the_calling_thread():
    seen = []
    search(random_problem(300), 3, report=lambda done: seen.append((threading.get_ident(), done)))
    threads, fractions = zip(*seen, strict=True)
    assert set(threads) == {threading.get_ident()}
    assert all(0 <= a <= b < 1 for a, b in itertools.pairwise(fractions))
    assert fractions[-1] > 0.3


def anneal_for_hours(monitor):
    own = random_problem(50)
    _routing.anneal(
        [whole(own)], list(range(16)), [], [(0, 6.0, 0)], 10**13, monitor, None, *BY_LAYER
    )


@pytest.mark.parametrize("caller_waits", [False, True])
def test_ctrl_c_stops_every_thread(caller_waits):
    monitor, both_began = _routing.Monitor(math.inf), threading.Barrier(2)
    before = threading.active_count()

    def job(_):
        both_began.wait()
        if threading.current_thread() is not threading.main_thread():
            while not caller_waits and not monitor.work_done():
                pass
            signal.raise_signal(signal.SIGINT)
        elif caller_waits:
            return
        anneal_for_hours(monitor)

    # A test run in the background inherits an ignored SIGINT.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), Workers(2) as workers:
            workers.run(job, range(2), monitor, None)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert threading.active_count() == before


def test_error_on_a_helper_thread_stops_the_caller():
    monitor, both_began = _routing.Monitor(math.inf), threading.Barrier(2)

    def job(_):
        both_began.wait()
        if threading.current_thread() is not threading.main_thread():
            raise MemoryError
        anneal_for_hours(monitor)

    with pytest.raises(MemoryError), Workers(2) as workers:
        workers.run(job, range(2), monitor, None)


def test_search_goes_on_when_no_thread_can_start(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    own = random_problem(60)
    expected = search(own).moves().tolist()
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert search(own, 4).moves().tolist() == expected

import itertools
import math
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import stim

from qiskit_qstack.decoders import GreedyDecoder, MemoryExperiment
from qiskit_qstack.decoders._models.bits import pack
from qiskit_qstack.decoders._models.graph import DecodingGraph
from qiskit_qstack.decoders._strategies.greedy_matcher import build_matcher
from tests.decoders.faults import IGNORE_SPLIT_ERRORS
from tests.decoders.twins import RandomGraph, lattice_cost, odd_model, paper_greedy, report

ALL_OPTIONS = [
    GreedyDecoder(iterative=iterative, weighted=weighted, refine=refine)
    for iterative, weighted, refine in itertools.product([True, False], repeat=3)
]


@pytest.mark.parametrize("iterative", [True, False])
@pytest.mark.parametrize(("distance", "p"), [(4, 0.04), (5, 0.01), (5, 0.05), (7, 0.02)])
def test_unweighted_pairs_are_the_papers(iterative, distance, p):
    dem = MemoryExperiment("planar", distance, p=p, noise="phenomenological_flip").error_model()
    decoder = GreedyDecoder(iterative=iterative, weighted=False).compile_decoder_for_dem(dem=dem)
    places = dem.get_detector_coordinates()
    for events in dem.compile_sampler(seed=2).sample(80)[0]:
        expected = []
        for kind in (0, 1):  # Z checks and X checks, whose boundaries are at right angles.
            ids = [d for d in np.flatnonzero(events).tolist() if places[d][0] % 2 == kind]
            nodes = []
            for x, y, z in (places[d] for d in ids):
                depth = ((x if kind else y) + 1) // 2
                nodes.append((x // 2, y // 2, z, min(depth, distance - depth)))
            levels = itertools.count(1) if iterative else [math.inf]
            for i, t in paper_greedy(
                len(ids), lambda i, t, s=nodes: lattice_cost(s[i], s[t]), levels
            ):
                apart = lattice_cost(nodes[i], nodes[t]) == nodes[i][3] + nodes[t][3]
                expected += report(ids[i], ids[t], apart)
        assert decoder.decode_to_pairs(events).tolist() == sorted(expected)


@pytest.mark.parametrize("iterative", [True, False])
@pytest.mark.parametrize("seed", range(12))
def test_weighted_pairs_are_the_papers(iterative, seed):
    graph = RandomGraph(seed, boundaries=seed % 4)
    decoder = GreedyDecoder(iterative=iterative).compile_decoder_for_dem(dem=graph.dem)
    for events in graph.sample(40):
        ids = np.flatnonzero(events).tolist()
        costs = [[graph.cost(a, b) for b in ids] for a in ids]
        levels = np.unique(costs) if iterative else [math.inf]
        expected = []
        for i, t in paper_greedy(len(ids), lambda i, t, c=costs: c[i][t], levels):
            a, b = ids[i], ids[t]
            expected += report(a, b, costs[i][t] == graph.exits[a] + graph.exits[b])
        assert decoder.decode_to_pairs(events).tolist() == sorted(expected)
        # The correction follows shortest paths; where two overlap they cancel.
        assert graph.weights @ decoder.decode(events) <= graph.weight(expected) + 1e-4


def test_weighted_ties_go_to_a_pair_and_then_to_the_lowest_detector():
    line = "".join(f"error(0.1) D{n} D{n + 1}\n" for n in range(6))
    dem = stim.DetectorErrorModel(f"{line}error(0.1) D0")
    decoder = GreedyDecoder().compile_decoder_for_dem(dem=dem)
    assert decoder.decode_to_pairs([0, 0, 0, 1, 1, 1, 0]).tolist() == [[3, 4], [5, -1]]
    assert decoder.decode_to_pairs([1, 0, 1, 0, 0, 0, 0]).tolist() == [[0, 2]]


@pytest.mark.parametrize("seed", range(8))
def test_refinement_leaves_no_useful_exchange(seed):
    graph = RandomGraph(seed, size=24, boundaries=seed % 4)
    plain = GreedyDecoder().compile_decoder_for_dem(dem=graph.dem)
    refined = GreedyDecoder(refine=True).compile_decoder_for_dem(dem=graph.dem)
    gain = 0
    for events in graph.sample(60):
        pairs = refined.decode_to_pairs(events).tolist()
        saved = graph.weight(plain.decode_to_pairs(events)) - graph.weight(pairs)
        assert saved > -1e-9
        gain += saved
        for two in itertools.combinations(pairs, 2):
            nodes = [node for pair in two for node in pair if node >= 0]
            assert graph.weight(two) <= graph.minimum_weight(nodes) + 1e-4
    assert gain > 1


@pytest.mark.parametrize("options", ALL_OPTIONS, ids=repr)
@IGNORE_SPLIT_ERRORS
def test_every_correction_reproduces_its_syndrome_and_its_prediction(options):
    models = [odd_model(seed) for seed in range(15)]
    models.append(MemoryExperiment("rotated", 5, p=0.01).error_model())
    for dem in models:
        decoder = options.compile_decoder_for_dem(dem=dem)
        events = dem.compile_sampler(seed=3).sample(100)[0]
        correction = decoder.decode_to_correction(events).T.astype(int)
        assert np.array_equal((decoder.graph.check_matrix @ correction).T % 2, events)
        flips = (decoder.graph.observable_matrix @ correction).T % 2
        assert np.array_equal(flips, decoder.decode(events))
        assert np.array_equal(decoder.decode_to_correction(events[7]), correction[:, 7])


def test_results_do_not_depend_on_the_cache():
    dem = MemoryExperiment("rotated", 5, p=0.01).error_model()
    graph, events = DecodingGraph(dem), pack(dem.compile_sampler(seed=4).sample(200)[0])
    roomy, *cramped = (
        build_matcher(graph, refine=True, cache_entries=size) for size in (1 << 20, 300, 0)
    )
    for matcher in cramped:
        assert np.array_equal(matcher.correct(events), roomy.correct(events))
        assert np.array_equal(matcher.settle(events)[1], roomy.settle(events)[1])


def test_a_path_longer_than_any_prepared_row():
    dem = stim.DetectorErrorModel("repeat 1500 {\nerror(0.01) D0 D1 L0\nshift_detectors 1\n}")
    decoder = GreedyDecoder().compile_decoder_for_dem(dem=dem)
    events = np.zeros(1501, dtype=bool)
    events[[0, 1499]] = True
    assert decoder.decode_to_correction(events).sum() == 1499
    assert decoder.decode(events).tolist() == [True]


def test_threads_share_a_decoder():
    dem = MemoryExperiment("rotated", 5, p=0.01).error_model()
    decoder = GreedyDecoder(refine=True).compile_decoder_for_dem(dem=dem)
    events = dem.compile_sampler(seed=5).sample(8000)[0]
    with ThreadPoolExecutor(4) as pool:
        together = np.concatenate(list(pool.map(decoder.decode, np.split(events, 8))))
    assert np.array_equal(together, decoder.decode(events))


def test_ctrl_c_stops_a_batch_and_leaves_the_decoder_usable():
    dem = stim.DetectorErrorModel("repeat 4000 {\nerror(0.01) D0 D1 L0\nshift_detectors 1\n}")
    matcher = build_matcher(DecodingGraph(dem), cache_entries=0)
    far_apart = np.zeros((1, 4001), dtype=bool)
    far_apart[0, [0, 3999]] = True
    minutes_of_work = np.repeat(pack(far_apart), 200_000, axis=0)
    timer = threading.Timer(0.1, signal.raise_signal, [signal.SIGINT])
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        timer.start()
        with pytest.raises(KeyboardInterrupt):
            matcher.predict(minutes_of_work)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    assert matcher.predict(pack(far_apart)).tolist() == [[1]]


def test_options_must_be_bools():
    with pytest.raises(TypeError, match="refine must be True or False, got 'no'"):
        GreedyDecoder(refine="no")

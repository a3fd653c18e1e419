"""Every decoder on every feature of an error model, and on bad input."""

import numpy as np
import pytest
import stim

from qiskit_qstack.decoders import (
    GreedyPreDecoder,
    MatchingGraph,
    TwoStageDecoder,
    UnmatchableError,
    get_decoder,
)
from tests.decoders.faults import model

DECODERS = {
    "greedy": get_decoder("greedy"),
    "plain": get_decoder("greedy", iterative=False, refine=True),
    "unweighted": get_decoder("greedy", weighted=False),
    "greedy_matching": get_decoder("greedy_matching"),
    "matching": get_decoder("matching"),
    "correlated": get_decoder("matching", correlated=True),
    "two_stage": TwoStageDecoder(GreedyPreDecoder(), "matching"),
    "neural": get_decoder("neural"),
    "neural_without_bypass": get_decoder("neural", bypass=False),
    "neural_hard": get_decoder("neural", method="hard"),
}


@pytest.fixture(params=DECODERS)
def build(request):
    return lambda text: DECODERS[request.param].compile_decoder_for_dem(dem=model(text))


@pytest.mark.parametrize(
    ("text", "events", "flips"),
    [
        ("error(1) D0 L0", [1], [1]),
        ("error(1) D0 L0; error(0.1) D0", [0], [1]),
        ("error(1) D0 L0; error(1) D0 L0; error(0.1) D0", [1], [0]),
        ("error(0.9) D0 L0; error(0.1) D0 D1; error(0.1) D1", [1, 0], [1]),
        ("error(0.9) D0 L0; error(0.01) D0 D1; error(0.01) D1", [0, 0], [0]),
        ("error(0.9) D0 L0 ^ D1 L1", [1, 1], [1, 1]),
        ("error(0.5) D0 D1 L0", [1, 1], [1]),
        ("error(0) D0; error(1e-300) D0 L0", [1], [1]),
        ("error(0) D0 D1 D2; error(0.1) D0 L0", [1, 0, 0], [1]),
        ("error(0.01) D0; error(0.3) D0 L0", [1], [1]),
        ("error(0.3) D0 L0; error(0.01) D0", [1], [1]),
        ("error(0.15) D0 D1; error(0.1) D0 D1 L0; error(0.1) L0 D1 D0", [1, 1], [1]),
        ("error(0.1) D0 D0 D1 L0", [0, 1], [1]),
        ("error(0.1) D0 L0 L0 L1", [1], [0, 1]),
        ("error(0.3) D0 L0 ^ D0 L0; error(0.1) D0", [1], [0]),
        ("error(0.9) L0; error(0.1) D0", [0], [1]),
        ("error(0.1) L0; error(0.1) D0", [1], [0]),
        ("error(0.1) D0 ^ L0", [1], [1]),
        ("error(0.1) L0 ^ D0 L0 ^ L1; error(0.01) D0", [1], [0, 1]),
        ("error(0.9) L0", [], [1]),
        ("error(0.1) D0 D1", [1, 1], []),
        ("", [], []),
        ("error(0.1); error(0.1) D0 L0", [1], [1]),
        ("error(0.1) D0 L69 L3", [1], [k in (3, 69) for k in range(70)]),
        ("error(0.1) D0 L0; detector D9; logical_observable L2", [1] + [0] * 9, [1, 0, 0]),
        ("error[a) b ^ c](0.1) D0 L0; detector[x] D0; detector(1, 2) D1", [1, 0], [1]),
        (
            "repeat[t] 2 {; repeat 2 {; error(0.1) D0 D1 L0; shift_detectors(1) 1; }; }",
            [0, 1, 0, 0, 1],
            [1],
        ),
        ("repeat 2 {; detector D0; shift_detectors 1; }; error(0.1) D0 L0", [0, 0, 1], [1]),
        ("repeat 2 {; error(0) D0; shift_detectors 1; }; error(0.1) D0 L0", [0, 0, 1], [1]),
        ("repeat 1000000000000 {; shift_detectors(1) 0; }; error(0.1) D0 L0", [1], [1]),
    ],
)
def test_features(build, text, events, flips):
    assert build(text).decode(events).tolist() == flips


def test_a_hyperedge_is_refused_by_name(build):
    with pytest.raises(ValueError, match="hyperedge 'D0 D1 D2 L0'"):
        build("error(0.1) D0 D1 D2 L0; error(0.05) D0; error(0.05) D1; error(0.05) D2")


@pytest.mark.parametrize(
    ("text", "good", "bad", "detector"),
    [
        ("error(0.1) D0 D1 L0; error(0.1) D1 D2", [1, 0, 1], [1, 1, 1], 0),
        ("error(0.1) D0 L0; error(0.1) D1 D2", [1, 1, 1], [0, 0, 1], 2),
        ("error(0.1) D0 L0; detector D1", [1, 0], [1, 1], 1),
        ("error(0.1) D1 L0; error(0) D0", [0, 1], [1, 0], 0),
        ("error(1) D0 L0", [1], [0], 0),
    ],
)
def test_an_unmatchable_shot_is_named(build, text, good, bad, detector):
    decoder = build(text)
    before = decoder.decode(good)
    with pytest.raises(UnmatchableError, match=f"shot 2 cannot be matched.*D{detector}"):
        decoder.decode([good, good, bad, good])
    assert np.array_equal(decoder.decode(good), before)


def test_shapes_and_types(build):
    decoder = build("error(0.1) D9 L0")

    def packed(data):
        return decoder.decode_shots_bit_packed(bit_packed_detection_event_data=data)

    assert packed(np.zeros((0, 2), np.uint8)).shape == (0, 1)
    strided = np.array([[0, 7, 2], [0, 7, 0]], np.uint8)[:, ::2]
    strided.flags.writeable = False
    assert packed(strided).tolist() == [[1], [0]]
    with pytest.raises(ValueError, match=r"shape \(shots, 2\) for 10 detectors, got \(3, 10\)"):
        packed(np.zeros((3, 10), np.uint8))
    with pytest.raises(TypeError, match="uint8, got bool"):
        packed(np.zeros((3, 2), bool))
    with pytest.raises(ValueError, match="shot 1 has events beyond the model's 10 detectors"):
        packed(np.array([[0, 2], [0, 4]], np.uint8))
    with pytest.raises(ValueError, match=r"shape \(10,\) or \(n, 10\), got \(9,\)"):
        decoder.decode([0] * 9)
    with pytest.raises(ValueError, match="zeros and ones, got 2"):
        decoder.decode([2] * 10)


@pytest.mark.parametrize("name", DECODERS)
def test_what_is_not_a_usable_model(name):
    with pytest.raises(TypeError, match="got Circuit: call its detector_error_model"):
        DECODERS[name].compile_decoder_for_dem(dem=stim.Circuit())
    endless = model("repeat 1000000000 {; error(0.1) D0; shift_detectors 1; }")
    with pytest.raises(ValueError, match="at most 4,194,304 detectors, got 1,000,000,000"):
        DECODERS[name].compile_decoder_for_dem(dem=endless)


def test_the_graph_merges_probabilities():
    graph = MatchingGraph(model("error(0.1) D0 D1; error(0.2) D1 D0 ^ D2 L0; error(0.7) L0"))
    assert graph.edges.tolist() == [[0, 1], [2, -1], [-1, -1]]
    assert graph.probabilities == pytest.approx([0.1 * 0.8 + 0.9 * 0.2, 0.2, 0.7])
    assert graph.observable_matrix.toarray().tolist() == [[0, 1, 1]]


WEIGHTED = [name for name in DECODERS if name not in ("unweighted", "plain")]
# The way from D0 to D1 through the boundary has odds 0.0625, and flips L0.
DETOUR = "error(0.2) D0 L0; error(0.2) D1; logical_observable L1"


@pytest.mark.parametrize("name", WEIGHTED)
def test_the_errors_of_one_edge_are_merged(name):
    for copies, flipped in [(1, True), (10, False)]:
        dem = model(DETOUR + "; error(0.015) D0 D1" * copies)
        assert DECODERS[name].compile_decoder_for_dem(dem=dem).decode([1, 1])[0] == flipped


@pytest.mark.parametrize("name", [name for name in WEIGHTED if "neural" not in name])
def test_parallel_edges_are_merged_into_the_likeliest(name):
    # Each is less likely than the detour, and together they are more likely.
    dem = model(f"{DETOUR}; error(0.039) D0 D1; error(0.04) D0 D1 L1")
    assert DECODERS[name].compile_decoder_for_dem(dem=dem).decode([1, 1]).tolist() == [False, True]


def _random_block(random, depth):
    block = stim.DetectorErrorModel()
    for kind in random.choice(["error", "shift", "loop"], 5, p=[0.5, 0.25, 0.25]):
        if kind == "error":
            first, second = random.choice(6, 2, replace=False)
            p = random.choice([0, 1e-30, random.random()])
            block += model(f"error({p}) D{first} D{second} ^ D{first} L{second}")
        elif kind == "shift":
            block += model(f"shift_detectors(1.5, 2) {random.integers(3)}")
        elif depth:
            body = _random_block(random, depth - 1)
            block += model(f"repeat {random.integers(4)} {{; {body}; }}")
    return block


@pytest.mark.parametrize("seed", range(20))
def test_loops_unroll_as_in_stim(seed):
    dem = _random_block(np.random.default_rng(seed), 3)
    expected = {}
    for error in dem.flattened():
        if error.type == "error" and (p := error.args_copy()[0]) > 0:
            for piece in error.target_groups():
                key = frozenset(map(str, piece))
                earlier = expected.get(key, 0)
                expected[key] = earlier * (1 - p) + p * (1 - earlier)
    graph = MatchingGraph(dem)
    columns = zip(graph.check_matrix.T.toarray(), graph.observable_matrix.T.toarray(), strict=True)
    keys = [
        frozenset([*(f"D{d}" for d in seen.nonzero()[0]), *(f"L{o}" for o in flipped.nonzero()[0])])
        for seen, flipped in columns
    ]
    assert dict(zip(keys, graph.probabilities, strict=True)) == pytest.approx(
        expected, rel=1e-9, abs=0
    )

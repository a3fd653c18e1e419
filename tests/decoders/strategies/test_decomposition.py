"""The warning about single faults, against decoding every one of them."""

import re
import subprocess
import sys
import warnings

import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit
from qiskit_aer.noise import NoiseModel, pauli_error

from qiskit_qstack.decoders import (
    DecompositionWarning,
    DetectorCircuit,
    GreedyPreDecoder,
    MemoryExperiment,
    TwoStageDecoder,
    compile_decoder,
    get_decoder,
)
from qiskit_qstack.decoders._models.graph import DecodingGraph
from qiskit_qstack.decoders._strategies.greedy_matcher import build_matcher
from qiskit_qstack.decoders.neural import WeightedMatcher
from tests.decoders.faults import model, random_split_model, single_faults, steane_circuit, undone
from tests.decoders.plugin import LookUpTable
from tests.decoders.twins import RandomGraph

DECODERS = {
    "greedy": get_decoder("greedy"),
    "greedy_matching": get_decoder("greedy_matching"),
    "matching": get_decoder("matching"),
    "correlated": get_decoder("matching", correlated=True),
    "two_stage": TwoStageDecoder(GreedyPreDecoder(), "matching"),
    "in_front_of_a_table": TwoStageDecoder(GreedyPreDecoder(), LookUpTable()),
    "neural": get_decoder("neural"),
    "neural_hard": get_decoder("neural", method="hard"),
}
STEANE = steane_circuit().detector_error_model(decompose_errors=True)


def compiled_and_named(decoder, dem):
    """Compile, and give the events and flips of each fault that a warning names."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        compiled = compile_decoder(decoder, dem)
    assert all(w.category is DecompositionWarning and w.filename == __file__ for w in caught)
    sizes = f"detector D{dem.num_detectors - 1}; logical_observable L{dem.num_observables - 1}"
    texts = [re.search("'(error.*?)'", str(warning.message))[1] for warning in caught]
    return compiled, [single_faults(model(f"{text}; {sizes}")) for text in texts]


def determined(events, flips):
    same_events = (events[:, None] == events).all(axis=2)
    other_flips = (flips[:, None] != flips).any(axis=2)
    return ~(same_events & other_flips).any(axis=1) & events.any(axis=1)


def assert_warns_just_when_wrong(decoder, dem):
    compiled, named = compiled_and_named(decoder, dem)
    events, flips = single_faults(dem)
    wrong = determined(events, flips) & ~undone(compiled, events, flips)
    assert len(named) == wrong.any()
    for fault in named:
        assert np.hstack(fault)[0].tolist() in np.hstack([events, flips])[wrong].tolist()
    return wrong.sum()


@pytest.mark.parametrize("name", DECODERS)
def test_the_steane_code(name):
    wrong = assert_warns_just_when_wrong(DECODERS[name], STEANE)
    assert wrong == 1 or name in ("correlated", "in_front_of_a_table")


@pytest.mark.parametrize("name", DECODERS)
def test_a_colour_code(name):
    circuit = stim.Circuit.generated(
        "color_code:memory_xyz", distance=3, rounds=3, after_clifford_depolarization=1e-3
    )
    dem = circuit.detector_error_model(decompose_errors=True)
    assert assert_warns_just_when_wrong(DECODERS[name], dem)


@pytest.mark.parametrize("name", ["greedy_matching", "matching", "correlated", "neural"])
def test_random_models(name):
    wrong = [
        assert_warns_just_when_wrong(DECODERS[name], random_split_model(seed, errors=4 + seed % 9))
        for seed in range(40)
    ]
    assert 0 < np.count_nonzero(wrong) < len(wrong)


def test_the_weighted_matcher_warns_of_the_models_own_weights():
    with pytest.warns(DecompositionWarning, match=r"WeightedMatcher .* D0 D1 D2' \(split as"):
        WeightedMatcher(STEANE)


@pytest.mark.parametrize("name", DECODERS)
@pytest.mark.parametrize("p", [1e-4, 0.03])  # At 0.03, greedy matching fails faults by itself.
def test_surface_and_repetition_codes_get_no_warning(name, p):
    for experiment in (
        MemoryExperiment("rotated", 3, p=p),
        MemoryExperiment("planar", 3, p=p, noise="phenomenological", basis="both"),
        MemoryExperiment("repetition", 2, p=p),
    ):
        assert compiled_and_named(DECODERS[name], experiment.error_model())[1] == []


@pytest.mark.parametrize(
    "likelier",
    [
        "error(0.1) D0 D2; error(0.1) D2 D1",
        "error(0.1) D0 D2 ^ D6; error(0.1) D2 D1 ^ D6",
        "error(0.1) D0 D2; error(0.1) D2 D3; error(0.1) D3 D1",
    ],
)
def test_a_fault_that_others_outweigh_is_rightly_overruled(likelier):
    dem = model(f"error(1e-9) D0 D1 L0; {likelier}; error(0.1) D4 ^ D5")
    compiled, named = compiled_and_named("matching", dem)
    assert not undone(compiled, *single_faults(dem))[0]
    assert named == []


def test_what_greedy_matching_fails_by_itself_is_not_blamed_on_the_split():
    # D0 is so near the boundary that greedy matching fails the edge D0 D1 even alone.
    chain = "error(0.3) D0 L0; error(0.03) D0 D1; error(0.001) D1 D2; error(0.001) D3"
    dem = model(f"error(0.03) D0 D1 ^ D2 D3; {chain}; error(0.04) D1")
    compiled, named = compiled_and_named("greedy", dem)
    assert undone(compiled, *single_faults(dem))[:3].tolist() == [False, True, False]
    assert named == []


@pytest.mark.parametrize("name", ["matching", "neural"])
def test_one_bad_fault_is_found_in_a_large_model(name):
    dem = model("repeat 4000 {; error(0.01) D0 D1 ^ D2 D3; error(0.01) D1 D2; shift_detectors 4; }")
    ((events, _),) = compiled_and_named(name, dem + STEANE)[1]
    assert np.flatnonzero(events).tolist() == [16000, 16001, 16002]


def test_a_detector_circuit_warns_its_caller():
    circuit, noise = QuantumCircuit(7), NoiseModel()
    circuit.measure_all()
    noise.add_all_qubit_quantum_error(pauli_error([("X", 0.001), ("I", 0.999)]), "measure")
    checks = [[0, 2, 4, 6], [1, 2, 5, 6], [3, 4, 5, 6]]
    code = DetectorCircuit(circuit, detectors=checks, observables=[[0, 1, 2]], noise_model=noise)
    with pytest.warns(DecompositionWarning, match=r"error\(0.001\) D0 D1 D2") as caught:
        assert code.decode(np.eye(7, dtype=int), "greedy_matching").num_failures == 1
    assert [warning.filename for warning in caught] == [__file__]
    assert code.decode(np.eye(7, dtype=int), LookUpTable()).num_failures == 0


def test_the_command_shows_the_warning(tmp_path):
    steane_circuit("X_ERROR(0.001)").to_file(tmp_path / "steane.stim")
    command = [sys.executable, "-m", "qiskit_qstack.cli", "decode", tmp_path / "steane.stim", "-"]
    command += ["--decoder", "greedy_matching"]
    done = subprocess.run(command, input="111\n", capture_output=True, text=True, check=True)
    assert done.stderr.count("single fault 'error(0.001) D0 D1 D2'") == 1


def test_listed_events_are_matched_as_packed_ones_are():
    graph = RandomGraph(3, size=70)
    matcher, events = build_matcher(DecodingGraph(graph.dem), refine=True), graph.sample(50)
    starts, detectors = np.cumsum([0, *events.sum(axis=1)]), events.nonzero()[1].astype(np.int32)
    expected = matcher.predict(np.packbits(events, axis=1, bitorder="little"))
    assert np.array_equal(matcher.predict_sparse(starts, detectors), expected)
    with pytest.raises(ValueError, match="must ascend"):
        matcher.predict_sparse(np.int64([0, 2]), np.int32([1, 1]))

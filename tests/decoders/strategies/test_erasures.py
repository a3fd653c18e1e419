import pickle

import numpy as np
import pytest
import stim

from qiskit_qstack.decoders import UnmatchableError, compile_decoder
from qiskit_qstack.decoders._models.heralds import read_graph

DECODERS = ["auto", "matching", "greedy_matching", "correlated_matching"]


def planar_code(distance, *noise):
    """Perfect checks around the noise. The heralds of its first channel are the first detectors."""
    size = 2 * distance - 1
    sites = [(x, y) for x in range(size) for y in range(size)]
    index = {site: k for k, site in enumerate(s for s in sites if sum(s) % 2 == 0)}
    products = []
    for x, y in (site for site in sites if sum(site) % 2):
        around = [(x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1)]
        products.append("*".join(f"{'XZ'[x % 2]}{index[s]}" for s in around if s in index))
    products.append("*".join(f"Z{index[0, y]}" for y in range(0, size, 2)))
    measure, count, qubits = f"MPP {' '.join(products)}", len(products), len(index)
    lines = [measure, *(f"{channel} {' '.join(map(str, range(qubits)))}" for channel in noise)]
    lines += [*(f"DETECTOR rec[{k - qubits}]" for k in range(qubits)), measure]
    lines += [f"DETECTOR rec[{-k}] rec[{-k - count - qubits}]" for k in range(2, count + 1)]
    lines.append(f"OBSERVABLE_INCLUDE(0) rec[-1] rec[{-1 - count - qubits}]")
    return stim.Circuit("\n".join(lines)), qubits


def model_of(circuit, decompose=True):
    return circuit.detector_error_model(
        decompose_errors=decompose, approximate_disjoint_errors=True
    )


def sample(circuit, shots):
    return circuit.compile_detector_sampler(seed=1).sample(shots, separate_observables=True)


@pytest.mark.parametrize("name", DECODERS)
@pytest.mark.parametrize(
    ("channel", "decompose"),
    [
        ("HERALDED_ERASE(0.15)", True),
        ("HERALDED_ERASE(0.15)", False),
        ("HERALDED_PAULI_CHANNEL_1(0.075, 0.075, 0, 0)", True),
        ("HERALDED_PAULI_CHANNEL_1(0, 0.05, 0.05, 0.05)", True),
    ],
)
def test_fewer_erasures_than_the_distance_are_always_corrected(name, channel, decompose):
    circuit, qubits = planar_code(4, channel)
    events, flips = sample(circuit, 1500)
    few = events[:, :qubits].sum(axis=1) < 4
    decoder = pickle.loads(pickle.dumps(compile_decoder(name, model_of(circuit, decompose))))
    predictions, confidence = decoder.decode_with_confidence(events)
    assert flips[few].sum() > 50
    assert np.array_equal(predictions[few], flips[few])
    # Only an erased logical operator can fail, and then the decoder knows that it guesses.
    failed = (predictions != flips)[:, 0]
    assert confidence[failed].max(initial=0) < 3 < confidence[few].min()


def test_with_pauli_noise_matching_comes_close_to_the_search_of_the_whole_model():
    circuit, _ = planar_code(4, "HERALDED_ERASE(0.2)", "DEPOLARIZE1(0.04)")
    dem, (events, flips) = model_of(circuit), sample(circuit, 1500)
    failures = {
        name: (compile_decoder(name, dem).decode(events) != flips).sum()
        for name in (*DECODERS, "bp_osd", "pymatching")
    }
    assert "heralded erasures" in compile_decoder("auto", dem).reason
    assert failures["auto"] == failures["matching"] < 0.5 * failures["pymatching"]
    assert failures["correlated_matching"] < failures["matching"] < 1.6 * failures["bp_osd"]


def test_shots_of_the_model_itself_are_matched_though_two_errors_can_silence_a_herald():
    dem = model_of(planar_code(3, "HERALDED_ERASE(0.3)")[0])
    events, flips, _ = dem.compile_sampler(seed=1).sample(500)
    assert (compile_decoder("auto", dem).decode(events) != flips).sum() < 0.5 * flips.sum()


def test_an_edge_gets_its_probability_given_the_herald():
    dem = stim.DetectorErrorModel("error(0.1) D0\nerror(0.3) D0 ^ D1 D2\nerror(0.2) D1 D2")
    _, heralds = read_graph(dem)
    silent, fired = 0.03 / 0.66, 0.27 / 0.34
    chances = np.array([0.2 + 0.6 * silent, 0.2 + 0.6 * fired])
    weights = heralds.weights(np.array([[0], [1]], dtype=np.uint8))
    np.testing.assert_allclose(weights[:, 0], np.log(1 / chances - 1))
    with pytest.raises(UnmatchableError, match="shot 1 "):
        compile_decoder("matching", dem).decode([[1, 1, 1], [1, 1, 0]])


@pytest.mark.parametrize("code", ["surface_code:rotated_memory_z", "repetition_code:memory"])
@pytest.mark.parametrize(
    "noise", ["before_round_data_depolarization", "after_clifford_depolarization"]
)
def test_ordinary_checks_are_no_heralds(code, noise):
    circuit = stim.Circuit.generated(code, distance=3, rounds=2, **{noise: 0.01})
    assert read_graph(model_of(circuit))[1] is None

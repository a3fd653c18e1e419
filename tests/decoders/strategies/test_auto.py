import pickle

import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit
from qiskit_aer.noise import NoiseModel, pauli_error

from qiskit_qstack.decoders import (
    DetectorCircuit,
    MemoryExperiment,
    compile_decoder,
    get_decoder,
    sinter_decoders,
)

pytestmark = pytest.mark.filterwarnings("error::qiskit_qstack.decoders.DecompositionWarning")


def generated(code, distance, decompose=True):
    circuit = stim.Circuit.generated(
        code, distance=distance, rounds=3, after_clifford_depolarization=0.003
    )
    return circuit.detector_error_model(decompose_errors=decompose)


@pytest.mark.parametrize(
    ("dem", "chosen", "reason"),
    [
        (generated("surface_code:rotated_memory_x", 3), "greedy_matching", "matchable"),
        (generated("repetition_code:memory", 3), "greedy_matching", "matchable"),
        (generated("surface_code:rotated_memory_x", 3, False), "bp_osd", "not split"),
        (generated("color_code:memory_xyz", 3), "bp_osd", "several edges"),
        (MemoryExperiment("rotated", 3, p=0.05).error_model(), "bp_osd", "single fault"),
    ],
)
def test_the_choice(dem, chosen, reason):
    auto = pickle.loads(pickle.dumps(compile_decoder("auto", dem)))
    assert auto.chosen == chosen
    assert reason in auto.reason
    events = dem.compile_sampler(seed=1).sample(50)[0]
    np.testing.assert_equal(
        auto.decode_with_confidence(events),
        compile_decoder(chosen, dem).decode_with_confidence(events),
    )


def test_a_model_past_the_limit_of_bp_osd_is_matched_if_it_can_be():
    text = "error(0.1) D0 D1 ^ D2 D3\nerror(0.1) D1 D2 L0\nerror(0.1) D40000"
    assert "too large" in compile_decoder("auto", stim.DetectorErrorModel(text)).reason
    with pytest.raises(ValueError, match="at most 32,768 detectors"):
        compile_decoder("auto", stim.DetectorErrorModel(text.replace("^", "")))


def test_the_default_undoes_every_flip_of_the_steane_code():
    circuit, noise = QuantumCircuit(7), NoiseModel()
    circuit.measure_all()
    noise.add_all_qubit_quantum_error(pauli_error([("X", 0.001), ("I", 0.999)]), "measure")
    checks = [[0, 2, 4, 6], [1, 2, 5, 6], [3, 4, 5, 6]]
    code = DetectorCircuit(circuit, detectors=checks, observables=[[0, 1, 2]], noise_model=noise)
    decoded = code.decode(np.eye(7, dtype=bool), confidence=True)
    assert decoded.num_failures == 0
    assert decoded.decoder.startswith("bp_osd, because")
    np.testing.assert_allclose(decoded.confidence, np.log(999))  # One flip against two.
    assert code.decode(np.eye(7, dtype=bool)).confidence is None


def test_sinter_reaches_correlated_matching_by_name():
    assert sinter_decoders()["correlated_matching"] == get_decoder("matching", correlated=True)

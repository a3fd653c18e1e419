import numpy as np
import pytest

from qiskit_qstack._common.simd import available_simd
from qiskit_qstack.decoders import MemoryExperiment, compile_decoder
from qiskit_qstack.decoders.neural import NetworkWeights, NeuralDecoder
from qiskit_qstack.decoders.neural._networks.edge_model import EdgeModel
from qiskit_qstack.decoders.neural._weighted_matcher import symptoms
from tests.decoders.neural.support import all_subsets, model, sample

EXPERIMENT = MemoryExperiment("rotated", 3, p=0.01)


@pytest.mark.parametrize("simd", available_simd())
def test_native_code_computes_what_torch_does(simd, monkeypatch):
    monkeypatch.setenv("QSTACK_SIMD", simd)
    dem, (events, _) = EXPERIMENT.error_model(), sample(EXPERIMENT, 37)
    native = compile_decoder(NeuralDecoder(), dem)
    expected = compile_decoder(NeuralDecoder(device="cpu"), dem).posteriors(events)
    np.testing.assert_allclose(native.posteriors(events), expected, rtol=0.05, atol=1e-6)
    np.testing.assert_array_equal(native.posteriors(events[20]), native.posteriors(events)[20])


def test_without_corrections_it_gives_exact_posteriors_on_a_tree():
    chances = np.array([0.1, 0.2, 0.05, 0.15, 0.3, 0.02])
    targets = ["D0 L0", "D0 D1", "D1", "D2", "D2 L1", "D0 D1 ^ D2"]
    fires = np.vstack([np.eye(5, dtype=int), [0, 1, 0, 1, 0]])
    dem = model(*(f"error({p}) {t}" for p, t in zip(chances, targets, strict=True)))
    tensors = {name: 0 * tensor for name, tensor in NetworkWeights.shipped().tensors.items()}
    tensors["read.bias"][:, 2] = 20  # No damping.
    decoder = compile_decoder(NeuralDecoder(weights=NetworkWeights("edges", tensors)), dem)

    subsets = all_subsets(6)
    weights, edges = np.where(subsets, chances, 1 - chances).prod(axis=1), subsets @ fires % 2
    syndromes = edges @ decoder.graph.check_matrix.toarray().T % 2
    for events in all_subsets(3):
        agreeing = weights * (syndromes == events).all(axis=1)
        # Odds are added where parity would be exact, which is off by the product of two of them.
        np.testing.assert_allclose(
            decoder.posteriors(events), agreeing @ edges / agreeing.sum(), atol=0.01
        )


def test_the_shipped_posteriors_are_calibrated():
    dem = MemoryExperiment("rotated", 5, p=0.005).error_model()
    edges = EdgeModel(dem)
    fired = edges.sample(1500, np.random.default_rng(0))
    events = np.unpackbits(symptoms(edges.graph, fired)[0], axis=1, bitorder="little")
    chances = compile_decoder("neural", dem).posteriors(events)
    for low, high in ((0.01, 0.1), (0.1, 0.5), (0.5, 0.9), (0.9, 1)):
        chosen = (chances > low) & (chances <= high)
        assert fired.T[chosen].mean() == pytest.approx(chances[chosen].mean(), abs=0.04)


def test_training_shots_have_the_statistics_of_stims():
    edges, shots = EdgeModel(EXPERIMENT.error_model()), 40_000
    packed = np.hstack(symptoms(edges.graph, edges.sample(shots, np.random.default_rng(0))))
    ours = np.unpackbits(packed, axis=1, count=25, bitorder="little").astype(float)
    theirs = np.hstack(sample(EXPERIMENT, shots)).astype(float)
    ours, theirs = ours.T @ ours, theirs.T @ theirs
    assert (np.abs(ours - theirs) < 5 * np.sqrt(ours + theirs)).all()

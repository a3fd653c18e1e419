import itertools

import numpy as np
import pytest
import torch

from qiskit_qstack.decoders import MemoryExperiment, compile_decoder
from qiskit_qstack.decoders._models.bits import pack
from qiskit_qstack.decoders.neural import NetworkWeights, NeuralDecoder, NeuralPreDecoder, train
from qiskit_qstack.decoders.neural._networks.window_model import WindowModel
from qiskit_qstack.decoders.neural._networks.window_network import correct
from qiskit_qstack.decoders.neural._training.tasks import WindowTask
from tests.decoders.neural.support import failures, model, planar, sample


def literal_corrections(dem, tensors, shot, reach=2):
    """The paper's section 4, a qubit at a time: the events that its corrections toggle."""
    at = {tuple(map(int, point)): d for d, point in dem.get_detector_coordinates().items()}
    votes = {(x, y, t): [] for x, y, t in np.ndindex(5, 5, 3) if (x + y) % 2 == 0}

    def step(site, dx, dy, dt=0):
        x, y, t = site
        return (x + dy, y + dx, t + dt) if x % 2 else (x + dx, y + dy, t + dt)

    for site in votes:
        points = [
            step(site, 2 * i - left, 2 * j - (1 - left), k)
            for left in (1, 0)
            for i, j, k in itertools.product(range(-reach, reach + 1), repeat=3)
        ]
        values = np.array([int(shot[at[point]]) if point in at else -1 for point in points])
        for name in ("input", "hidden"):
            values = np.maximum(values @ tensors[f"{name}.weight"] + tensors[f"{name}.bias"], 0)
        scores = np.exp(values @ tensors["output.weight"] + tensors["output.bias"]).reshape(-1, 4)
        for row, offset in zip(scores, ((0, 0), (-1, -1), (-1, 1), (-2, 0)), strict=False):
            votes.get(step(site, *offset), []).append(row / row.sum())
    toggled = np.zeros(len(shot), dtype=int)
    for site, rows in votes.items():
        error = np.mean(rows, axis=0).argmax()
        for bit, offset in ((1, (1, 0)), (1, (-1, 0)), (2, (0, 1)), (2, (0, -1))):
            if error & bit and step(site, *offset) in at:
                toggled[at[step(site, *offset)]] ^= 1
    return toggled


@pytest.mark.parametrize("network", ["single", "group"])
def test_corrections_follow_the_paper(network):
    dem, (events, _) = planar(3, 0.08).error_model(), sample(planar(3, 0.08), 8)
    tensors, windows = NetworkWeights.shipped(network).tensors, WindowModel(dem)
    fired = correct(windows, {k: torch.tensor(t) for k, t in tensors.items()}, pack(events))
    assert fired.any()
    expected = [literal_corrections(dem, tensors, shot) for shot in events]
    np.testing.assert_array_equal((windows.graph.check_matrix @ fired % 2).T, expected)
    np.testing.assert_array_equal(windows.correct(tensors, pack(events)), fired)


def test_a_smaller_window_is_trained_stored_and_followed(tmp_path, monkeypatch):
    monkeypatch.setattr(WindowTask, "_HELD_OUT", 1000)
    monkeypatch.setattr(WindowTask, "_SAMPLES", 1000)
    dem, (events, _) = planar(3, 0.08).error_model(), sample(planar(3, 0.08), 8)
    train(dem, network="group", window=3, from_scratch=True, steps=1).save(tmp_path / "small")
    weights = NetworkWeights.load(tmp_path / "small")
    assert (weights.window, NetworkWeights.shipped().window) == (3, None)
    weights.tensors["output.bias"][1::4] += 1  # So little training would correct nothing.
    first = NeuralPreDecoder(network="group", weights=weights).compile_predecoder_for_dem(dem=dem)
    toggled = np.array(
        [literal_corrections(dem, weights.tensors, shot, 1) for shot in events], bool
    )
    assert toggled.any()
    left = pack(events ^ toggled)
    np.testing.assert_array_equal(first.predecode(pack(events)).residual, left[left.any(axis=1)])
    with pytest.raises(ValueError, match="window must be 5, that of the starting weights, got 3"):
        train(dem, network="group", window=3)


@pytest.mark.parametrize("network", ["single", "group"])
def test_the_shipped_networks_remove_events_and_keep_the_logical_qubit(network):
    experiment = planar(5, 0.02)
    dem, (events, flips) = experiment.error_model(), sample(experiment, 500)
    first = NeuralPreDecoder(network=network).compile_predecoder_for_dem(dem=dem)
    assert np.unpackbits(first.predecode(pack(events)).residual).sum() < 0.7 * events.sum()
    assert failures(compile_decoder(NeuralDecoder(method=network), dem), events, flips) < 30


@pytest.mark.parametrize(
    "dem",
    [
        model("error(0.1) D0 L0"),
        MemoryExperiment("rotated", 3, p=0.01, noise="phenomenological").error_model(),
        MemoryExperiment("planar", 3, p=0.01).error_model(),
        planar(2, 0.01).error_model(),
        planar(3, 0).error_model(),
    ],
    ids=["no coordinates", "rotated", "circuit noise", "distance 2", "no noise"],
)
def test_other_models_are_refused(dem):
    with pytest.raises(ValueError, match="need a planar code under phenomenological noise"):
        compile_decoder(NeuralDecoder(method="group"), dem)

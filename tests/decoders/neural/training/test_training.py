import sys

import numpy as np
import pytest
import torch
from tqdm import tqdm

from qiskit_qstack._common.simd import available_simd
from qiskit_qstack.decoders import MemoryExperiment
from qiskit_qstack.decoders.neural import NetworkWeights, train
from qiskit_qstack.decoders.neural._networks.edge_model import EdgeModel, pack_layers
from qiskit_qstack.decoders.neural._networks.edge_network import EdgeNetwork
from qiskit_qstack.decoders.neural._training.default_models import _draw
from qiskit_qstack.decoders.neural._training.tasks import EdgeTask
from qiskit_qstack.decoders.neural._weighted_matcher import symptoms
from tests.decoders.neural.support import chain, model, planar

CIRCUIT = MemoryExperiment("rotated", 3, p=0.01).error_model()
PLANAR = planar(3, 0.08).error_model()


@pytest.mark.parametrize(
    ("network", "dem"), [("edges", CIRCUIT), ("single", PLANAR), ("group", PLANAR)]
)
def test_training_lowers_the_validation_loss(network, dem):
    states = []
    weights = train(dem, network=network, from_scratch=True, steps=24, progress=states.append)
    assert [state.step for state in states] == list(range(25))
    assert states[-1].best_loss < 0.995 * states[0].initial_loss
    assert (weights.network, weights.history[0]["loss"]) == (network, states[-1].best_loss)


@pytest.mark.parametrize(("network", "dems"), [("edges", [CIRCUIT, PLANAR]), ("group", PLANAR)])
def test_an_interrupted_run_resumes_to_the_same_weights(network, dems, tmp_path):
    settings = {"network": network, "from_scratch": True, "steps": 10, "seed": 3}
    unbroken = train(dems, **settings)
    settings["checkpoint"] = tmp_path / "run"

    def interrupt(state):
        if state.step == 9:
            raise KeyboardInterrupt

    paused = []
    early = train(dems, **settings, max_seconds=0, progress=paused.append)
    assert early.history[0]["steps_done"] == 1
    assert paused[-1].latest_loss != paused[0].latest_loss
    with pytest.raises(KeyboardInterrupt):
        train(dems, **settings, progress=interrupt)
    states = []
    np.testing.assert_equal(
        train(dems, **settings, progress=states.append).tensors, unbroken.tensors
    )
    assert states[0].step == 8
    with pytest.raises(ValueError, match="checkpoint of another run, which differs in: steps"):
        train(dems, **settings | {"steps": 11})
    with pytest.raises(ValueError, match="got 'qiskit-qstack checkpoint'"):
        NetworkWeights.load(tmp_path / "run")


@pytest.mark.parametrize("simd", available_simd())
def test_the_native_gradient_is_that_of_torch(simd, monkeypatch):
    monkeypatch.setenv("QSTACK_SIMD", simd)
    task = EdgeTask([CIRCUIT], 0, torch.device("cpu"))

    def gradients():
        tensors = NetworkWeights.shipped().tensors
        parameters = {name: torch.tensor(t, requires_grad=True) for name, t in tensors.items()}
        task.backward(parameters, 0)
        return {name: parameter.grad for name, parameter in parameters.items()}

    native = gradients()
    # This is how any other device trains.
    task._networks = [EdgeNetwork(task._models[0], torch.device("cpu"))]
    for name, expected in gradients().items():
        assert (native[name] - expected).norm() < 0.01 * expected.norm()


def test_a_gradient_is_the_sum_over_its_shots_however_they_fill_vectors():
    edges, layers = EdgeModel(CIRCUIT), pack_layers(NetworkWeights.shipped().tensors)
    fired = edges.sample(19, np.random.default_rng(0))
    events = symptoms(edges.graph, fired)[0]
    parts = [edges.gradient(events[rows], fired[:, rows], layers) for rows in np.s_[:5, 5:]]
    np.testing.assert_allclose(edges.gradient(events, fired, layers), sum(parts), atol=1e-3)


def test_detectors_without_edges_count_towards_the_size_of_a_batch():
    task = EdgeTask([model("error(0.1) D0 L0", "detector D9999")], 0, torch.device("cpu"))
    ((events, _),) = task._held_out
    assert len(events) == 16


def test_fine_tuning_that_does_harm_returns_its_start():
    shipped, tuned = NetworkWeights.shipped(), train(CIRCUIT, steps=1, learning_rate=0.1)
    np.testing.assert_equal(tuned.tensors, shipped.tensors)
    assert tuned.history[:-1] == shipped.history


def test_the_mix_has_several_sizes_and_follows_its_seed():
    first, again = (list(_draw(np.random.default_rng(0))) for _ in range(2))
    assert first == again
    assert len({dem.num_detectors for dem in first}) > 4


@pytest.mark.parametrize(
    ("models", "options", "kind", "message"),
    [
        ([], {}, ValueError, "at least one error model"),
        ("model.dem", {}, TypeError, "DetectorErrorModel, got str: read a file with"),
        (CIRCUIT, {"progress": "yes"}, TypeError, "progress must be a function, True or False"),
        (model("error(0.1) L0"), {}, ValueError, "must have errors that flip detectors"),
        (chain(100_001), {}, ValueError, "at most 100,000 edges, got 100,001"),
        (CIRCUIT, {"steps": 0}, ValueError, "steps must be an integer of at least 1"),
        (CIRCUIT, {"learning_rate": 0}, ValueError, "learning_rate must be"),
        (CIRCUIT, {"network": "group"}, ValueError, "need a planar code"),
        (CIRCUIT, {"from_scratch": True, "start": "a"}, ValueError, "start must be None"),
    ],
)
def test_bad_arguments_are_refused(models, options, kind, message):
    with pytest.raises(kind, match=message):
        train(models, **options)


def test_a_circuit_trains_as_its_model_does():
    circuit = MemoryExperiment("rotated", 3, p=0.01, rounds=1).to_stim()
    expected = train(circuit.detector_error_model(decompose_errors=True), steps=1)
    assert train(circuit, steps=1).history == expected.history


@pytest.mark.parametrize(
    ("progress", "shown"), [(None, True), (True, True), (False, False), (id, False)]
)
def test_a_run_shows_a_bar_unless_told_otherwise(progress, shown, monkeypatch, capsys):
    at_once = {"delay": 0, "mininterval": 0}
    module = sys.modules[train.__module__]
    monkeypatch.setattr(module, "tqdm", lambda **options: tqdm(**options | at_once))
    train(chain(3), steps=2, progress=progress)
    assert ("2/2" in capsys.readouterr().err) == shown

"""What each network learns from: its batches, its loss, its learning rates and its validation."""

import abc
import math
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
import stim
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy

from qiskit_qstack.decoders._models.bits import Bits, PackedBits
from qiskit_qstack.decoders._solvers.reweighted import chunks

from .._networks.edge_model import PLAUSIBLE, EdgeModel, pack_layers, unpack_layers
from .._networks.edge_network import EdgeNetwork
from .._networks.shapes import DEFAULT_LAYERS, DEFAULT_WINDOW, TARGETS, Network, tensor_shapes
from .._networks.weights import Tensors
from .._networks.window_model import WindowModel
from .._networks.window_network import class_scores
from .._weighted_matcher import symptoms
from .optimiser import Soap

# Each use of the seed has its own stream, and each step too, so a resumed run draws the same.
_START, _STEP, _VALIDATION, _DATA = range(4)


class TrainingTask(abc.ABC):
    """A network's training task on some error models."""

    default_steps: int
    default_learning_rate: float
    validation_interval: int
    max_gradient_norm = math.inf
    _window = DEFAULT_WINDOW

    def __init__(self, network: Network, seed: int, device: torch.device) -> None:
        self._network, self._seed, self._device = network, seed, device

    def _random(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([*stream, self._seed])

    def initial_tensors(self) -> Tensors:
        """Draw untrained parameters."""
        random = self._random(_START)
        tensors = {}
        for name, shape in tensor_shapes(self._network, DEFAULT_LAYERS, self._window).items():
            bound = shape[-2] ** -0.5 if name.endswith("weight") else 0
            tensors[name] = random.uniform(-bound, bound, shape).astype(np.float32)
        return tensors

    def optimiser(self, parameters: Mapping[str, Tensor]) -> torch.optim.Optimizer:
        """Make the optimiser. Its learning rate is set at each step."""
        return torch.optim.Adam(parameters.values())

    def learning_rate_factor(self, fraction: float) -> float:
        """Give the learning rate's factor, this far through the run."""
        return 1

    @abc.abstractmethod
    def backward(self, parameters: Mapping[str, Tensor], step: int) -> None:
        """Give the parameters the gradient of the loss on this step's batch."""

    @abc.abstractmethod
    def validate(self, tensors: Tensors) -> float:
        """Give the loss on samples that no step sees."""


class EdgeTask(TrainingTask):
    """Fresh shots for every step, from one model after another. Labels are the edges that fired."""

    # Set by hand. The shipped weights were trained with this rate, clipping and batch size.
    default_steps = 2000
    default_learning_rate = 0.003
    validation_interval = 500
    max_gradient_norm = 0.1

    _STEP_ENTRIES = 16_000  # Edges times shots, in a step's batch.
    _VALIDATION_ENTRIES = 3_000_000  # The same, over the held-out shots of all models.
    _CANDIDATES = 8  # Shots that are drawn for each that is kept.
    _WARM_UP, _DECAY = 0.03, 0.7  # The shares of a run in which the rate rises, and falls.
    _MAX_EDGES = 100_000  # The backward pass holds the state of every layer.

    def __init__(
        self, dems: Sequence[stim.DetectorErrorModel], seed: int, device: torch.device
    ) -> None:
        super().__init__("edges", seed, device)
        self._models = [EdgeModel(dem, self._MAX_EDGES) for dem in dems]
        for model in self._models:
            if not model.detectable.any():
                raise ValueError(
                    "a model to train on must have errors that flip detectors, got none"
                )
        self._networks = (
            [] if device.type == "cpu" else [EdgeNetwork(model, device) for model in self._models]
        )
        random, entries = self._random(_VALIDATION), self._VALIDATION_ENTRIES // len(dems)
        self._held_out = [self._draw(model, entries, random) for model in self._models]

    def initial_tensors(self) -> Tensors:
        """Start as damped belief propagation."""
        tensors = super().initial_tensors()
        tensors["update.weight"] *= 0.5
        tensors["read.weight"][:] = 0
        tensors["read.bias"][:, 2] = 1
        return tensors

    def optimiser(self, parameters: Mapping[str, Tensor]) -> torch.optim.Optimizer:
        """Make SOAP, which is cheap for such small layers."""
        return Soap(parameters)

    def learning_rate_factor(self, fraction: float) -> float:
        """Rise linearly from zero, stay at 1, and fall linearly to zero."""
        return min(fraction / self._WARM_UP, 1, (1 - fraction) / self._DECAY)

    def _draw(
        self, model: EdgeModel, entries: int, random: np.random.Generator
    ) -> tuple[PackedBits, Bits]:
        """Draw shots, preferring those that plain sweeps leave in doubt.

        The choice depends on the events alone, so it does not bias the posteriors.
        """
        # Whole vectors of shots, and not too many of a tiny model's.
        width = max(100, len(model.ends), model.graph.num_detectors)
        shots = 16 * max(1, round(entries / width / 16))
        fired = model.sample(shots * self._CANDIDATES, random)
        events = symptoms(model.graph, fired)[0]
        easy = np.ones(len(events), dtype=np.bool_)
        easy[model.screen(events, PLAUSIBLE)[1]] = False
        chosen = np.lexsort((~events.any(axis=1), easy))[:shots]
        return events[chosen], fired[:, chosen]

    def backward(self, parameters: Mapping[str, Tensor], step: int) -> None:
        """Differentiate the cross-entropy for each edge that fired: natively, if on the CPU."""
        index = step % len(self._models)
        model = self._models[index]
        events, fired = self._draw(model, self._STEP_ENTRIES, self._random(_STEP, step))
        count = max(1, int(fired.sum()))
        if self._networks:
            labels = torch.tensor(fired, dtype=torch.float32, device=self._device)
            log_odds = self._networks[index](parameters, events)
            total = binary_cross_entropy_with_logits(log_odds, labels, reduction="sum")
            torch.autograd.backward(total / count)
        else:
            layers = pack_layers({name: p.detach().numpy() for name, p in parameters.items()})
            for name, part in unpack_layers(model.gradient(events, fired, layers)).items():
                parameters[name].grad = torch.from_numpy(part / count)

    def validate(self, tensors: Tensors) -> float:
        """Average the same loss over the models."""
        layers, losses = pack_layers(tensors), []
        for model, (events, fired) in zip(self._models, self._held_out, strict=True):
            total = 0.0
            for rows in chunks(len(events), len(fired)):
                log_odds = model.infer(events[rows], layers)
                wrong_odds = np.where(fired.T[rows], -log_odds, log_odds)
                total += float(np.logaddexp(0, wrong_odds).sum(dtype=np.float64))
            losses.append(total / max(1, int(fired.sum())))
        return float(np.mean(losses))


class WindowTask(TrainingTask):
    """Table 2 of the paper: 100 epochs over 200,000 windows, with Adam at a constant 0.01."""

    _SAMPLES, _HELD_OUT, _EPOCHS = 200_000, 100_000, 100
    _BATCH = 1000  # Windows in a step.
    _WINDOWS_PER_SHOT = 10

    validation_interval = _SAMPLES // _BATCH
    default_steps = _EPOCHS * validation_interval
    default_learning_rate = 0.01

    def __init__(
        self,
        network: Network,
        dems: Sequence[stim.DetectorErrorModel],
        seed: int,
        device: torch.device,
        window: int = DEFAULT_WINDOW,
    ) -> None:
        super().__init__(network, seed, device)
        self._window = window
        models = [(WindowModel(dem, window), EdgeModel(dem)) for dem in dems]
        self._samples = self._draw(models, self._SAMPLES, self._random(_DATA))
        self._held_out = self._draw(models, self._HELD_OUT, self._random(_VALIDATION))
        self._order = lru_cache(1)(self._shuffle)

    def _draw(
        self, models: list[tuple[WindowModel, EdgeModel]], count: int, random: np.random.Generator
    ) -> tuple[Tensor, Tensor]:
        windows, labels = [], []
        for index in range(count // self._BATCH):
            model, sampler = models[index % len(models)]
            shots = self._BATCH // self._WINDOWS_PER_SHOT
            fired = sampler.sample(shots, random)
            anchors = random.integers(len(model.groups), size=(shots, self._WINDOWS_PER_SHOT))
            windows.append(model.windows(symptoms(model.graph, fired)[0], anchors))
            targets = model.groups[anchors, : TARGETS[self._network]]
            classes = model.classes(fired)[np.arange(shots)[:, None, None], targets]
            labels.append(np.where(targets < 0, -1, classes))
        return (
            torch.from_numpy(np.concatenate(windows)).flatten(0, 1).to(self._device),
            torch.from_numpy(np.concatenate(labels)).flatten(0, 1).to(self._device),
        )

    def _shuffle(self, epoch: int) -> NDArray[np.int64]:
        return self._random(_STEP, epoch).permutation(self._SAMPLES).reshape(-1, self._BATCH)

    def backward(self, parameters: Mapping[str, Tensor], step: int) -> None:
        """Differentiate the cross-entropy of the data qubits' classes."""
        epoch, batch = divmod(step, self.validation_interval)
        rows = torch.from_numpy(self._order(epoch)[batch]).to(self._device)
        batch_of_samples = (part.index_select(0, rows) for part in self._samples)
        torch.autograd.backward(_class_loss(parameters, *batch_of_samples))

    def validate(self, tensors: Tensors) -> float:
        """Give the same loss on the held-out windows."""
        parameters = {k: torch.tensor(tensor, device=self._device) for k, tensor in tensors.items()}
        batches = zip(*(torch.split(part, self._BATCH) for part in self._held_out), strict=True)
        return float(np.mean([float(_class_loss(parameters, *batch)) for batch in batches]))


def _class_loss(parameters: Mapping[str, Tensor], windows: Tensor, labels: Tensor) -> Tensor:
    scores = class_scores(parameters, windows).permute(2, 0, 1).flatten(1)
    return cross_entropy(scores[None], labels.view(1, -1), ignore_index=-1)

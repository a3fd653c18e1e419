"""Trains or fine-tunes a network on samples of error models."""

import math
import os
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import stim
from tqdm import tqdm

from qiskit_qstack._common.checks import check_choice, check_int, check_real
from qiskit_qstack.decoders._experiments.memory import MemoryExperiment
from qiskit_qstack.decoders._models.bits import check_flag
from qiskit_qstack.decoders._models.error_model import as_model, check_model

from .._networks.extra import check_device
from .._networks.shapes import DEFAULT_WINDOW, NETWORKS, WINDOWS, Network
from .._networks.weights import FilePath, NetworkWeights, checksum, resolve_weights
from .default_models import training_mix

if TYPE_CHECKING:
    from .tasks import TrainingTask

# Fine-tuning runs at this multiple of the default learning rate. It was set by hand.
_FINE_TUNING_RATE_FACTOR = 0.4

_Model: TypeAlias = stim.DetectorErrorModel | stim.Circuit


class TrainingProgress(NamedTuple):
    """The state of a run, after a step.

    Attributes:
        step: The steps done, those before a resumption included.
        steps: The steps of the whole run.
        initial_loss: The validation loss of the weights that the run started from.
        latest_loss: That of the last validation.
        best_loss: The lowest so far. The run returns the weights that had it.
    """

    step: int
    steps: int
    initial_loss: float
    latest_loss: float
    best_loss: float


def train(
    models: _Model | Sequence[_Model] | None = None,
    *,
    network: Network = "edges",
    window: int | None = None,
    start: FilePath | NetworkWeights | None = None,
    from_scratch: bool = False,
    steps: int | None = None,
    learning_rate: float | None = None,
    seed: int = 0,
    device: str = "cpu",
    checkpoint: FilePath | None = None,
    max_seconds: float | None = None,
    progress: Callable[[TrainingProgress], object] | bool | None = None,
    command: str | None = None,
) -> NetworkWeights:
    """Train a network on shots that are sampled from error models.

    The edge network learns which edges fired, from fresh shots at each step, with a preference for
    hard ones. It is validated on held-out shots every 500 steps. Its optimiser is that of Vyas et
    al., *SOAP: Improving and Stabilizing Shampoo using Adam*. The paper's networks train as
    `NetworkWeights.shipped` describes.

    There is no training on measured shots. On Google's Sycamore data, it did not close the gap from
    a fitted model to the tensor-network decoder.

    Args:
        models: Graph-like models or noisy circuits, with up to 100,000 edges each for the edge
            network. The default is what the shipped weights were trained on.
        network: ``"edges"``, or the paper's ``"single"`` or ``"group"``.
        window: For the paper's networks, the side of the cube of checks that they read, its L:
            3, 5, 7 or 9. The default is that of the starting weights, or 5 from scratch.
        start: The weights to fine-tune. The default is the shipped ones.
        from_scratch: Start from untrained weights instead.
        steps: The optimiser's steps: by default 2,000 for ``"edges"``, and otherwise 20,000.
        learning_rate: The highest rate. From scratch, the default is 0.003 for ``"edges"``, and
            otherwise 0.01. Fine-tuning takes 0.4 of that.
        seed: Seeds the samples and the untrained weights. On one machine, a seed always gives the
            same weights.
        device: The torch device to train on. On ``"cpu"``, the edge network's gradient is native
            code on one thread. Other devices are untested.
        checkpoint: A file that is written at each validation and at the end. If it exists, the
            run resumes from it, and ends with the weights that an unbroken run would give.
        max_seconds: Stop early, once the steps have taken this long.
        progress: A function to call before the first step and after each. Without one, a run of
            more than two seconds shows a bar on standard error, unless this is ``False``.
        command: What the weights record as having made them. The default describes this call.

    Returns:
        The weights with the lowest validation loss, which can be the starting ones.

    Raises:
        ValueError: A model does not suit the network, or the checkpoint is of another run.
    """
    check_choice("network", network, NETWORKS)
    seed = check_int("seed", seed)
    if check_flag("from_scratch", from_scratch) and start is not None:
        raise ValueError(f"start must be None when training from scratch, got {start!r}")
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise TypeError(f"progress must be a function, True or False, got {progress!r:.80}")
    if steps is not None:
        steps = check_int("steps", steps, 1)
    if learning_rate is not None:
        learning_rate = check_real("learning_rate", learning_rate, 1e-9, 1)
    seconds = math.inf if max_seconds is None else check_real("max_seconds", max_seconds)
    origin = None if from_scratch else resolve_weights("start", start, network)
    window = _check_window(window, network, origin)
    dems = _check_models(models, network, seed)
    place = check_device(device)

    from .run import TrainingRun
    from .tasks import EdgeTask, WindowTask

    task: TrainingTask
    if network == "edges":
        task = EdgeTask(dems, seed, place)
    else:
        task = WindowTask(network, dems, seed, place, window)
    steps = steps or task.default_steps
    rate = learning_rate or task.default_learning_rate * (_FINE_TUNING_RATE_FACTOR if origin else 1)
    tensors = origin.tensors if origin else task.initial_tensors()
    settings = {
        "network": network,
        "steps": steps,
        "learning_rate": rate,
        "seed": seed,
        "models": checksum({}, "\n\n".join(map(str, dems))),
        "start": checksum(tensors),
    }
    run = TrainingRun(task, tensors, settings, place)
    if checkpoint is not None and os.path.exists(checkpoint):
        run.restore(checkpoint)
    else:
        run.validate()
        run.save(checkpoint)

    def report() -> None:
        if callable(progress):
            progress(
                TrainingProgress(run.step, steps, run.losses[0], run.losses[-1], min(run.losses))
            )

    report()
    deadline = time.monotonic() + seconds
    paused = False
    hidden = progress is False or callable(progress)
    with tqdm(
        desc="Training",
        total=steps,
        initial=run.step,
        unit="step",
        delay=2,
        leave=False,
        disable=hidden,
    ) as bar:
        while run.step < steps and not paused:
            run.advance(rate * task.learning_rate_factor((run.step + 0.5) / steps))
            paused = time.monotonic() >= deadline
            if run.step % task.validation_interval == 0 or run.step == steps:
                run.validate()
                run.save(checkpoint)
            elif paused:
                # An unbroken run has no validation here, so the checkpoint must not hold this one.
                run.save(checkpoint)
                run.validate()
            report()
            bar.update()
    command = command or f"train(network={network!r}, steps={steps}, learning_rate={rate})"
    record = {"command": command, **settings, "steps_done": run.step, "loss": min(run.losses)}
    return NetworkWeights(network, run.best, (*(origin.history if origin else ()), record))


def _check_window(window: int | None, network: Network, origin: NetworkWeights | None) -> int:
    inherited = origin.window if origin else None
    if window is None:
        return inherited or DEFAULT_WINDOW
    if network == "edges":
        raise ValueError(f"window must be None for the 'edges' network, got {window!r}")
    window = check_choice("window", check_int("window", window), WINDOWS)
    if inherited not in (None, window):
        raise ValueError(
            f"window must be {inherited}, that of the starting weights, got {window}: "
            "train from scratch for another"
        )
    return window


def _check_models(models: Any, network: Network, seed: int) -> list[stim.DetectorErrorModel]:
    if models is None and network == "edges":
        return training_mix(seed)
    if models is None:
        return [MemoryExperiment("planar", 7, p=0.08, noise="phenomenological").error_model()]
    dems = [as_model(each) for each in (models if isinstance(models, list | tuple) else [models])]
    if not dems:
        raise ValueError("models must hold at least one error model, got none")
    for dem in dems:
        check_model(dem)
    return dems

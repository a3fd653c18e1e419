"""Small models, and exact answers by brute force."""

import itertools

import numpy as np
import stim
import torch

from qiskit_qstack.decoders import MemoryExperiment
from qiskit_qstack.decoders.neural._training.tasks import EdgeTask, WindowTask


def shrink_training(monkeypatch):
    torch.set_num_threads(1)
    monkeypatch.setattr(EdgeTask, "_STEP_ENTRIES", 4000)
    monkeypatch.setattr(EdgeTask, "_VALIDATION_ENTRIES", 40_000)
    monkeypatch.setattr(EdgeTask, "validation_interval", 4)
    monkeypatch.setattr(WindowTask, "_SAMPLES", 8000)
    monkeypatch.setattr(WindowTask, "_HELD_OUT", 2000)
    monkeypatch.setattr(WindowTask, "validation_interval", 8)


def model(*lines):
    return stim.DetectorErrorModel("\n".join(lines))


def chain(edges):
    return model(f"repeat {edges} {{", "error(0.1) D0 D1", "shift_detectors 1", "}")


def sample(experiment, shots, seed=7):
    sampler = experiment.to_stim().compile_detector_sampler(seed=seed)
    return sampler.sample(shots, separate_observables=True)


def planar(distance, p):
    return MemoryExperiment(
        "planar", distance, p=p, noise="phenomenological", basis="both", measurement_ratio=2 / 3
    )


def all_subsets(count):
    return np.array(list(itertools.product([0, 1], repeat=count)))


def failures(decoder, events, flips):
    return int((decoder.decode(events) != flips).any(axis=1).sum())


def random_graph(random, detectors, edges):
    """Edges of any kind: parallel ones, and ones to the boundary, with any of two observables."""
    lines = [f"detector D{detectors - 1}", "logical_observable L1"]
    for _ in range(edges):
        ends = random.choice(detectors, 1 if random.random() < 0.1 else 2, replace=False)
        targets = [*(f"D{d}" for d in ends), *(f"L{o}" for o in range(2) if random.random() < 0.3)]
        lines.append(f"error(0.1) {' '.join(targets)}")
    return model(*lines)

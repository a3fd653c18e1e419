"""Logical error rates from Qiskit's simulators, against stim's."""

import math

import pytest
from qiskit_aer import AerSimulator

from qiskit_qstack.decoders import MemoryExperiment, compile_decoder
from qiskit_qstack.simulator import QStackSimulator

STIM_SHOTS = 200_000


def assert_rates_agree(backend_class, experiment, shots):
    code = experiment.to_qiskit()
    backend = backend_class(noise_model=code.noise_model, max_parallel_threads=1)
    decoded = code.decode(backend.run(code.circuit, shots=shots, seed_simulator=7).result())

    sampler = experiment.to_stim().compile_detector_sampler(seed=7)
    events, flips = sampler.sample(STIM_SHOTS, separate_observables=True)
    predictions = compile_decoder("pymatching", experiment.error_model()).decode(events)
    expected = (predictions != flips).any(axis=1).mean()
    spread = math.sqrt(expected * (1 - expected) * (1 / shots + 1 / STIM_SHOTS))
    assert decoded.logical_error_rate == pytest.approx(expected, abs=4 * spread)
    counts = events.sum(axis=1)
    margin = 4 * counts.std() / math.sqrt(shots)
    assert decoded.events.sum(axis=1).mean() == pytest.approx(counts.mean(), abs=margin)
    # The margin is too narrow for a decoder that does nothing.
    assert flips.any(axis=1).mean() > expected + 4 * spread


@pytest.mark.parametrize(
    ("experiment", "shots"),
    [
        (MemoryExperiment("repetition", 3, p=0.03), 4000),
        (MemoryExperiment("rotated", 3, p=0.008, basis="x", rounds=2), 2000),
        (MemoryExperiment("planar", 3, p=0.03, noise="phenomenological", rounds=2), 1500),
        (MemoryExperiment("rotated", 3, p=0.08, noise="code_capacity", basis="both"), 1500),
    ],
)
def test_aer_agrees_with_stim(experiment, shots):
    assert_rates_agree(AerSimulator, experiment, shots)


@pytest.mark.parametrize(
    ("experiment", "shots"),
    [
        (MemoryExperiment("repetition", 3, p=0.03), 10_000),
        (MemoryExperiment("repetition", 5, p=0.1, noise="phenomenological_flip", rounds=3), 3000),
        (MemoryExperiment("rotated", 3, p=0.008, basis="x", rounds=2), 1000),
    ],
)
def test_qstack_simulator_agrees_with_stim(experiment, shots):
    assert_rates_agree(QStackSimulator, experiment, shots)

"""Reads a folder of Google's Sycamore data, and simulates one for the quick runs.

The data is Zenodo record 6804040, from Google Quantum AI, "Suppressing quantum errors by scaling a
surface code logical qubit", Nature 614 (2023). Each experiment has a folder, named like `d5_r13`
for distance 5 and 13 rounds. The model that Google fitted on the even shots decodes the odd ones,
and the reverse.
"""

from dataclasses import dataclass
from pathlib import Path

import stim

from qiskit_qstack.decoders import MemoryExperiment

# The model for the even shots, and for the odd ones. Each was fitted on the other half.
MODELS = ("pij_from_odd_for_even.dem", "pij_from_even_for_odd.dem")
NOMINAL = "circuit_detector_error_model.dem"
EVENTS, FLIPS = "detection_events.b8", "obs_flips_actual.01"
GOOGLE = {
    "belief-matching": "obs_flips_predicted_by_belief_matching.01",
    "tensor network": "obs_flips_predicted_by_tensor_network_contraction.01",
}


@dataclass
class Half:
    """The even or the odd shots of an experiment, bit-packed."""

    folder: Path
    parity: int

    def __post_init__(self):
        self.dem = stim.DetectorErrorModel.from_file(self.folder / MODELS[self.parity])
        self.events = self._read(EVENTS, self.dem.num_detectors)
        self.flips = self._read(FLIPS, self.dem.num_observables)

    def nominal_model(self):
        return stim.DetectorErrorModel.from_file(self.folder / NOMINAL)

    def predictions(self, decoder):
        return self._read(GOOGLE[decoder], self.dem.num_observables)

    def _read(self, name, bits):
        return stim.read_shot_data_file(
            path=self.folder / name, format=name[-2:], num_measurements=bits, bit_packed=True
        )[self.parity :: 2].copy()


def experiments(folder, pattern="*"):
    return sorted(path.parent for path in folder.glob(f"{pattern}/{MODELS[0]}"))


def halves(folder):
    return Half(folder, 0), Half(folder, 1)


def write_experiment(folder):
    """Write the same files for a tiny simulated experiment. Google's decoders predict no flips."""
    folder.mkdir()
    dem = MemoryExperiment("rotated", 3, p=0.01, rounds=2).error_model()
    events, flips, _ = dem.compile_sampler(seed=0).sample(200)
    for name in (*MODELS, NOMINAL):
        dem.to_file(folder / name)
    for name, bits in {
        EVENTS: events,
        FLIPS: flips,
        **dict.fromkeys(GOOGLE.values(), flips & False),
    }.items():
        stim.write_shot_data_file(
            data=bits, path=folder / name, format=name[-2:], num_measurements=bits.shape[1]
        )

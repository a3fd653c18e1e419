"""Samples the stream of detection events that a test bench plays."""

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack._common.checks import check_int
from qiskit_qstack.decoders import Lattice, MemoryExperiment

# One experiment takes about a kilobyte for each detector, so a long stream joins several.
_DETECTORS_PER_EXPERIMENT = 40_000


def sample_rounds(lattice: Lattice, rounds: int, *, p: float, seed: int = 0) -> NDArray[np.bool_]:
    """Sample the paper's noise, in which data qubits and measurements flip with probability ``p``.

    A stream of over 40,000 detectors joins several memory experiments, end to end. For the
    events of your own circuit, see :meth:`~qiskit_qstack.decoders.Lattice.split_rounds`.

    Returns:
        Events for :func:`simulate` or :func:`write_rtl`, of shape ``(rounds, sites)``.
    """
    rounds, seed = check_int("rounds", rounds, 1), check_int("seed", seed)
    length = min(rounds, max(1, _DETECTORS_PER_EXPERIMENT // lattice.num_sites))
    circuit = MemoryExperiment(
        lattice.code,
        lattice.distance,
        p=p,
        noise="phenomenological_flip",
        rounds=length,
        basis=lattice.basis,
    ).to_stim()
    shots = circuit.compile_detector_sampler(seed=seed).sample(-(-rounds // length))
    return lattice.split_rounds(shots, circuit).reshape(-1, lattice.num_sites)[:rounds]

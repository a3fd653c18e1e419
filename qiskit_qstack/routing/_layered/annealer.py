"""The native annealer as a dimod sampler."""

from typing import Any

import dimod
import numpy as np

from qiskit_qstack._common.checks import check_int
from qiskit_qstack.routing._layered.objective import (
    DEFAULT_SWEEPS,
    END_TEMPERATURE,
    START_TEMPERATURE,
)
from qiskit_qstack.routing._layered.qubo import from_bqm, variables


class PermutationAnnealer(dimod.Sampler):
    """Anneals a placement QUBO by exchanging wires, so that every sample is feasible.

    Flipping one bit of a one-hot encoding always breaks a constraint, which makes ordinary
    annealing slow here. This sampler moves between permutations, and never feels the penalty.
    A move takes two wires and draws, for all layers at once, where they trade places. The sampler
    is ours, not the paper's.
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keywords of ``sample``."""
        return {"num_reads": [], "num_sweeps": [], "seed": []}

    @property
    def properties(self) -> dict[str, Any]:
        """Empty, since the sampler has no settings of its own."""
        return {}

    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        num_reads: int = 1,
        num_sweeps: int = DEFAULT_SWEEPS,
        seed: int | None = None,
        **unknown: Any,
    ) -> dimod.SampleSet:
        """Sample a model from :meth:`PlacementModel.to_bqm`.

        The model may have been scaled, copied or given other linear terms. The energies returned
        are those that the annealer itself computed.

        Args:
            bqm: The model.
            num_reads: How many independent runs to make, with one sample each.
            num_sweeps: The length of a run. A sweep tries four exchanges for each wire.
            seed: Makes the samples repeatable.
            **unknown: Ignored with a warning, as dimod's samplers do.
        """
        self.remove_unknown_kwargs(**unknown)
        num_reads = check_int("num_reads", num_reads, 1)
        num_sweeps = check_int("num_sweeps", num_sweeps, 1, 2**31 - 2)
        random = np.random.default_rng(None if seed is None else check_int("seed", seed))
        objective, offset = from_bqm(bqm)
        layers, size, _ = objective.fields.shape
        # The temperatures are in CNOTs, and the cheapest gate term is taken for one.
        terms = np.abs(objective.gate_costs[objective.gate_costs != 0])
        unit = float(terms.min()) if terms.size else 1.0
        temperatures = (unit * START_TEMPERATURE, unit * END_TEMPERATURE)

        samples, energies = np.empty((num_reads, layers, size, size), dtype=np.int8), []
        for sample in samples:
            initial = np.tile(random.permutation(size).astype(np.int32), (layers, 1))
            read_seed = int(random.integers(2**63))
            placements, energy = objective.anneal(initial, num_sweeps, temperatures, read_seed)
            sample[:] = placements[..., None] == np.arange(size)
            energies.append(energy + offset)
        labelled = (samples.reshape(num_reads, -1), variables(layers, size))
        found = dimod.SampleSet.from_samples(labelled, dimod.BINARY, energies)
        return found.change_vartype(bqm.vartype)

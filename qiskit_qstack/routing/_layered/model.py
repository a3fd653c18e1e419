"""One chunk's placement problem, for use with samplers directly."""

from collections.abc import Iterable, Mapping, Sequence

import dimod
import numpy as np

from qiskit_qstack._common.checks import check_int, check_real
from qiskit_qstack.routing._layered.chunks import Chunk, Layers
from qiskit_qstack.routing._layered.graph import Ints
from qiskit_qstack.routing._layered.qubo import to_bqm, variables
from qiskit_qstack.routing._layered.sampling import repair
from qiskit_qstack.routing._layered.swap_cost import SwapCostModel, device_graph
from qiskit_qstack.routing._problem.codes import CX_PER_SWAP


class PlacementModel:
    """The problem that the router gives a sampler: where each wire is in each layer.

    A wire is one of the circuit's qubits. The variable ``(layer, wire, qubit)`` is 1 if that wire
    is on that device qubit. A CNOT at a distance d > 1 costs 4(d − 1) adjacent ones.

    Args:
        layers: For each layer, the pairs of wires that its CNOTs join.
        swap_cost_model: The device and its estimate of SWAP counts. There is a wire for each qubit.

    Examples:
        >>> from qiskit_qstack.routing import PermutationAnnealer, SwapCostModel
        >>> model = PlacementModel([[(0, 2), (0, 1)]], SwapCostModel([(0, 1), (1, 2)]))
        >>> best = PermutationAnnealer().sample(model.to_bqm(penalty=10), seed=1).first
        >>> float(best.energy), int(model.decode(best.sample)[0, 0])
        (2.0, 1)
    """

    def __init__(
        self, layers: Sequence[Iterable[Sequence[int]]], swap_cost_model: SwapCostModel
    ) -> None:
        if not isinstance(swap_cost_model, SwapCostModel):
            raise TypeError(f"swap_cost_model must be a SwapCostModel, got {swap_cost_model!r}")
        self._shape = (check_int("len(layers)", len(layers), 1), swap_cost_model.num_qubits)
        rows = []
        for layer, pairs in enumerate(layers):
            for pair in pairs:
                if np.shape(pair) != (2,) or pair[0] == pair[1]:
                    raise ValueError(f"layers must hold pairs of different wires, got {pair!r}")
                rows.append([layer, *(check_int("a wire", w, 0, self._shape[1] - 1) for w in pair)])
        interactions = np.array(rows, dtype=np.int32).reshape(-1, 3)
        chunk = Chunk(Layers(len(layers), interactions, np.ones(len(rows))), None, None, 0)
        self._objective = chunk.objective(
            device_graph(swap_cost_model).cnot_costs, CX_PER_SWAP * swap_cost_model.coefficients
        )

    def to_bqm(self, penalty: float) -> dimod.BinaryQuadraticModel:
        """Return the QUBO: the CNOTs' cost, the estimated SWAPs, and a one-hot ``penalty``.

        These are the paper's equations 10, 16 and 5.
        """
        return to_bqm(self._objective, check_real("penalty", penalty))

    def decode(self, sample: Mapping[tuple[int, int, int], int]) -> Ints:
        """Return a sample's ``placements[layer, wire] = qubit``, repaired if it is infeasible."""
        layers, size = self._shape
        try:
            bits = np.array([sample[label] > 0 for label in variables(layers, size)])
        except KeyError as error:
            raise ValueError(f"sample must give every variable, got none for {error}") from None
        return repair(bits.reshape(layers, size, size), self._objective, None)

    def cost(self, placements: Sequence[Sequence[int]] | Ints) -> float:
        """Return the estimated number of adjacent CNOTs: a feasible sample's energy."""
        given = np.asarray(placements)
        if given.shape != self._shape or (np.sort(given) != np.arange(self._shape[1])).any():
            raise ValueError(
                f"placements must be {self._shape[0]} permutations of {self._shape[1]} qubits, "
                f"got {given.tolist()!r:.100}"
            )
        return self._objective.energy(given.astype(np.int32))

"""One chunk's cost, as arrays, and its annealing in permutation space."""

from dataclasses import dataclass

import numpy as np

from qiskit_qstack._native import _layered
from qiskit_qstack.routing._layered.graph import Floats, Ints

# The annealing schedule, set by hand: its sweeps, and its temperatures in CNOTs. A chunk that
# starts from a neighbour's placement is partly ordered already, so it starts cooler.
DEFAULT_SWEEPS = 400
START_TEMPERATURE = 6.0
START_TEMPERATURE_FROM_NEIGHBOUR = 2.5
END_TEMPERATURE = 0.25


@dataclass(frozen=True)
class Objective:
    """The cost of ``placements[layer, wire] = qubit``, in adjacent CNOTs.

    Attributes:
        interactions: Rows of (layer, wire, wire).
        weights: How many CNOTs each row stands for.
        gate_costs: One CNOT's cost between two qubits (equation 8).
        move_costs: A wire's cost for changing qubits between layers (three times ``a``).
        fields: The cost of each (layer, wire, qubit) alone, from the neighbouring chunks.
    """

    interactions: Ints
    weights: Floats
    gate_costs: Floats
    move_costs: Floats
    fields: Floats

    def energy(self, placements: Ints) -> float:
        """Return the sum of equations 10 and 16."""
        layer, first, second = self.interactions.T
        gates = self.gate_costs[placements[layer, first], placements[layer, second]]
        moves = self.move_costs[placements[:-1], placements[1:]]
        fields = np.take_along_axis(self.fields, placements[..., None], axis=2)
        return float(self.weights @ gates + moves.sum() + fields.sum())

    def anneal(
        self, initial: Ints, sweeps: int, temperatures: tuple[float, float], seed: int
    ) -> tuple[Ints, float]:
        """Return the best placements met on the way from ``initial``, and their energy."""
        return _layered.anneal(
            self.interactions,
            self.weights,
            self.gate_costs,
            self.move_costs,
            self.fields,
            initial,
            sweeps,
            *temperatures,
            seed,
        )

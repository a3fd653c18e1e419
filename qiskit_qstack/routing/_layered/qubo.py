"""An objective as a binary quadratic model over variables (layer, wire, qubit), and back."""

import itertools
from typing import Any

import dimod
import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.routing._layered.graph import Floats
from qiskit_qstack.routing._layered.objective import Objective

_MAX_TERMS = 50_000_000  # Their indices and biases take 1.2 GB before dimod copies them.


def variables(layers: int, size: int) -> list[tuple[int, int, int]]:
    """Return the labels of equation 3's variables, in the order of a C array."""
    return list(itertools.product(range(layers), range(size), range(size)))


def to_bqm(objective: Objective, penalty: float) -> dimod.BinaryQuadraticModel:
    """Return the sum of equations 5, 10 and 16."""
    layers, size, _ = objective.fields.shape
    num_terms = (2 * layers * size + len(objective.weights)) * size**2
    if num_terms > _MAX_TERMS:
        raise ValueError(
            f"a QUBO may have {_MAX_TERMS:,} terms, got about {num_terms:,} for {size} qubits; "
            "the default sampler has no such limit"
        )
    index = np.arange(objective.fields.size).reshape(layers, size, size)
    layer, first, second = objective.interactions.T
    low, high = np.triu_indices(size, 1)
    terms = [
        (
            index[layer, first][:, :, None],
            index[layer, second][:, None, :],
            objective.weights[:, None, None] * objective.gate_costs,
        ),
        (index[:-1, :, :, None], index[1:, :, None, :], objective.move_costs),
        # For binary x, (Σx − 1)² is 1 − Σx + 2 Σ x x′. Each variable is in two such sums.
        (index[:, :, low], index[:, :, high], np.array(2.0 * penalty)),
        (index[:, low], index[:, high], np.array(2.0 * penalty)),
    ]
    heads, tails, biases = (
        np.concatenate([part.ravel() for part in parts])
        for parts in zip(*(np.broadcast_arrays(*term) for term in terms), strict=True)
    )
    used = biases != 0
    return dimod.BinaryQuadraticModel.from_numpy_vectors(
        objective.fields.ravel() - 2.0 * penalty,
        (heads[used], tails[used], biases[used]),
        2.0 * penalty * layers * size,
        dimod.BINARY,
        variable_order=variables(layers, size),
    )


def from_bqm(bqm: dimod.BinaryQuadraticModel) -> tuple[Objective, float]:
    """Return an objective and a constant whose sum is the model's energy on every placement."""
    layers, size = _shape(bqm)
    linear, (heads, tails, biases), offset = bqm.change_vartype(
        dimod.BINARY, inplace=False
    ).to_numpy_vectors(variable_order=variables(layers, size))[:3]
    if not (np.isfinite(linear).all() and np.isfinite(biases).all()):
        raise ValueError("bqm must have finite biases, got an infinity or a NaN")
    shape = (layers, size, size)
    layer, wire, qubit = np.unravel_index(np.minimum(heads, tails), shape)
    layer2, wire2, qubit2 = np.unravel_index(np.maximum(heads, tails), shape)
    # In a placement, two variables that share a layer and a wire or qubit are never both 1.
    inert = (biases == 0) | ((layer == layer2) & ((wire == wire2) | (qubit == qubit2)))
    gate = ~inert & (layer == layer2)
    move = ~inert & (layer + 1 == layer2) & (wire == wire2)
    cell = qubit * size + qubit2

    pairs, pair = np.unique(
        np.ravel_multi_index((layer[gate], wire[gate], wire2[gate]), shape), return_inverse=True
    )
    blocks = _scatter((len(pairs), size * size), pair, cell[gate], biases[gate])
    gate_costs = blocks[np.abs(blocks).sum(axis=1).argmin()] if len(pairs) else np.zeros(size**2)
    weights = blocks @ gate_costs / (gate_costs @ gate_costs or 1.0)
    slot = (layer * size + wire)[move]
    moves = _scatter(((layers - 1) * size, size * size), slot, cell[move], biases[move])
    move_costs = moves[0] if layers > 1 else np.zeros(size**2)
    if not (
        (inert | gate | move).all()
        and _agree(blocks, np.outer(weights, gate_costs))
        and _agree(gate_costs, gate_costs.reshape(size, size).T.ravel())
        and _agree(moves, move_costs)
    ):
        raise ValueError(
            "bqm must have the quadratic terms of PlacementModel.to_bqm: one symmetric table of "
            "gate costs, and one table of move costs; got other terms"
        )
    objective = Objective(
        np.column_stack(np.unravel_index(pairs, shape)).astype(np.int32),
        weights,
        gate_costs.reshape(size, size),
        move_costs.reshape(size, size),
        linear.astype(float).reshape(shape),
    )
    return objective, float(offset)


def _shape(bqm: dimod.BinaryQuadraticModel) -> tuple[int, int]:
    labels: list[Any] = list(bqm.variables)
    if labels and all(
        isinstance(label, tuple) and len(label) == 3 and all(isinstance(x, int) for x in label)
        for label in labels
    ):
        layers, size, _ = (largest + 1 for largest in max(labels))
        if len(labels) == layers * size**2 and set(labels) == set(variables(layers, size)):
            return layers, size
    raise ValueError(
        "bqm must have a variable for every (layer, wire, qubit), as PlacementModel.to_bqm gives; "
        f"got {len(labels)} variables, starting {labels[:3]}"
    )


def _scatter(
    shape: tuple[int, int], rows: NDArray[Any], columns: NDArray[Any], values: Floats
) -> Floats:
    table = np.zeros(shape)
    table[rows, columns] = values
    return table


def _agree(first: Floats, second: Floats) -> bool:
    return bool(np.allclose(first, second, rtol=1e-9, atol=0))

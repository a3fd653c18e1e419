"""Finds circuits that repeat one layer of commuting blocks, as QAOA does.

A routing of that layer, read backwards, routes the next one. Running it to and fro keeps the wires
from drifting away from a placement that suits them.
"""

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack._native import _routing
from qiskit_qstack._native._routing import Plan, Problem
from qiskit_qstack.routing._search.context import Nodes


def find_repeated_layers(nodes: Nodes) -> NDArray[np.int32] | None:
    """Return each layer's blocks as a row, if there are several layers and all are alike.

    The blocks of a column have the same wires and form, and the first row increases.
    """
    blocks = nodes.blocks
    sizes = np.bincount(nodes.layer[blocks])
    sizes = sizes[sizes > 0]
    if len(sizes) < 2 or (sizes != sizes[0]).any():
        return None
    form, wires = nodes.form[blocks], nodes.wires[blocks]
    # Only for a CX does a move depend on which wire is which.
    wires = np.where((form == _routing.FORM_CX)[:, None], wires, np.sort(wires))
    shapes = np.column_stack([wires, form])
    order = np.lexsort((*shapes.T, nodes.layer[blocks])).reshape(len(sizes), -1)
    if (shapes[order] != shapes[order[0]]).any():
        return None
    layers: NDArray[np.int32] = blocks[order[:, np.argsort(order[0])]]
    return np.ascontiguousarray(layers)


def repeat_plan(problem: Problem, layers: NDArray[np.int32], plan: Plan) -> Plan:
    """Run ``plan``, whose blocks are the columns of ``layers``, to and fro through all of them."""
    moves = plan.moves()
    moves = moves[moves[:, 0] != _routing.MOVE_NONE]
    action = moves[:, 0]
    is_block = np.zeros(moves.shape, bool)
    is_block[:, 1] = action != _routing.MOVE_SWAP
    is_block[:, 2] = action == _routing.MOVE_RELAY
    repeated = np.tile(moves, (len(layers), 1, 1))
    repeated[:, is_block] = layers[:, moves[is_block]]
    repeated[1::2] = repeated[1::2, ::-1]
    return Plan(problem, plan.start, repeated.reshape(-1, 3))

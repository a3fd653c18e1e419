"""Small native problems and searches, for the tests below the transpiler's stages."""

import math

import numpy as np
from qiskit.circuit.library import CXGate, CZGate

from qiskit_qstack._native import _routing
from qiskit_qstack.routing._search.context import SearchContext, SearchSettings
from qiskit_qstack.routing._search.workers import Workers

# The kind, matrix and flags of two gates that can merge with a SWAP.
_GATES = {"cx": (1, 0, 2), "cz": (2, 1, 6)}
_MATRICES = (CXGate().to_matrix(), CZGate().to_matrix())


def device(edges, edge_costs=None, qubit_costs=None):
    edges = np.array(list(edges), np.int32)
    return _routing.Device(
        edges,
        np.array(edge_costs or [0] * len(edges), np.float32),
        np.array(qubit_costs or [0] * (edges.max() + 1), np.float32),
    )


def line(size, **costs):
    return device([(qubit, qubit + 1) for qubit in range(size - 1)], **costs)


def raw_problem(ops, on, num_wires=2, matrices=_MATRICES, fence_wires=(), **switches):
    features = ("merges", "bridges", "commutation", "resynthesis")
    return _routing.Problem(
        np.array(ops, np.int32),
        np.array(fence_wires, np.int32),
        np.zeros((0, 2, 2), complex),
        np.array(matrices, complex).reshape(-1, 4, 4),
        num_wires,
        on,
        **dict.fromkeys(features, True) | switches,
    )


def problem(pairs, on, gate="cx", **switches):
    kind, matrix, flags = _GATES[gate]
    ops = [(kind, a, b, matrix, flags) for a, b in pairs]
    return raw_problem(ops, on, int(np.max(pairs)) + 1, **switches)


def whole(own):
    return _routing.Subcircuit(own, np.arange(len(own.nodes()), dtype=np.int32), backward=False)


def plan(own, start, moves):
    return _routing.Plan(own, start, np.array(moves, np.int32).reshape(-1, 3))


def settings(own, **changes):
    defaults = {
        "home": list(range(len(own.active_wires))),
        "fixed": False,
        "locked": [],
        "readouts": [1.0] * len(own.active_wires),
        "returns": False,
        "shallow": False,
        "annealing": True,
        "effort": 0.5,
        "seconds": math.inf,
        "seed": 0,
        "report": None,
    }
    return SearchSettings(**defaults | changes)


def context(own, **changes):
    return SearchContext(own, settings(own, **changes), Workers(1))

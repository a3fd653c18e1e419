"""The method of Naito, Hasegawa, Matsuda and Tanaka's ISAAQ paper, on arrays."""

from typing import TYPE_CHECKING

from qiskit_qstack._lazy import lazy_exports
from qiskit_qstack.routing._layered._codes import (
    CX,
    FENCE,
    ONE_QUBIT,
    STEP_CX,
    STEP_SWAP,
    TWO_QUBIT,
)

if TYPE_CHECKING:
    from qiskit_qstack.routing._layered._annealer import PermutationAnnealer
    from qiskit_qstack.routing._layered._model import PlacementModel
    from qiskit_qstack.routing._layered._options import LayeredOptions
    from qiskit_qstack.routing._layered._route import LayeredRoute, route_layered
    from qiskit_qstack.routing._layered._swap_cost import SwapCostModel
    from qiskit_qstack.routing._layered._token_swaps import token_swaps

__all__ = [
    "CX",
    "FENCE",
    "ONE_QUBIT",
    "STEP_CX",
    "STEP_SWAP",
    "TWO_QUBIT",
    "LayeredOptions",
    "LayeredRoute",
    "PermutationAnnealer",
    "PlacementModel",
    "SwapCostModel",
    "route_layered",
    "token_swaps",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "LayeredOptions": "._options",
        "LayeredRoute": "._route",
        "PermutationAnnealer": "._annealer",
        "PlacementModel": "._model",
        "SwapCostModel": "._swap_cost",
        "route_layered": "._route",
        "token_swaps": "._token_swaps",
    },
)

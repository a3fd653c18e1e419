"""Layout and routing stages for Qiskit's transpiler: ``isaaq`` and ``isaaq_layered``."""

from typing import TYPE_CHECKING

from qiskit_qstack._lazy import lazy_exports

if TYPE_CHECKING:
    from qiskit_qstack.routing._layered import PermutationAnnealer, PlacementModel, SwapCostModel
    from qiskit_qstack.routing._options import IsaaqOptions
    from qiskit_qstack.routing._passes import IsaaqLayout, IsaaqRouting
    from qiskit_qstack.routing._stages import isaaq_pass_manager

__all__ = [
    "IsaaqLayout",
    "IsaaqOptions",
    "IsaaqRouting",
    "PermutationAnnealer",
    "PlacementModel",
    "SwapCostModel",
    "isaaq_pass_manager",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "IsaaqLayout": "._passes",
        "IsaaqOptions": "._options",
        "IsaaqRouting": "._passes",
        "PermutationAnnealer": "._layered",
        "PlacementModel": "._layered",
        "SwapCostModel": "._layered",
        "isaaq_pass_manager": "._stages",
    },
)

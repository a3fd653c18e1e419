"""Settings of the layered method."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from qiskit_qstack._common.checks import check_choice, check_int

if TYPE_CHECKING:
    from concurrent.futures import Executor

    import dimod

    from qiskit_qstack.routing._layered.swap_cost import SwapCostModel

ChunkOrder = Literal["independent", "sequential", "binary_tree"]


@dataclass(frozen=True, kw_only=True)
class LayeredOptions:
    """Settings of the layered method. ``IsaaqOptions`` inherits and describes them."""

    sampler: dimod.Sampler | None = None
    sampler_options: Mapping[str, Any] = field(default_factory=dict)
    executor: Executor | None = None
    chunk_order: ChunkOrder = "binary_tree"
    layer_size: int = 20
    max_variables: int = 1200
    relays: bool = True
    swap_cost_model: SwapCostModel | None = None
    refit_rounds: int = 1

    def __post_init__(self) -> None:
        self._check_provides("sampler", "sample", "a dimod sampler")
        self._check_provides("executor", "submit", "a concurrent.futures.Executor")
        self._check_provides("swap_cost_model", "refit", "a SwapCostModel")
        if not isinstance(self.sampler_options, Mapping):
            raise TypeError(f"sampler_options must be a dict, got {self.sampler_options!r}")
        check_choice("chunk_order", self.chunk_order, ("independent", "sequential", "binary_tree"))
        check_int("layer_size", self.layer_size, 1)
        check_int("max_variables", self.max_variables, 1)
        check_choice("relays", self.relays, (True, False))
        check_int("refit_rounds", self.refit_rounds)

    def _check_provides(self, name: str, method: str, expected: str) -> None:
        value = getattr(self, name)
        if value is not None and (isinstance(value, type) or not hasattr(value, method)):
            raise TypeError(f"{name} must be {expected} or None, got {value!r}")

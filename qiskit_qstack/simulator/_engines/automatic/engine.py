"""Tries in turn the stabilizer engine, splitting, and the sparse and matrix product states."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._engines.automatic.estimate import Estimate
from qiskit_qstack.simulator._engines.automatic.parts import Chooser, PartsEngine
from qiskit_qstack.simulator._engines.automatic.products import ProductsEngine
from qiskit_qstack.simulator._engines.automatic.race import Limits, race
from qiskit_qstack.simulator._engines.budget import Budget, OverBudgetError, stage
from qiskit_qstack.simulator._engines.memory import (
    could_ever_fit,
    lack_of_memory,
    memory_limit,
    result_bytes,
    spare_bytes,
)
from qiskit_qstack.simulator._engines.protocol import (
    Engine,
    Outcome,
    SimulationError,
    UnsuitableError,
)
from qiskit_qstack.simulator._engines.running import described
from qiskit_qstack.simulator._engines.workload import Workload

_REASONS = {
    "stabilizer": "the circuit has only Clifford gates and errors",
    "sparse": "few amplitudes are non-zero",
    "matrix_product_state": "the entanglement stays low",
}
_ADVICE = (
    'Ask for method="matrix_product_state" or "sparse" to let one go on until the memory is full; '
    "add matrix_product_state_max_bond_dimension to approximate"
)


class AutomaticEngine:
    """Finds an exact engine for each binding. No binding's choice depends on another's.

    Args:
        workload: What to run.
        kernels: The engine on the vector kernels, which runs if nothing is found to be faster.
        estimate: Its time.
        engines: The classes of each method.
        choose: Chooses the engine of a part.
    """

    name = "automatic"
    holds_mixed_state = False
    cost = 0

    def __init__(
        self,
        workload: Workload,
        kernels: Engine,
        estimate: Estimate,
        engines: Mapping[str, Sequence[Callable[[Workload], Engine]]],
        choose: Chooser,
    ) -> None:
        self._workload, self._kernels, self._estimate = workload, kernels, estimate
        self._classes, self._choose = engines, choose
        self._made: dict[str, Engine] = {}
        self._refusals: dict[str, Exception] = {}  # By method: why it last failed.
        self._unsuitable: set[str] = set()
        self.required_bytes = result_bytes(workload, is_sparse=True)

    def metadata(self) -> dict[str, Any]:
        """Return nothing: each outcome says how it ran."""
        return {}

    def run(self, values: NDArray[np.float64], seeds: range, budget: Budget) -> Iterator[Outcome]:
        """Run all the shots once for each binding."""
        room = self._room_for_kernels()
        no_room = room is None
        # The stabilizer engine's cost is known to be mild, so it gets more than a trial.
        most_work = math.inf if no_room else self._estimate.most
        if not (no_room or self._estimate.is_worth_a_look):
            self._unsuitable.add("stabilizer")
        found: list[Outcome | None] = []
        for at, (row, seed) in enumerate(zip(values, seeds, strict=True)):
            with stage(budget.cancellation, at, len(values)):
                found.append(self._attempt("stabilizer", row, seed, budget.limited_to(most_work)))
        parts = self._split(no_room) if None in found else None
        if parts is None and (no_room or self._estimate.is_worth_trials):
            allowance = (lambda _: math.inf) if no_room else self._estimate.allowance
            limits = Limits(budget, allowance, self._estimate.setup)
            for at, (row, seed) in enumerate(zip(values, seeds, strict=True)):
                with stage(budget.cancellation, at, len(values)):
                    found[at] = found[at] or self._race(row, seed, limits)
                if found[at] is None and no_room:
                    raise self._refusal()

        for is_left, group in groupby(range(len(found)), key=lambda at: found[at] is None):
            places = list(group)
            own = slice(places[0], places[-1] + 1)
            if not is_left:
                yield from filter(None, found[own])
            elif parts is not None:
                yield from parts.run(values[own], seeds[own], budget)
            else:
                yield from self._on_kernels(
                    values[own], seeds[own], Budget(room or 0, budget.cancellation)
                )

    def _room_for_kernels(self) -> int | None:
        """Return the memory that they would have to spare, or None if they do not fit."""
        workload, required = self._workload, self._kernels.required_bytes
        with suppress(SimulationError):
            # The first two checks read no files, which a short run on 400 qubits would notice.
            if workload.options.max_memory_mb < 0 or could_ever_fit(workload, required):
                return spare_bytes(workload, required)
        return None

    def _split(self, no_room: bool) -> Engine | None:
        if no_room or self._estimate.is_worth_a_look:
            with suppress(UnsuitableError):
                return ProductsEngine(self._workload, self._choose)
        if no_room or self._estimate.is_worth_splitting:
            with suppress(UnsuitableError):
                return PartsEngine(self._workload, self._choose)
        return None

    def _on_kernels(
        self, values: NDArray[np.float64], seeds: range, budget: Budget
    ) -> Iterator[Outcome]:
        tried = self._tried()
        reason = f"no other was cheaper ({tried})" if tried else "too quick for a search to pay"
        for outcome in self._kernels.run(values, seeds, budget):
            yield described(outcome, self._kernels, reason)

    def _race(self, row: NDArray[np.float64], seed: int, limits: Limits) -> Outcome | None:
        sparse, product = (
            partial(self._attempt, method, row, seed)
            for method in ("sparse", "matrix_product_state")
        )
        return race(sparse, product, limits)

    def _attempt(
        self, method: str, row: NDArray[np.float64], seed: int, budget: Budget
    ) -> Outcome | None:
        """Run one binding, or note why the method gave up."""
        if method in self._unsuitable:
            return None
        try:
            if method not in self._made:
                self._unsuitable.add(method)
                self._made[method] = self._classes[method][0](self._workload)
                self._unsuitable.remove(method)
            engine = self._made[method]
            budget.reserve(engine.required_bytes - self.required_bytes)
            (outcome,) = engine.run(row[None], range(seed, seed + 1), budget)
        except (UnsuitableError, OverBudgetError, SimulationError, MemoryError) as error:
            self._refusals[method] = type(error)(*error.args)  # Its frames hold the state.
            return None
        return described(outcome, engine, _REASONS[method])

    def _tried(self) -> str:
        return "; ".join(
            f"{method}: {self._refusals[method] or 'the system refused the memory'}"
            for method in _REASONS
            if method in self._refusals
        )

    def _refusal(self) -> SimulationError:
        """Return a fault of the circuit itself if an engine met one, or else all that was tried."""
        for error in self._refusals.values():
            if isinstance(error, SimulationError):
                return error
        workload = self._workload
        lack = lack_of_memory(workload, self._kernels.required_bytes, memory_limit(workload))
        return SimulationError(
            f"{lack} for a statevector. No other exact method holds it ({self._tried()}). {_ADVICE}"
        )

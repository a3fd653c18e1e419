"""Runs the parts of a circuit that never interact, each on the engine that suits it.

Parts share no qubit and no clbit. A save joins the qubits that it reads, and one that is not a
plain mean keeps the circuit whole. ``products`` splits expectation values first.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._compiler.isa import Opcode
from qiskit_qstack.simulator._compiler.reading import decode_instructions
from qiskit_qstack.simulator._engines.budget import Budget, stage
from qiskit_qstack.simulator._engines.memory import result_bytes
from qiskit_qstack.simulator._engines.protocol import Engine, Outcome, UnsuitableError
from qiskit_qstack.simulator._engines.running import described, run_engine
from qiskit_qstack.simulator._engines.workload import Workload

Chooser = Callable[[Workload], tuple[Engine, str]]

# Starting a run takes about as long as a short circuit on this many qubits, so smaller parts that
# only have gates share one.
_PACKED_QUBITS = 12
_SEED_STRIDE = 0x9E3779B97F4A7C15  # From part to part: far from any seed that a user would try.
_OF_ONE_PART = {"qubits", "result_types", "result_subtypes"}  # Entries of the metadata.


class _Group(NamedTuple):
    qubits: list[int]
    codes: list[NDArray[np.int64]]


class PartsEngine:
    """Joins the parts' shots, which are independent, and their saves."""

    name = "parts"
    holds_mixed_state = False
    cost = 0

    def __init__(self, workload: Workload, choose: Chooser) -> None:
        # Lists, sums and conditional saves take their form from the shots of the whole circuit.
        if not all(slot.is_mean for slot in workload.program.saves):
            raise UnsuitableError("a save depends on all the shots' histories")
        self._workload, self._choose = workload, choose
        self._groups = _packed(workload.executable.parts())
        if len(self._groups) < 2:
            raise UnsuitableError("the circuit is all of one piece")
        self._saved = [self._slots_in(group) for group in self._groups]
        if sum(map(len, self._saved)) > len(set().union(*self._saved)):
            raise UnsuitableError("a save adds up values from several parts")
        self.required_bytes = result_bytes(workload, is_sparse=True)

    def _slots_in(self, group: _Group) -> set[int]:
        items = map(decode_instructions, group.codes if self._workload.program.saves else ())
        return {item.argument for own in items for item in own if item.opcode == Opcode.SAVE}

    def metadata(self) -> dict[str, Any]:
        """Return nothing: each outcome says how its parts ran."""
        return {}

    def run(self, values: NDArray[np.float64], seeds: range, budget: Budget) -> Iterator[Outcome]:
        """Run the parts in turn, each for all the bindings. The widest may fail, so it is first."""
        joined = self._run_part(0, values, seeds, budget)
        joined = [outcome._replace(memory=outcome.memory.copy()) for outcome in joined]
        summaries = [[_summary(outcome)] for outcome in joined]
        for number in range(1, len(self._groups)):
            outcomes = self._run_part(number, values, seeds, budget)
            for total, listed, outcome in zip(joined, summaries, outcomes, strict=True):
                np.bitwise_or(total.memory, outcome.memory, out=total.memory)
                total.saved.update(outcome.saved)
                listed.append(_summary(outcome))
        for seed, total, listed in zip(seeds, joined, summaries, strict=True):
            widest = total.metadata or {}
            metadata = {key: widest[key] for key in widest.keys() - _OF_ONE_PART}
            reason = f"the widest of {len(listed)} parts that never interact: {listed[0]['reason']}"
            metadata.update(engine_reason=reason, parts=listed)
            yield total._replace(seed=seed, metadata=metadata)

    def _run_part(
        self, number: int, values: NDArray[np.float64], seeds: range, budget: Budget
    ) -> list[Outcome]:
        whole, group = self._workload, self._groups[number]
        saves = whole.program.saves if self._saved[number] else ()
        program = replace(whole.program, code=np.concatenate(group.codes), saves=saves)
        workload = Workload(program, replace(whole.options, truncate=True))
        engine, reason = self._choose(workload)
        shift = number * _SEED_STRIDE
        seeds = range(seeds.start + shift, seeds.stop + shift, seeds.step)
        with stage(budget.cancellation, number, len(self._groups)):
            outcomes = list(run_engine(engine, workload, values, seeds, budget.cancellation))
        qubits = sorted(whole.active_qubits[qubit] for qubit in group.qubits)
        return [described(outcome, engine, reason, qubits=qubits) for outcome in outcomes]


def qubit_groups(workload: Workload) -> list[set[int]]:
    """Return the circuit's own numbers of the qubits that would run together."""
    active = workload.active_qubits
    return [{active[qubit] for qubit in one.qubits} for one in _packed(workload.executable.parts())]


def _summary(outcome: Outcome) -> dict[str, Any]:
    own = outcome.metadata or {}
    return {"qubits": own["qubits"], "method": own["method"], "reason": own["engine_reason"]}


def _packed(parts: Sequence[tuple[list[int], NDArray[np.int64], bool]]) -> list[_Group]:
    """Return the parts, widest first, with the small and plain ones put together."""
    groups: list[_Group] = []
    shared: _Group | None = None
    for qubits, code, is_plain in sorted(parts, key=lambda part: -len(part[0])):
        if not len(code):
            continue
        if is_plain and shared and len(shared.qubits) + len(qubits) <= _PACKED_QUBITS:
            shared.qubits.extend(qubits)
            shared.codes.append(code)
            continue
        groups.append(_Group(qubits, [code]))
        shared = groups[-1] if is_plain else shared
    return groups

"""Runs a workload on matrix product states."""

from collections.abc import Iterator
from itertools import dropwhile, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._compiler.isa import Opcode
from qiskit_qstack.simulator._compiler.reading import GATES, Instruction
from qiskit_qstack.simulator._engines import listing
from qiskit_qstack.simulator._engines.budget import Budget
from qiskit_qstack.simulator._engines.interpreter.shots import Interpreter
from qiskit_qstack.simulator._engines.matrix_product_state.factoring import Truncation
from qiskit_qstack.simulator._engines.matrix_product_state.gates import (
    Gate,
    GateQueue,
    compile_gates,
)
from qiskit_qstack.simulator._engines.matrix_product_state.meter import Meter
from qiskit_qstack.simulator._engines.matrix_product_state.planning import Plan, make_plan
from qiskit_qstack.simulator._engines.matrix_product_state.state import MatrixProductState
from qiskit_qstack.simulator._engines.matrix_product_state.threads import one_blas_thread
from qiskit_qstack.simulator._engines.memory import result_bytes
from qiskit_qstack.simulator._engines.protocol import Outcome
from qiskit_qstack.simulator._engines.workload import Workload

# Aer's default threshold would drop a rotation by 1e-9, so here it stands for none.
_DEFAULT_THRESHOLD = 1e-16
_PLANNING_WORK = 6_000  # Nanoseconds for each instruction.
_CZ = np.array([1, 1, 1, -1], np.complex128)


class MatrixProductStateEngine:
    """Follows each shot's pure state, at a cost that grows with its entanglement."""

    name = "matrix_product_state"
    holds_mixed_state = False
    cost = 0

    def __init__(self, workload: Workload) -> None:
        self._workload = workload
        self.required_bytes = result_bytes(workload, is_sparse=True)
        bond, threshold = workload.options.max_bond_dimension, workload.options.truncation_threshold
        self._truncation = Truncation(bond, threshold if threshold > _DEFAULT_THRESHOLD else 0.0)
        self._interpreter = Interpreter(workload, self._new_state, compile_gates, self.name)
        self._meters: list[Meter] = []
        self._plan: Plan | None = None

    def metadata(self) -> dict[str, Any]:
        """Give the limits, and the widest bond and most discarded weight of any shot or binding."""
        options, meters = self._workload.options, self._meters
        own = {
            "truncation_threshold": self._truncation.threshold,
            "max_bond_dimensions": self._truncation.max_bond or 2**64 - 1,  # As in Aer.
            "largest_bond": max((meter.largest_bond for meter in meters), default=1),
            "discarded_weight": max((meter.discarded for meter in meters), default=0.0),
        }
        metadata: dict[str, Any] = {f"{self.name}_{key}": value for key, value in own.items()}
        if options.mps_log_data:
            log = "".join(entry for meter in meters for entry in meter.log or ())
            metadata["MPS_log_data"] = f"{{{log}}}"
        return metadata | self._interpreter.metadata()

    def run(self, values: NDArray[np.float64], seeds: range, budget: Budget) -> Iterator[Outcome]:
        """Run all the shots once for each binding."""
        self._meters = []
        for index, row in enumerate(values):
            self._meters.append(Meter(budget, keeps_log=self._workload.options.mps_log_data))
            with one_blas_thread():
                self._plan = self._plan_ahead(row, budget)
                (outcome,) = self._interpreter.run(row[None], seeds[index : index + 1], budget)
            yield outcome

    def _new_state(self, budget: Budget) -> MatrixProductState:
        slots = self._interpreter.slots
        return MatrixProductState(
            self._workload.num_qubits,
            self._truncation,
            self._meters[-1],
            self._plan,
            prefers_dictionaries=any(slot.name.endswith("_dict") for slot in slots),
        )

    def _plan_ahead(self, values: NDArray[np.float64], budget: Budget) -> Plan | None:
        """Plan for all the program's gates, unless the state will see them before it runs any."""
        workload = self._workload
        items = workload.listing.main
        later = dropwhile(lambda item: item.opcode in GATES, items)
        if all(item.opcode == Opcode.SAVE for item in later):
            return None
        budget.spend(_PLANNING_WORK * len(items), "its many gates")
        table, queue = workload.program.table(values), GateQueue()
        gates = [listing.Gate.of(one, table) for one in items if one.opcode in GATES and one.qubits]
        compiled = iter(compile_gates(gates))
        for item in items:
            if item.opcode in GATES and item.qubits:
                gate, entries, whole = next(compiled)
                if len(gate.qubits) == 1:
                    queue.add_single(gate.qubits[0], entries)
                else:
                    queue.add(whole)
            elif item.opcode == Opcode.PREPARE:
                for pair in pairwise(item.qubits):
                    queue.add(Gate(pair, _CZ))
            elif self._reads_state(item):
                queue.close(item.qubits)
        return make_plan(workload.num_qubits, queue.take(), {})[0]

    def _reads_state(self, item: Instruction) -> bool:
        """Tell whether most shots must run their gates up to here, which ends their fusion."""
        if item.opcode != Opcode.NOISE:
            return True
        likeliest = self._workload.listing.channels[item.argument][0]
        return any(step.opcode not in GATES for step in likeliest.instructions)

"""The closed form of the data path's timing."""

import math
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from qiskit_qstack.simulator._machine.assembled import AssembledProgram
from qiskit_qstack.simulator._machine.boards import AMPLITUDE_BYTES, Board, TransferCosts, as_board
from qiskit_qstack.simulator._machine.lowering import lower
from qiskit_qstack.simulator._machine.program import Program, bytecode_of

_RESOURCES = ("kernel", "memory", "link", "latency", "control")


@dataclass(frozen=True, kw_only=True)
class CycleEstimate:
    """What a program would take on a board, by the model. Nothing in it is measured.

    Attributes:
        board: The hardware.
        num_qubits: Of the state.
        instructions: How many ``Q1``, ``Q2`` and ``control`` instructions run.
        cycles_by_resource: The cycles in which the ``kernel``, the ``memory`` or the ``link`` sets
            the pace, those of ``latency`` at each instruction's ends, and those of ``control``.
        memory_bytes: Read and written, on all boards.
        link_bytes: Sent between boards.
    """

    board: Board
    num_qubits: int
    instructions: dict[str, int]
    cycles_by_resource: dict[str, int]
    memory_bytes: int
    link_bytes: int

    @property
    def cycles(self) -> int:
        """The cycles of the whole run."""
        return sum(self.cycles_by_resource.values())

    @property
    def seconds(self) -> float:
        """The time of the whole run."""
        try:
            return float(self.cycles / Fraction(self.board.clock_hz))
        except OverflowError:
            return math.inf

    @property
    def limiting_resource(self) -> str:
        """The key of ``cycles_by_resource`` that has the most."""
        return max(self.cycles_by_resource, key=self.cycles_by_resource.__getitem__)

    @property
    def fits(self) -> bool:
        """Whether the boards can hold the state. If not, the estimate supposes that they could."""
        return self.num_qubits <= self.board.max_qubits

    def __str__(self) -> str:
        where = self.board.name + (f" × {self.board.boards}" if self.board.boards > 1 else "")
        return (
            f"Estimate for {where}: {self.cycles:,} cycles, {self.seconds:.3g} s, limited by "
            f"{self.limiting_resource}"
            + ("" if self.fits else f" (but it holds only {self.board.max_qubits} qubits)")
        )


class Cost(NamedTuple):
    """What one Q instruction takes, and the resource that sets its pace."""

    resource: str
    paced_cycles: int
    latency_cycles: int
    link_bytes: int


def instruction_cost(board: Board, num_qubits: int, targets: tuple[int, ...]) -> Cost:
    """Windows of bursts are read, computed and written in a pipeline, at its slowest pace."""
    costs = TransferCosts(board, num_qubits, targets)
    bursts = 1 << sum(1 << target >= costs.burst for target in targets)  # In one window.
    holders = 1 << sum(target >= costs.local_qubits for target in targets)
    remote = bursts - bursts // holders
    amplitudes = bursts * costs.burst
    shared_windows = (holders << costs.local_qubits) // amplitudes
    windows = -(-shared_windows // (holders * board.kernels))  # Of the busiest kernel.
    stages = {
        "kernel": amplitudes >> len(targets),
        "memory": bursts * costs.memory_cycles,
        "link": remote * costs.link_cycles,
    }
    slowest = max(stages, key=stages.__getitem__)
    transfer = max(stages["memory"], stages["link"])
    first_window = 2 * (costs.access_latency + transfer) + stages["kernel"] + costs.kernel_latency
    link_bytes = (2 * AMPLITUDE_BYTES << num_qubits) * remote // bursts
    return Cost(slowest, windows * stages[slowest], first_window - stages[slowest], link_bytes)


def estimate_cycles(program: Program, board: Board | str = "on_chip") -> CycleEstimate:
    """Estimate a program's run on the paper's machine, without simulating any state.

    Gates are lowered to Q1 and Q2 as in :meth:`Program.to_assembly`, and run one after another
    without fusion. Final measurements and saves are the host's work, and are not counted.

    Args:
        program: From :func:`compile_program` or :func:`assemble`. Parameters may be unbound.
        board: A :class:`Board`, or a name that :meth:`Board.named` takes.

    Raises:
        ValueError: If the program is not unitary up to its final measurements.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_qstack.simulator import compile_program
        >>> circuit = QuantumCircuit(10)
        >>> _ = circuit.h(0)
        >>> print(estimate_cycles(compile_program(circuit)))
        Estimate for on_chip: 558 cycles, 2.23e-06 s, limited by kernel
    """
    bytecode = bytecode_of(program)
    board, num_qubits = as_board(board), program.num_qubits
    # Special angles could shorten a decomposition, so unbound ones are given ordinary values.
    values = np.random.default_rng(0).uniform(0.1, 0.9, len(program.parameters))
    gates = lower(bytecode, bytecode.table(values)).gates
    cycles, counts, link_bytes = dict.fromkeys(_RESOURCES, 0), {"Q1": 0, "Q2": 0}, 0
    for targets, count in Counter(gate.qubits for gate in gates).items():
        cost = instruction_cost(board, num_qubits, targets)
        counts[f"Q{len(targets)}"] += count
        cycles[cost.resource] += count * cost.paced_cycles
        cycles["latency"] += count * cost.latency_cycles
        link_bytes += count * cost.link_bytes
    counts["control"] = program.steps - len(gates) if isinstance(program, AssembledProgram) else 0
    cycles["control"] = counts["control"] * board.control_cycles
    return CycleEstimate(
        board=board,
        num_qubits=num_qubits,
        instructions=counts,
        cycles_by_resource=cycles,
        memory_bytes=len(gates) * (2 * AMPLITUDE_BYTES << num_qubits),
        link_bytes=link_bytes,
    )

"""The hardware for which cycles are estimated."""

import math
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from typing import Any

from qiskit_qstack._common.checks import check_choice, check_int, check_real

AMPLITUDE_BYTES = 16


@dataclass(frozen=True, kw_only=True)
class Board:
    """One or several FPGA boards. The defaults are the paper's kernel with on-chip memory.

    Attributes:
        name: For reports.
        clock_hz: The kernels' clock.
        kernels: On each board. They share its bandwidths equally.
        q1_latency: The cycles that a Q1 takes beyond one for each pair of amplitudes.
        q2_latency: The cycles that a Q2 takes beyond one for each four amplitudes.
        control_cycles: For each instruction of the control core.
        capacity_bytes: The largest state that one board holds.
        memory_bandwidth: Bytes a second that a board reads, and at the same time writes. None is
            on-chip memory, which keeps up with the kernels.
        memory_latency: Cycles from a request until its data starts to arrive.
        burst: The amplitudes in one access to off-chip memory or over the link; a power of two.
        boards: How many share the state, divided by its highest qubits; a power of two.
        link_bandwidth: Bytes a second that a board sends, and at the same time receives.
        link_latency: Cycles that the link adds to a request.

    Example:
        >>> Board.named("aws_f1", boards=8).max_qubits
        34
    """

    name: str = "custom"
    clock_hz: float = 250e6
    kernels: int = 1
    q1_latency: int = 46
    q2_latency: int = 62
    control_cycles: int = 1
    capacity_bytes: int = AMPLITUDE_BYTES << 20
    memory_bandwidth: float | None = None
    memory_latency: int = 0
    burst: int = 256
    boards: int = 1
    link_bandwidth: float = 16e9
    link_latency: int = 250

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise TypeError(f"name must be a string, got {self.name!r}")
        checked: dict[str, float] = {}
        for name in ("q1_latency", "q2_latency", "memory_latency", "link_latency"):
            checked[name] = check_int(name, getattr(self, name))
        for name in ("kernels", "control_cycles", "capacity_bytes", "burst", "boards"):
            count = checked[name] = check_int(name, getattr(self, name), 1)
            if name in ("burst", "boards") and count.bit_count() != 1:
                raise ValueError(f"{name} must be a power of two, got {count}")
        for name in ("clock_hz", "link_bandwidth", "memory_bandwidth"):
            if name != "memory_bandwidth" or self.memory_bandwidth is not None:
                checked[name] = check_real(name, getattr(self, name), 1)
        for name, value in checked.items():  # NumPy's integers would wrap.
            object.__setattr__(self, name, value)

    @staticmethod
    def named(name: str, /, **changes: Any) -> "Board":
        """Return a known board, with any of its attributes changed.

        ``"on_chip"``
            The paper's kernel at 250 MHz, with 20 qubits in on-chip memory. These are the defaults.
        ``"aws_f1"``
            One kernel, and 31 qubits in memory that moves 19.2 GB/s each way.
        ``"alveo_u50"``
            Eight kernels, and 28 qubits in memory that moves 100 GB/s each way.
        ``"rtl"``
            Our :class:`~qiskit_qstack.hardware.KernelMachine`. It is ``"on_chip"`` with latencies
            of 31 and 43, and 4 cycles for a control instruction.

        The clock, kernels, bandwidths and burst come from the paper. The latencies of 46 and 62 are
        fitted to its two times at 10 qubits. The rest is assumed:

        - The state fills half of the F1's 64 GiB or the U50's 8 GiB. Results go to the other half.
        - Reads and writes share the U50's 200 GB/s equally.
        - A control instruction takes 1 cycle. Off-chip memory has a latency of 50 cycles, and the
          link one of 250.
        """
        for attribute in changes:
            check_choice("an attribute of a board", attribute, [x.name for x in fields(Board)])
        return replace(_BOARDS[check_choice("board", name, _BOARDS)], **changes)

    @property
    def max_qubits(self) -> int:
        """The most qubits whose state fits."""
        return (self.boards * self.capacity_bytes // AMPLITUDE_BYTES).bit_length() - 1


_BOARDS = {
    board.name: board
    for board in [
        Board(name="on_chip"),
        # A 512-bit AXI port at 300 MHz each way. Of the 64 GiB, half is read and half written.
        Board(name="aws_f1", capacity_bytes=32 << 30, memory_bandwidth=19.2e9, memory_latency=50),
        # Reads and writes share the 200 GB/s and the 8 GiB of HBM.
        Board(
            name="alveo_u50",
            kernels=8,
            capacity_bytes=4 << 30,
            memory_bandwidth=100e9,
            memory_latency=50,
        ),
        # The stages of hardware.KernelMachine, with its state on the chip.
        Board(name="rtl", q1_latency=31, q2_latency=43, control_cycles=4),
    ]
}


def as_board(board: Board | str) -> Board:
    """Return the board that an argument means."""
    if not isinstance(board, Board | str):
        raise TypeError(f"board must be a Board or the name of one, got {type(board).__name__}")
    return board if isinstance(board, Board) else Board.named(board)


class TransferCosts:
    """How a state of some size lies on the boards, and what one kernel's transfers cost.

    Attributes:
        local_qubits: The qubits within a board. The higher ones number the boards.
        burst: Amplitudes. On-chip memory needs no bursts unless they cross the link.
        memory_cycles: For one burst, in either direction.
        link_cycles: Likewise. Operands and results share each direction of the link.
    """

    def __init__(self, board: Board, num_qubits: int, targets: tuple[int, ...]) -> None:
        self.local_qubits = max(num_qubits - board.boards.bit_length() + 1, 0)
        self.crosses_link = max(targets) >= self.local_qubits
        in_bursts = board.memory_bandwidth is not None or self.crosses_link
        self.burst = min(board.burst, 1 << self.local_qubits) if in_bursts else 1
        work = Fraction(board.clock_hz) * AMPLITUDE_BYTES * self.burst * board.kernels
        bandwidth = board.memory_bandwidth
        self.memory_cycles = 0 if bandwidth is None else math.ceil(work / Fraction(bandwidth))
        self.link_cycles = math.ceil(2 * work / Fraction(board.link_bandwidth))
        self.access_latency = board.memory_latency + board.link_latency * self.crosses_link
        self.kernel_latency = board.q1_latency if len(targets) == 1 else board.q2_latency

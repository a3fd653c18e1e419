"""What the host loads into the machine."""

from dataclasses import dataclass, field

FORMAT_VERSION = 1
DATA_ADDRESS = 0x1000_0000
DATA_BYTES = 1 << 20
MOST_CLBITS = 1 << 16
KICK = "Kick"  # The label at which a run starts, and ends.
LOAD_SEGMENT = 256  # In a7, it makes `ecall` ask the host for segment a0 of the table.


class AssemblyError(ValueError):
    """A program cannot be assembled, or its control core stops with a fault.

    Attributes:
        reason: What is wrong.
        line: The line of the source, counted from 1, or None if no one line is at fault.
    """

    def __init__(self, reason: str, line: int | None = None) -> None:
        super().__init__(reason, line)
        self.reason, self.line = reason, line

    def __str__(self) -> str:
        return self.reason if self.line is None else f"line {self.line}: {self.reason}"


@dataclass
class Image:
    """Machine code, its data and its table, and what the host reads after the run."""

    code: bytes = b""
    data: bytes = b""
    segments: list[list[complex]] = field(default_factory=lambda: [[]])
    labels: dict[str, int] = field(default_factory=dict)
    lines: dict[int, int] = field(default_factory=dict)  # Of the source, by address.
    num_qubits: int | None = None
    clbit_groups: list[int] = field(default_factory=list)
    measurements: list[tuple[int, int]] = field(default_factory=list)  # Qubits and clbits.
    saves_state: bool = False

    def line_at(self, address: int) -> int | None:
        """Return the line whose code covers an address. A jump may land inside a Q instruction."""
        return next((self.lines[at] for at in range(address, -1, -4) if at in self.lines), None)

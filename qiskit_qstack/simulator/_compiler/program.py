"""A compiled circuit."""

from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Parameter
from qiskit_aer import AerError

from qiskit_qstack.simulator._compiler.isa import HEADER_WORDS, Opcode, SaveKind
from qiskit_qstack.simulator._compiler.rotations import BoundTable


class InvalidCircuitError(AerError):
    """A fault that a job reports in its result, as Aer does, where others are raised."""


@dataclass(frozen=True)
class SaveSlot:
    """One label under which data is saved, with Aer's names for its type and subtype."""

    label: str
    name: str
    subtype: str
    kind: SaveKind
    num_qubits: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Program:
    """Instructions over a table of complex constants. Make one with :func:`compile_program`.

    ``Q1`` and ``Q2`` apply a 2×2 and a 4×4 matrix from the table. Other instructions add controls,
    diagonals, wider matrices, measurement, noise and jumps.
    """

    _code: NDArray[np.int64]
    _noise_code: NDArray[np.int64]
    _constants: NDArray[np.complex128]
    _bound: BoundTable
    _parameters: tuple[Parameter, ...]
    _num_bits: int  # The clbits, and above them the variables.
    _saves: tuple[SaveSlot, ...]
    _measures: bool
    _header: dict[str, Any]  # As in a result.
    _has_kraus: bool = False
    _is_dynamic: bool = False  # Whether Aer would run every shot, even if all have one history.
    _fault: str | None = None  # Why the circuit that this stands for cannot run.
    # For naming a gate in an error: where the standard gates' constants start, and the words that
    # each other operation became, inner ones first.
    _known: Mapping[Hashable, int] = field(default_factory=dict)
    _spans: tuple[tuple[int, int, str], ...] = ()

    @property
    def num_qubits(self) -> int:
        """The circuit's number of qubits."""
        return int(self._header["n_qubits"])

    @property
    def num_clbits(self) -> int:
        """The circuit's number of clbits."""
        return int(self._header["memory_slots"])

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The parameters that a run must bind."""
        return self._parameters

    @property
    def constants(self) -> NDArray[np.complex128]:
        """The table, read-only, without the entries that depend on parameters."""
        return self._constants

    def count_ops(self) -> dict[str, int]:
        """Count the instructions by name, commonest first."""
        words, counts, at = self._code.tolist(), Counter[str](), 0
        while at < len(words):
            counts[Opcode(words[at]).name] += 1
            at += HEADER_WORDS + words[at + 2] + words[at + 3]
        return dict(counts.most_common())

    def to_assembly(self) -> str:
        """Write the program in the paper's own instructions, as a source for :func:`assemble`.

        Wider gates become several ``Q1`` and ``Q2``. The state stays the same, with its phase.

        Raises:
            ValueError: If the program has parameters, or is not unitary up to its final
                measurements.
        """
        from qiskit_qstack.simulator._machine.lowering import to_assembly

        return to_assembly(self)

    def __repr__(self) -> str:
        return (
            f"<Program of {sum(self.count_ops().values())} instructions on {self.num_qubits} "
            f"qubits, with {len(self._constants)} constants>"
        )

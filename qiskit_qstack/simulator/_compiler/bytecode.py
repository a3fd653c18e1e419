"""A compiled circuit, as the engines and the model of the FPGA machine read it."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Parameter
from qiskit_aer import AerError

from qiskit_qstack.simulator._compiler.isa import SaveKind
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
    is_any_state: bool = False  # From save_state, which takes the form that the method has.

    @property
    def is_sum(self) -> bool:
        """Whether the shots' values are added up, and not listed or taken from one shot."""
        return self.subtype.endswith(("average", "accum"))

    @property
    def is_mean(self) -> bool:
        """Whether it is a plain mean over the shots, which depends on none of their clbits."""
        return self.subtype == "average" and self.name != "save_expval_var"


class GivenState(NamedTuple):
    """The name of a ``set_*`` instruction that belongs to one method, and its parameter."""

    name: str
    value: Any


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bytecode:
    """Instruction words, as ``isa.py`` describes them, over a table of complex constants.

    Users hold it inside a ``Program``.
    """

    code: NDArray[np.int64]
    noise_code: NDArray[np.int64]  # The cases of the channels that NOISE instructions name.
    constants: NDArray[np.complex128]  # The entries of the table that no parameter changes.
    bound: BoundTable  # The entries after those, which are computed for each binding.
    parameters: tuple[Parameter, ...]
    num_bits: int  # The clbits, and above them the variables.
    saves: tuple[SaveSlot, ...]
    measures: bool
    header: dict[str, Any]  # As in a result.
    given_states: tuple[GivenState, ...] = ()
    has_kraus: bool = False
    may_jump: bool = True
    is_dynamic: bool = False  # Whether Aer would run every shot, even if all have one history.
    fault: str | None = None  # Why the circuit that this stands for cannot run.
    # For naming a gate in an error: where the standard gates' constants start, and the words that
    # each other operation became, inner ones first.
    known: Mapping[Hashable, int] = field(default_factory=dict)
    spans: tuple[tuple[int, int, str], ...] = ()

    @property
    def num_qubits(self) -> int:
        """The circuit's number of qubits."""
        return int(self.header["n_qubits"])

    @property
    def num_clbits(self) -> int:
        """The circuit's number of clbits."""
        return int(self.header["memory_slots"])

    def table(self, values: NDArray[np.float64]) -> NDArray[np.complex128]:
        """Return the whole table of constants for one value of each parameter."""
        return np.append(self.constants, self.bound.evaluate(self.parameters, values[None])[0])

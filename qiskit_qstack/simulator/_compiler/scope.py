"""Where in a circuit the compiler is."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from qiskit.circuit import Clbit

from qiskit_qstack.simulator._compiler.builder import NO_CONTROLS, Controls
from qiskit_qstack.simulator._compiler.expressions import Expressions


class Loop(NamedTuple):
    """The labels to which ``continue_loop`` and ``break_loop`` jump."""

    again: int
    done: int


class Scope(NamedTuple):
    """What the enclosing circuits mean for an instruction."""

    clbits: Mapping[Clbit, int]
    variables: Mapping[Any, Sequence[int]]
    controls: Controls = NO_CONTROLS
    loop: Loop | None = None
    noisy: bool = False  # Whether the noise model applies.
    is_repeat: bool = False  # Whether an unrolled loop has compiled this before.

    @property
    def expressions(self) -> Expressions:
        """The encoder of expressions in this scope."""
        return Expressions(self.clbits, self.variables)


class Site(NamedTuple):
    """An operation's qubits and clbits, numbered as in the program, and its scope."""

    qubits: Sequence[int]
    clbits: Sequence[int]
    scope: Scope

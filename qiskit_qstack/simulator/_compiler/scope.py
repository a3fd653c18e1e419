"""What a handler is given: its operation's place in the circuit, and the compiler to call."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

from qiskit.circuit import Clbit, QuantumCircuit

from qiskit_qstack.simulator._compiler.builder import NO_CONTROLS, Builder, Controls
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
    after_passes: bool = False  # Whether the model's passes have had their turn.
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

    def with_scope(self, **changes: Any) -> "Site":
        """Return the same place, with some of the scope's fields changed."""
        return self._replace(scope=self.scope._replace(**changes))


class CircuitCompiler(Protocol):
    """The compiler as its handlers see it. Each method appends to ``builder``."""

    builder: Builder

    def circuit(self, circuit: QuantumCircuit, site: Site) -> None:
        """Append a circuit: the main one, a block of control flow, or a definition."""

    def operation(self, operation: Any, site: Site) -> None:
        """Append any operation, with its noise."""

    def error(self, error: Any, qubits: Sequence[int]) -> None:
        """Append one of Aer's quantum errors."""

    def errors_on_each(self, name: str, qubits: Sequence[int]) -> None:
        """Append the model's errors for a measurement or a reset."""

    def is_whole_state(self, qubits: Sequence[int]) -> bool:
        """Tell whether an operation covers every qubit."""


Handler: TypeAlias = Callable[[CircuitCompiler, Any, Site], None]

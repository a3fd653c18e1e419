"""An error as mixtures of cases, compiled once for all the programs that meet it."""

import math
import weakref
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import PauliGate
from qiskit_aer import AerError
from qiskit_aer.noise import PauliError, PauliLindbladError

from qiskit_qstack.simulator._compiler.builder import Builder
from qiskit_qstack.simulator._compiler.isa import HEADER_WORDS, Opcode
from qiskit_qstack.simulator._compiler.scope import Scope, Site

if TYPE_CHECKING:
    from qiskit_qstack.simulator._compiler.compile import Compiler

_Cases = list[tuple[float, Any]]  # Probabilities, each with a circuit or a Pauli label.


class Mixture:
    """The code of some cases, of which a shot takes one, with a table of its own."""

    def __init__(self, cases: _Cases, num_qubits: int, compiler: "Compiler") -> None:
        builder, site = compiler.builder, Site(range(num_qubits), (), Scope({}, {}))
        cases = sorted(cases, key=lambda case: -case[0])  # Most draws then end at the first.
        first = builder.constants([probability for probability, _ in cases])
        for index, (_, action) in enumerate(cases):
            builder.emit(Opcode.CASE, 0, (), (first + index,))
            if isinstance(action, str):
                compiler.operation(PauliGate(action), site)
            else:
                compiler.circuit(action, site)
        if builder.bound.size:
            raise AerError("an error's circuits cannot have unbound parameters")
        self._code, _, self._constants = builder.finish()
        self._has_kraus = builder.has_kraus

        # The words that hold the channel's number, and those that point into the table.
        self._is_number, self._is_pointer = np.zeros((2, len(self._code)), dtype=bool)
        words, at = builder.code, 0
        while at < len(words):
            if words[at] == Opcode.CASE:
                self._is_number[at + 1] = self._is_pointer[at + HEADER_WORDS] = True
            elif words[at] != Opcode.RESET:
                self._is_pointer[at + 1] = True
            at += HEADER_WORDS + words[at + 2] + words[at + 3]

    def add_to(self, builder: Builder, channel: int) -> None:
        """Append it to a program's noise code, as the channel of that number."""
        start = builder.constants(self._constants)
        moved = self._code + start * self._is_pointer + channel * self._is_number
        builder.has_kraus |= self._has_kraus
        builder.noise_code += moved.tolist()


# By an error's id, for as long as it lives. A device's errors take longer to compile than to run.
_compiled: dict[int, tuple[object, list[Mixture]]] = {}


def mixtures_of(error: Any, compiler_type: type["Compiler"]) -> list[Mixture]:
    """Return independent mixtures that together make an error."""
    all_cases = _independent_cases(error)
    outline = [
        [(chance, action if isinstance(action, str) else len(action)) for chance, action in cases]
        for cases in all_cases
    ]
    known = _compiled.get(id(error))
    if known is not None and known[0] == outline:
        return known[1]
    mixtures = [
        Mixture(cases, error.num_qubits, compiler_type(QuantumCircuit(), is_channel=True))
        for cases in all_cases
    ]
    if known is None:
        weakref.finalize(error, _compiled.pop, id(error), None)
    _compiled[id(error)] = outline, mixtures
    return mixtures


def _independent_cases(error: Any) -> list[_Cases]:
    if isinstance(error, PauliLindbladError | PauliError) and not error.is_cptp():
        raise AerError(f"an error must be a physical channel, got {error}")
    if isinstance(error, PauliLindbladError):
        flips = (-math.expm1(-2 * rate) / 2 for rate in error.rates)
        return [
            [(1 - flip, "I" * error.num_qubits), (flip, pauli.to_label())]
            for flip, pauli in zip(flips, error.generators, strict=True)
        ]
    if isinstance(error, PauliError):
        labels = (pauli.to_label().lstrip("-i") for pauli in error.paulis)
        return [list(zip(error.probabilities, labels, strict=True))]
    return [list(zip(error.probabilities, error.circuits, strict=True))]

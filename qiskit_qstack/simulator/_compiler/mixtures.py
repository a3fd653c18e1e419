"""Compiles a quantum error to mixtures: lists of cases, of which each shot draws one.

A device's errors take longer to compile than a small circuit takes to run, so the mixtures are
kept between programs. They are reused only while every gate and probability is the same.
"""

import math
import weakref
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Instruction, QuantumCircuit, Reset
from qiskit.circuit.library import PauliGate, UnitaryGate
from qiskit.quantum_info import Choi, SuperOp
from qiskit_aer import AerError
from qiskit_aer.noise import PauliError, PauliLindbladError, QuantumError

from qiskit_qstack._common.noise import placed_error
from qiskit_qstack.simulator._compiler.builder import Builder
from qiskit_qstack.simulator._compiler.isa import HEADER_WORDS, Opcode
from qiskit_qstack.simulator._compiler.scope import CircuitCompiler, Scope, Site

_Cases = list[tuple[float, Any]]  # Probabilities, each with a circuit or a Pauli label.

_EIGENVALUE_ROUNDING = 1e-15  # Of a Choi matrix, as a fraction of its largest.


class Mixture:
    """The code of some cases, with a table of constants of its own."""

    def __init__(self, cases: _Cases, num_qubits: int, compiler: CircuitCompiler) -> None:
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


# By an error's id, for as long as it lives: its contents when it was compiled, and the result.
_compiled: dict[int, tuple[object, list[Mixture]]] = {}


def mixtures_of(error: Any, new_compiler: Callable[[], CircuitCompiler]) -> list[Mixture]:
    """Return independent mixtures that together make an error."""
    all_cases = _independent_cases(error)
    contents = _contents(all_cases)
    known = _compiled.get(id(error))
    if known is not None and contents is not None and known[0] == contents:
        return known[1]
    mixtures = [Mixture(cases, error.num_qubits, new_compiler()) for cases in all_cases]
    if known is None:
        weakref.finalize(error, _compiled.pop, id(error), None)
    _compiled[id(error)] = contents, mixtures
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


def _contents(all_cases: list[_Cases]) -> list[Hashable] | None:
    """List all that decides the cases' code, exactly. Qiskit's ``==`` has a tolerance.

    Returns None if an operation's name and parameters do not say what it does.
    """
    found: list[Hashable] = []
    for cases in all_cases:
        for probability, action in cases:
            if isinstance(action, str):
                found += (probability, action)
                continue
            found += (probability, action.global_phase, *action.qubits)
            for item in action.data[:]:  # A slice is quicker than an iterator.
                found += (item.name, item.qubits)
                if item.is_standard_gate():
                    found += item.params
                    continue
                operation = item.operation
                kind = type(operation)
                if kind is PauliGate:
                    found += operation.params
                elif kind is UnitaryGate or (kind is Instruction and _is_kraus(operation)):
                    found += [np.asarray(matrix, complex).tobytes() for matrix in operation.params]
                elif not isinstance(operation, Reset):
                    return None
    return found


def _is_kraus(operation: Instruction) -> bool:
    return operation.name == "kraus" and operation.definition is None


def as_kraus(error: Any) -> Instruction:
    """Return an error as one Kraus instruction."""
    return kraus_instruction(_superoperator(error))


def kraus_instruction(channel: SuperOp) -> Instruction:
    """Return a channel's Kraus operators. ``Kraus(channel)`` would drop terms under 1e-8."""
    weights, vectors = np.linalg.eigh(Choi(channel).data)
    side = 1 << channel.num_qubits
    operators: list[NDArray[np.complex128]] = [
        np.sqrt(weight) * vector.reshape(side, side).T
        for weight, vector in zip(weights, vectors.T, strict=True)
        if weight > _EIGENVALUE_ROUNDING * weights[-1]
    ]
    return Instruction("kraus", channel.num_qubits, 0, operators[::-1])


def _superoperator(error: Any) -> SuperOp:
    """Read errors inside errors afresh: their instructions keep the first definition asked for."""
    if not isinstance(error, QuantumError):
        return SuperOp(error.to_quantumchannel())
    terms = zip(error.probabilities, error.circuits, strict=True)
    return SuperOp(sum(chance * _circuit_superoperator(circuit).data for chance, circuit in terms))


def _circuit_superoperator(circuit: QuantumCircuit) -> SuperOp:
    total = SuperOp(np.eye(4**circuit.num_qubits))
    for item in circuit.data:
        inner = placed_error(item.operation)
        step = SuperOp(item.operation) if inner is None else _superoperator(inner)
        total = total.compose(step, [circuit.find_bit(qubit).index for qubit in item.qubits])
    return total

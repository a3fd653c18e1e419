"""Keeps the programs of circuits that are run again and again, as in a variational loop.

A circuit can be edited in place, down to the definitions of its gates, and Qiskit's ``==`` has a
tolerance. So a program is reused only if everything that the compiler read is exactly the same.
"""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

from qiskit.circuit import (
    Barrier,
    Measure,
    Parameter,
    ParameterExpression,
    ParameterVectorElement,
    QuantumCircuit,
    Reset,
)

from qiskit_qstack.simulator._compiler.bytecode import Bytecode
from qiskit_qstack.simulator._compiler.compile import header_of
from qiskit_qstack.simulator._compiler.handlers import gates
from qiskit_qstack.simulator._compiler.handlers.table import handler_of

# A gradient by linear combination repeats a circuit for each parameter. These bounds hold some
# hundreds of those, in tens of megabytes.
_MOST_CIRCUITS = 512
_MOST_ITEMS = 1 << 21  # Of all the descriptions together, and of the programs' words.

_Entry = tuple[list[Any], Bytecode]


class ProgramCache:
    """The programs of the latest circuits. One is kept from the second time that it is seen."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._entries: OrderedDict[Hashable, _Entry | None] = OrderedDict()
        self._size = 0

    def program(
        self, circuit: QuantumCircuit, context: Hashable, compile_it: Callable[[], Bytecode]
    ) -> Bytecode:
        """Return ``compile_it()``, which may depend on the circuit and ``context`` alone."""
        # Copies keep the name, and circuits with their values assigned get new ones.
        key = circuit.name, len(circuit.data), context
        with self._lock:
            is_known, entry = key in self._entries, self._entries.get(key)
        description: list[Any] = []
        if not is_known or not _describe(circuit, description):
            self._keep(key, None)
            return compile_it()
        if entry is not None and entry[0] == description:
            self._keep(key, entry)
            return replace(entry[1], header=header_of(circuit))
        program = compile_it()
        self._keep(key, (description, program))
        return program

    def _keep(self, key: Hashable, entry: _Entry | None) -> None:
        with self._lock:
            self._size += _size(entry) - _size(self._entries.pop(key, None))
            self._entries[key] = entry
            while len(self._entries) > _MOST_CIRCUITS or self._size > _MOST_ITEMS:
                self._size -= _size(self._entries.popitem(last=False)[1])

    def forget(self) -> None:
        """Start afresh, as a forked process must: another thread may have held the lock."""
        self.__init__()  # type: ignore[misc]


def _size(entry: _Entry | None) -> int:
    return 0 if entry is None else len(entry[0]) + entry[1].code.size + entry[1].constants.size


def _describe(circuit: QuantumCircuit, found: list[Any]) -> bool:
    """List all that decides a noiseless program. Return False if an operation hides some."""
    if circuit.num_vars:
        return False
    found += (tuple(circuit.qubits), tuple(circuit.clbits), _exact(circuit.global_phase))
    for item in circuit.data[:]:  # A slice is quicker than an iterator.
        found += (item.name, item.qubits)
        if item.is_standard_gate():
            for angle in item.params:
                found.append(angle if type(angle) in _PLAIN_ANGLES else _exact(angle))
            continue
        operation = item.operation
        found += (type(operation), item.clbits)
        if isinstance(operation, Barrier | Measure | Reset):
            continue
        if handler_of(operation) is not gates.generic or gates.is_standard(operation):
            return False
        try:
            definition = getattr(operation, "definition", None)
        except TypeError:  # It has none until its parameters are bound.
            return False
        if definition is None or not _describe(definition, found):
            return False
        found.append(len(operation.params))  # It also ends the definition.
    return True


_PLAIN_ANGLES = (float, Parameter, ParameterVectorElement)


def _exact(angle: Any) -> Any:
    # Expressions compare equal if their numbers are close. Their text has every digit.
    return (str(angle), angle.parameters) if isinstance(angle, ParameterExpression) else angle


PROGRAMS = ProgramCache()
os.register_at_fork(after_in_child=PROGRAMS.forget)

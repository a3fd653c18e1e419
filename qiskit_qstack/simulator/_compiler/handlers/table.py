"""Chooses an operation's handler: by its class, then by its name, and else the generic one."""

from functools import cache
from typing import Any

from qiskit_qstack.simulator._compiler.handlers import control_flow, gates, non_unitary, saves
from qiskit_qstack.simulator._compiler.scope import Handler

_BY_CLASS = {**gates.HANDLERS, **non_unitary.HANDLERS, **control_flow.HANDLERS, **saves.HANDLERS}

# Their operations have no error of their own, whatever their names and labels.
NOISELESS = {
    non_unitary.barrier,
    non_unitary.quantum_channel,
    *control_flow.HANDLERS.values(),
    *saves.HANDLERS.values(),
}


def handler_of(operation: Any) -> Handler:
    """Return the function that compiles an operation."""
    kind: type = type(operation)
    return _for_class(kind) or non_unitary.handler_by_name(operation) or gates.generic


@cache
def _for_class(kind: type) -> Handler | None:
    return next((_BY_CLASS[base] for base in kind.__mro__ if base in _BY_CLASS), None)

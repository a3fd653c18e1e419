"""Chooses the resyntheses of a circuit that are worth routing."""

from collections.abc import Callable, Sequence

from qiskit.dagcircuit import DAGCircuit

from qiskit_qstack.routing._problem.device import Device
from qiskit_qstack.routing._problem.program import Program
from qiskit_qstack.routing._resynthesis.candidate import Candidate

Method = Callable[[DAGCircuit, Program, Device, Sequence[int] | None], Candidate | None]

_METHODS: tuple[Method, ...] = ()


def propose(
    dag: DAGCircuit, program: Program, device: Device, start: Sequence[int] | None
) -> list[Candidate]:
    """Return candidates for ``dag``, which ``program`` holds; ``start`` is a fixed layout."""
    found = (method(dag, program, device, start) for method in _METHODS)
    return [candidate for candidate in found if candidate is not None]

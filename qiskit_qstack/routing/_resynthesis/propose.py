"""Chooses the resynthesis of a circuit that is worth routing, if there is one."""

from collections.abc import Callable

from qiskit_qstack.routing._resynthesis.candidate import Candidate, Request
from qiskit_qstack.routing._resynthesis.parity_twine import ParityTwine
from qiskit_qstack.routing._resynthesis.pauli_network import PauliNetwork
from qiskit_qstack.routing._resynthesis.stretches import Reading

# The least share of its unrouted CX that a circuit was seen to keep when routed as written: if it
# has at least `_DENSE` pairs for each wire, and otherwise, when commuting gates fuse in twos.
_KEPT_IF_DENSE, _KEPT_IF_SPARSE = 0.8, 0.45
_DENSE = 2


class Resynthesis:
    """Offers candidates for one circuit. Only one that is expected to win is ever written out."""

    def __init__(self, request: Request) -> None:
        self._methods: list[ParityTwine | PauliNetwork] = []
        self._unbeatable = 0.0
        program = request.program
        # A candidate moves states between wires, which would change what each wire is forbidden.
        if len(program.pairs) < 2 or request.device.forbidden:
            return
        reading = Reading(program, request.device.target)
        if reading.cx_read > reading.cx_kept:
            self._methods = [ParityTwine(request, reading), PauliNetwork(request, reading)]
        # Pins may keep a candidate from the layout that it was written for.
        if self._methods and not request.device.pinned:
            dense = len(program.pairs) >= _DENSE * len(reading.wires)
            self._unbeatable = reading.cx_read * (_KEPT_IF_DENSE if dense else _KEPT_IF_SPARSE)

    def decisive(self) -> Candidate | None:
        """Return a candidate so short that the circuit as written need not be routed."""
        return self.below(lambda: self._unbeatable)

    def below(self, count: Callable[[], float]) -> Candidate | None:
        """Return the shortest candidate found with fewer than ``count()`` two-qubit gates."""
        best, limit = None, count() if self._methods else 0
        for method in self._methods:
            if (size := method.size_below(limit)) is not None:
                best, limit = method, size
        return None if best is None else best.build()

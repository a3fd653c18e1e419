"""Writes the gates of a Pauli network as Qiskit's, in a continuous or a Clifford+T basis."""

import math
from collections.abc import Sequence

from qiskit.circuit import Gate
from qiskit.circuit.library import (
    CXGate,
    CZGate,
    HGate,
    PhaseGate,
    RXGate,
    RYGate,
    RZGate,
    SdgGate,
    SGate,
    SXGate,
    TGate,
    XGate,
    ZGate,
)

from qiskit_qstack.routing._resynthesis.candidate import Builder
from qiskit_qstack.routing._resynthesis.stretches import Symbol

# By the native `Kind`.
_CLIFFORDS = (HGate(), SGate(), SdgGate(), SXGate(), XGate(), ZGate(), CXGate(), CZGate())
_ROTATIONS = (RXGate, RZGate, RYGate)
_H, _S, _SDG, _SX, _X, _Z, _CX, _CZ = _CLIFFORDS
_T = TGate()
# For each rotation, the gates that turn its axis into Z, and those that turn it back.
_TO_Z: list[tuple[list[Gate], list[Gate]]] = [([_H], [_H]), ([], []), ([_SDG, _H], [_H, _S])]
# Qiskit's translation might spend T gates on these.
_IN_H_AND_S = {"sdg": [_S] * 3, "sx": [_H, _S, _H], "x": [_H, _S, _S, _H], "z": [_S, _S]}
# In radians: how near to a multiple of π/4 the noise of floating point leaves an angle.
_T_TOLERANCE = 1e-12


def count_t_gates(angles: Sequence[float], basis: frozenset[str]) -> float:
    """Return the T gates for rotations by ``angles``, or infinity if ``basis`` cannot do them."""
    needed = {"h", "s", "t"} if angles else {"h", "s"}
    exact = all(abs(math.remainder(angle, math.pi / 4)) < _T_TOLERANCE for angle in angles)
    return len(angles) if exact and needed <= basis and basis & {"cx", "cz"} else math.inf


class GateWriter:
    """Appends a network's gates to a candidate; ``discrete`` is as in ``Request``."""

    def __init__(self, builder: Builder, discrete: frozenset[str] | None) -> None:
        self._builder = builder
        self._discrete = discrete

    def write(
        self,
        gates: Sequence[tuple[int, int, int]],
        angles: Sequence[float],
        symbols: Sequence[Symbol],
        wires: Sequence[int],
    ) -> None:
        """Append what ``Network.write`` returned, given the circuit's wire for each of its own."""
        remaining = iter(angles)
        for kind, a, b in gates:
            axis = kind - len(_CLIFFORDS)
            if axis >= 0:
                self._rotate(axis, next(remaining), symbols[b] if b >= 0 else None, wires[a])
            elif b < 0:
                self._add([_CLIFFORDS[kind]], wires[a])
            elif self._discrete is None or "cz" in self._discrete:
                self._builder.add(_CZ, wires[a], wires[b])
            else:
                self._builder.add(_H, wires[b])
                self._builder.add(_CX, wires[a], wires[b])
                self._builder.add(_H, wires[b])

    def _add(self, gates: Sequence[Gate], wire: int) -> None:
        for gate in gates:
            if self._discrete is None or gate.name in self._discrete:
                self._builder.add(gate, wire)
            else:
                self._add(_IN_H_AND_S[gate.name], wire)

    def _rotate(self, axis: int, angle: float, symbol: Symbol | None, wire: int) -> None:
        """Append a rotation by ``angle``; with a ``symbol``, that is only the axis's sign."""
        to_z, back = _TO_Z[axis]
        if self._discrete is not None:
            eighths = round(angle / (math.pi / 4))
            self._builder.phase -= eighths * math.pi / 8
            self._add([*to_z, _T, *([], [_S], [_Z], [_SDG])[eighths // 2 % 4], *back], wire)
        elif symbol is None:
            self._builder.rotate(_ROTATIONS[axis](angle), wire)
        elif not symbol.is_phase:
            self._builder.add(_ROTATIONS[axis](symbol.angle if angle > 0 else -symbol.angle), wire)
        else:
            flip = [_X] * (angle < 0)
            self._add([*to_z, *flip, PhaseGate(symbol.angle), *flip, *back], wire)

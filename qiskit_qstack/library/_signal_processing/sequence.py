"""The circuit of signal processing: steps of the walk between rotations of a signal qubit.

A step W where the signal is one, and W⁻¹ where it is zero, both act as diag(1, z) but for a factor
z⁻¹. Taking them in turn gives the powers of z from −d to d, and the PREPAREs between them cancel.
"""

import math
from collections.abc import Callable
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Gate
from qiskit.circuit.library import GlobalPhaseGate, PhaseGate, RYGate
from qiskit.synthesis import OneQubitEulerDecomposer

from qiskit_qstack.library._circuits.counts import MeasurableTally, Tally, conjunction_tally
from qiskit_qstack.library._circuits.lazy_gate import MAX_REPEATED_STEPS, CountedGate
from qiskit_qstack.library._circuits.lowering import Uncompute
from qiskit_qstack.library._circuits.steps import (
    Qubits,
    Step,
    conjugated,
    conjunction,
    inverted,
)
from qiskit_qstack.library._encoding.walk import BlockEncoding, Walk, reflect, reflection_tally
from qiskit_qstack.library._signal_processing.phase_angles import PhaseAngles


class HalfStep:
    """The reflection, PREPARE and SELECT under flags: an inverse step that leaves PREPARE on.

    The product of several flags is held in a further work qubit, the last.
    """

    def __init__(self, encoding: BlockEncoding, num_flags: int) -> None:
        self._encoding = encoding
        self.registers = {"flag": num_flags, **Walk(encoding).registers}
        self.registers["work"] += num_flags > 1

    def tally(self, num_controls: int) -> MeasurableTally:
        """Count the non-Clifford steps."""
        product = conjunction_tally(num_controls + self.registers["flag"])
        reflection = reflection_tally(1, self.registers["index"])
        return (
            self._encoding.prepare_tally() + self._encoding.select_tally(1) + reflection + product
        )

    def steps(self, controls: Qubits, *registers: Qubits) -> list[Step]:
        """Lay the construction on the flag, index, target and work qubits."""
        flags, index, target, work = registers
        flags = (*controls, *flags)
        if len(flags) > 1:
            *work, product = work
            inner = self._under([product], index, target, work)
            return conjugated([conjunction(flags, product)], inner)
        return self._under(flags, index, target, work)

    def _under(self, flag: Qubits, index: Qubits, target: Qubits, work: Qubits) -> list[Step]:
        return [
            *reflect(flag, index, work),
            *self._encoding.prepare_steps(index, target, work),
            *self._encoding.select_steps(flag, index, target, work),
        ]


class SignalProcessing:
    """Applies the polynomial P of its angles, divided by the middle power of z.

    Args:
        encoding: That of the walk.
        angles: An odd number of rotations.
        is_turned: Whether P takes −iz in place of z.
        phase: A global phase.
        shared: Makes the half step one gate of this style, which the circuit repeats.
    """

    def __init__(
        self,
        encoding: BlockEncoding,
        angles: PhaseAngles,
        is_turned: bool,
        phase: float,
        shared: Uncompute | None = None,
    ) -> None:
        self.degree = len(angles.turns) // 2
        self._arguments = encoding, angles, is_turned, phase
        self._encoding = encoding
        self._shared = shared
        self._phase = phase + (self.degree % 4 * math.pi / 2 if is_turned else 0)
        # The phase gates of neighbouring rotations merge. The first acts on zero, and is left out.
        merged = np.append(angles.phases[:-1] - angles.phases[1:], angles.phases[-1])
        self._layers: list[list[str | Gate]] = [
            [RYGate(turn), *([PhaseGate(shift)] if shift else []), *(["sdg"] if is_turned else [])]
            for turn, shift in zip(angles.turns.tolist(), merged.tolist(), strict=True)
        ]
        if is_turned:
            self._layers[-1].pop()
        self._layers[-1].append("x")  # P is on the signal's one.
        sizes = Walk(encoding).registers
        self.registers = {
            "index": sizes["index"],
            "target": sizes["target"],
            "signal": 1,
            "work": sizes["work"] + 1,  # The last is the flag under a control.
        }

    def sharing_steps(self, uncompute: Uncompute) -> "SignalProcessing":
        """Return the same circuit with the half step as a gate, built once."""
        return SignalProcessing(*self._arguments, shared=uncompute)

    def tally(self, num_controls: int) -> MeasurableTally:
        """Count the non-Clifford steps."""
        pair = HalfStep(self._encoding, num_controls + 1).tally(0).with_inverse()
        rotations = sum(not isinstance(gate, str) for layer in self._layers for gate in layer)
        if not num_controls:
            return pair * self.degree + Tally(rotations=rotations)
        repair = Tally(rotations=9) + conjunction_tally(num_controls)
        return pair * self.degree + Tally(rotations=rotations) + repair

    def steps(self, controls: Qubits, *registers: Qubits) -> list[Step]:
        """Lay the construction on the index, target, signal and work qubits."""
        index, target, (signal,), work = registers
        flags, spare = (*controls, signal), work[-1]
        construction = HalfStep(self._encoding, len(flags))
        work = work[: construction.registers["work"]]
        if self._shared is None:
            half = construction.steps((), flags, index, target, work)
        else:
            gate = CountedGate("half_walk", construction, self._shared, None)
            half = [(gate, (*flags, *index, *target, *work))]
        if 2 * self.degree * len(half) > MAX_REPEATED_STEPS:
            raise ValueError(
                f"a flat circuit must have at most {MAX_REPEATED_STEPS:,} gates, got "
                f"{2 * self.degree:,} steps of {len(half):,}; counts() needs no circuit"
            )
        walks = [conjugated([("x", (signal,))], half), inverted(half)]

        steps: list[Step] = []
        for position, layer in enumerate(self._layers):
            steps += walks[1 - position % 2] if position else []
            steps += [(gate, (signal,)) for gate in layer]
        if not controls:
            return [*steps, (GlobalPhaseGate(self._phase), ())]
        return steps + self._repair(controls, signal, spare)

    def _repair(self, controls: Qubits, signal: int, spare: int) -> list[Step]:
        """Undo the rotations where the controls are off: cheaper than to control each one."""
        matrices = [_matrix(gate) for layer in self._layers for gate in layer]
        product = reduce(np.matmul, reversed(matrices))
        theta, phi, lam, phase = OneQubitEulerDecomposer("U").angles_and_phase(product)
        flag = controls[0] if len(controls) == 1 else spare

        def on_signal(*gates: tuple[Callable[[float], Gate], float]) -> list[Step]:
            return [(kind(angle), (signal,)) for kind, angle in gates]

        undo = on_signal((PhaseGate, -phi), (RYGate, -theta), (PhaseGate, -lam))
        # A controlled U, as in Barenco and others.
        redo = [
            (PhaseGate((lam + phi) / 2 + phase + self._phase), (flag,)),
            *on_signal((PhaseGate, (lam - phi) / 2)),
            ("cx", (flag, signal)),
            *on_signal((PhaseGate, -(lam + phi) / 2), (RYGate, -theta / 2)),
            ("cx", (flag, signal)),
            *on_signal((RYGate, theta / 2), (PhaseGate, phi)),
        ]
        if len(controls) > 1:
            redo = conjugated([conjunction(controls, spare)], redo)
        return [*undo, (GlobalPhaseGate(-phase), ()), *redo]


def _matrix(gate: str | Gate) -> NDArray[np.complex128]:
    if isinstance(gate, str):
        return np.array({"x": [[0, 1], [1, 0]], "sdg": [[1, 0], [0, -1j]]}[gate], np.complex128)
    return np.asarray(gate.to_matrix())

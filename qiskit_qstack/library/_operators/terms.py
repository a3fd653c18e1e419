"""The unitaries that a SELECT chooses from, stored sparsely."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Gate
from qiskit.circuit.library import PhaseGate

from qiskit_qstack.library._circuits.counts import Tally
from qiskit_qstack.library._circuits.steps import Qubits, Step
from qiskit_qstack.library._operators.gate_terms import control_term

# A Pauli's code is z + 2x, as in Qiskit's SparseObservable.
PAULI_Z, PAULI_X, PAULI_Y = 1, 2, 3
_CONTROLLED_PAULIS = ("", "cz", "cx", "cy")

# Gates for each multiple of pi/4. Rounding error aside, any other angle is a rotation.
_EIGHTH_TURNS = ((), ("t",), ("s",), ("s", "t"), ("z",), ("z", "t"), ("sdg",), ("tdg",))
_ANGLE_TOLERANCE = 1e-13  # In radians: a few hundred roundings of a coefficient.
ROTATION = -1


@dataclass(frozen=True, eq=False)
class Terms:
    """Pauli strings with coefficients, of which some may be replaced by arbitrary gates.

    Term ``i`` has the Paulis ``codes[j]`` on ``qubits[j]``, for ``j`` from ``boundaries[i]`` up to
    ``boundaries[i + 1]``.
    """

    num_qubits: int
    coefficients: NDArray[np.complex128]
    boundaries: NDArray[np.int64]
    qubits: NDArray[np.int64]
    codes: NDArray[np.uint8]
    gates: Mapping[int, Gate] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.coefficients)

    @cached_property
    def angles(self) -> NDArray[np.float64]:
        """The phase of each coefficient. That of zero is zero, whatever its sign bits."""
        return np.where(self.coefficients == 0, 0.0, np.angle(self.coefficients))

    @cached_property
    def eighths(self) -> NDArray[np.int64]:
        """Each phase in units of pi/4, from 0 to 7, or `ROTATION`."""
        nearest = np.rint(self.angles / (np.pi / 4))
        exact = np.abs(self.angles - nearest * (np.pi / 4)) <= _ANGLE_TOLERANCE
        return np.where(exact, nearest.astype(np.int64) % 8, ROTATION)

    @cached_property
    def active(self) -> NDArray[np.int64]:
        """The indices of the terms that are not the identity. Only these need decoding."""
        acts = (np.diff(self.boundaries) > 0) | (self.eighths != 0)
        acts[list(self.gates)] = True
        return np.flatnonzero(acts)

    def paulis(self, term: int) -> list[tuple[int, int]]:
        """Return the qubit and the code of each Pauli of a term."""
        boundaries, qubits, codes, _ = self._lists
        start, stop = boundaries[term], boundaries[term + 1]
        return list(zip(qubits[start:stop], codes[start:stop], strict=True))

    def controlled(self, term: int, flag: int, target: Qubits) -> list[Step]:
        """Apply a term, with its phase, if ``flag`` is one."""
        boundaries, qubits, codes, eighths = self._lists
        steps: list[Step] = [
            (_CONTROLLED_PAULIS[codes[j]], (flag, target[qubits[j]]))
            for j in range(boundaries[term], boundaries[term + 1])
        ]
        if term in self.gates:
            steps.append((self._controlled_gates[term], (flag, *target)))
        if eighths[term] == ROTATION:
            steps.append((PhaseGate(float(self.angles[term])), (flag,)))
        else:
            steps += [(name, (flag,)) for name in _EIGHTH_TURNS[eighths[term]]]
        return steps

    def tally(self) -> Tally:
        """Count the non-Clifford steps of applying each term once."""
        rotations = self.eighths == ROTATION
        names = [gate.name for gate in self._controlled_gates.values()]
        return Tally(
            toffolis=names.count("ccx"),
            t_gates=int(np.count_nonzero(self.eighths[~rotations] % 2)),
            rotations=int(np.count_nonzero(rotations)),
            other_gates=sum(name not in ("cx", "cy", "cz", "ccx") for name in names),
        )

    @cached_property
    def _lists(self) -> tuple[list[int], list[int], list[int], list[int]]:
        return (
            self.boundaries.tolist(),
            self.qubits.tolist(),
            self.codes.tolist(),
            self.eighths.tolist(),
        )

    @cached_property
    def _controlled_gates(self) -> dict[int, Gate]:
        return {term: control_term(term, gate) for term, gate in self.gates.items()}

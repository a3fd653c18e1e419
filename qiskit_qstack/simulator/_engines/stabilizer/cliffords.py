"""Recognises Clifford gates and stabilizer states by their entries, and spells them for stim."""

from collections.abc import Iterable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from qiskit_qstack.simulator._engines.listing import Gate
from qiskit_qstack.simulator._engines.matrices import Matrix, whole_matrix
from qiskit_qstack.simulator._engines.protocol import UnsuitableError

# How far an entry may be from a Clifford's, as a share of the largest. It admits the rounding of an
# angle of a hundred turns. An angle that is off by 1e-12 is not a Clifford's.
ROUNDING = 1e-13
_MOST_MATRIX_QUBITS = 8  # stim cannot be interrupted, and takes 3 s for a matrix on 9.
_STIM_TOLERANCE = (
    1e-3  # Its matrices are in single precision, and differ by far more or not at all.
)


class Clifford(NamedTuple):
    """A gate in stim's language."""

    template: str  # Lines with a field for each qubit: "CX {0} {1}\n".
    pauli: str | None  # A letter for each qubit, if it is a product of Paulis.


def _as_units(entries: NDArray[np.complex128]) -> NDArray[np.complex128] | None:
    """Divide by the largest entry. Those of Cliffords then are all 0, ±1 or ±i."""
    ratios = entries / entries.flat[np.abs(entries).argmax()]
    units = ratios.round() + 0  # Adding zero clears the sign of a zero.
    is_exact = np.abs(ratios - units).max() <= ROUNDING and np.abs(units).max() == 1
    return units if is_exact else None


def _is_multiple(rounded: NDArray[np.complex64], exact: NDArray[np.complex128]) -> bool:
    top = np.abs(exact).argmax()
    return bool(
        np.abs(rounded * exact.flat[top] - exact * rounded.flat[top]).max() < _STIM_TOLERANCE
    )


@cache
def _named_gates() -> dict[str, str]:
    """Return the name of each of stim's gates, by its tableau."""
    return {
        str(gate.tableau): name
        for name, gate in stim.gate_data().items()
        if gate.is_unitary and (gate.is_single_qubit_gate or gate.is_two_qubit_gate)
    }


def _spelled(tableau: stim.Tableau) -> Clifford:
    try:
        pauli = str(tableau.to_pauli_string())[1:].replace("_", "I")
    except ValueError:
        pauli = None
    lines: list[tuple[str, Iterable[int]]]
    if pauli is not None:
        lines = [(letter, [place]) for place, letter in enumerate(pauli) if letter != "I"]
    elif name := _named_gates().get(str(tableau)):
        lines = [(name, range(len(tableau)))]
    else:
        circuit = tableau.to_circuit()
        lines = [(item.name, [one.value for one in item.targets_copy()]) for item in circuit]
    template = "".join(f"{name} {fields(places)}\n" for name, places in lines)
    return Clifford(template, pauli)


def fields(places: Iterable[int]) -> str:
    """Return the part of a template that lists some of its qubits."""
    return " ".join(f"{{{place}}}" for place in places)


def _from_units(units: Matrix) -> Clifford | None:
    try:
        tableau = stim.Tableau.from_unitary_matrix(
            units / np.linalg.norm(units[0]), endian="little"
        )
    except ValueError:
        return None
    # stim does not promise to look at every entry.
    is_right = _is_multiple(tableau.to_unitary_matrix(endian="little"), units)
    return _spelled(tableau) if is_right else None


@lru_cache(maxsize=4096)
def _from_few_units(units: bytes, side: int) -> Clifford | None:
    return _from_units(np.frombuffer(units, np.complex128).reshape(side, side))


def as_clifford(matrix: Matrix) -> Clifford | None:
    """Return the Clifford that a unitary is, but for a phase and rounding."""
    if (units := _as_units(matrix)) is None:
        return None
    return _from_few_units(units.tobytes(), len(units)) if len(units) <= 4 else _from_units(units)


def preparation(amplitudes: NDArray[np.complex128]) -> Clifford:
    """Return a gate that makes a state from all zeros, or refuse one that needs a non-Clifford."""
    if (units := _as_units(amplitudes)) is not None:
        try:
            tableau = stim.Tableau.from_state_vector(units / np.linalg.norm(units), endian="little")
        except ValueError:
            pass
        else:
            if _is_multiple(tableau.to_state_vector(endian="little"), units):
                return _spelled(tableau)
    raise UnsuitableError("it prepares a state that is not a stabilizer state")


class Recogniser:
    """Remembers which gates of one binding are Cliffords."""

    def __init__(self) -> None:
        self._known: dict[tuple[int, int, int], Clifford | None] = {}

    def clifford(self, gate: Gate) -> Clifford | None:
        """Return what a gate is on its controls and then its targets, if it is a Clifford."""
        key = gate.key, len(gate.controls), gate.control_value
        if key not in self._known:
            if len(gate.controls) > 2:  # Only the identity stays a Clifford under so many.
                inner = whole_matrix(gate._replace(controls=()))
                is_identity = np.abs(inner - np.eye(len(inner))).max() <= ROUNDING
                self._known[key] = Clifford("", "") if is_identity else None
            elif len(gate.controls) + len(gate.targets) > _MOST_MATRIX_QUBITS:
                self._known[key] = None
            else:
                self._known[key] = as_clifford(whole_matrix(gate))
        return self._known[key]

"""One stabilizer state, for the interpreter: a tableau in stim's simulator."""

import copy
from collections.abc import Sequence
from typing import Any, NoReturn, Self

import numpy as np
import stim
from numpy.typing import NDArray
from qiskit.quantum_info import Clifford
from qiskit_aer.backends.compatibility import StabilizerState

from qiskit_qstack.simulator._engines.budget import Budget
from qiskit_qstack.simulator._engines.protocol import SimulationError, UnsuitableError
from qiskit_qstack.simulator._engines.stabilizer.cliffords import preparation

_BYTES_PER_DICTIONARY_ENTRY = 250
_SHOTS_AT_ONCE = 4096  # Bounds the memory for sampling.


def tableau_bytes(num_qubits: int) -> int:
    """Return the size of a tableau, whose four blocks of bits stim pads to 256 qubits."""
    return (num_qubits + 255) ** 2 // 2


def tableau_work(num_qubits: int, gates: int, measurements: int) -> float:
    """Return the nanoseconds of some instructions. A random outcome may take far longer."""
    return gates * (50 + num_qubits / 10) + measurements * (200 + 5 * num_qubits)


def _bits(masks: Sequence[int], width: int) -> NDArray[np.bool_]:
    """Return a row of bits for each mask."""
    size = width // 8 + 1
    packed = np.frombuffer(b"".join(mask.to_bytes(size, "little") for mask in masks), np.uint8)
    return np.unpackbits(packed.reshape(-1, size), axis=1, count=width, bitorder="little").view(
        np.bool_
    )


def _mask(bits: Any) -> int:
    return int.from_bytes(
        np.packbits(np.asarray(bits, bool), bitorder="little").tobytes(), "little"
    )


def pauli_strings(
    num_qubits: int, qubits: Sequence[int], paulis: Sequence[tuple[int, int]]
) -> list[stim.PauliString]:
    """Return Paulis that are given by their X and Z masks over some qubits."""
    strings, whole = [], np.zeros((2, num_qubits), np.bool_)
    for masks in paulis:
        whole[:, list(qubits)] = _bits(masks, len(qubits))
        strings.append(stim.PauliString.from_numpy(xs=whole[0], zs=whole[1]))
    return strings


def _reduced(mask: int, basis: Sequence[int]) -> int:
    """Return what is left of a vector of bits beside a basis whose highest bits differ."""
    for vector in basis:
        mask = min(mask, mask ^ vector)
    return mask


class TableauState:
    """Follows ``interpreter.State``. It has no global phase, and so no amplitudes of its own."""

    def __init__(self, num_qubits: int, budget: Budget) -> None:
        self._num_qubits, self._budget = num_qubits, budget
        self._size = f"a tableau of {num_qubits:,} qubits"
        self.nbytes = tableau_bytes(num_qubits)
        budget.reserve(2 * self.nbytes, self._size)
        self._simulator = stim.TableauSimulator(seed=0)  # The interpreter draws the outcomes.
        self._simulator.set_num_qubits(num_qubits)

    def copy(self) -> Self:
        """Return a state that changes independently."""
        twin = copy.copy(self)
        twin._simulator = self._simulator.copy(copy_rng=True)
        return twin

    def apply(self, gates: stim.Circuit) -> None:
        """Apply a run of gates."""
        self._spend(len(gates), 0)
        self._simulator.do_circuit(gates)

    def probability_of_one(self, qubit: int) -> float:
        """Return 0, 1/2 or 1."""
        return float(1 - self._simulator.peek_z(qubit)) / 2

    def collapse(self, qubit: int, outcome: int, probability: float) -> None:
        """Project onto an outcome."""
        if probability < 1:
            self._spend(0, 1 + self._num_qubits // 64)
            self._simulator.postselect_z(qubit, desired_value=bool(outcome))

    def prepare(self, amplitudes: NDArray[np.complex128], qubits: Sequence[int]) -> None:
        """Give a stabilizer state to qubits that are all in state 0."""
        self.apply(stim.Circuit(preparation(amplitudes).template.format(*qubits)))

    def sample(
        self, qubits: Sequence[int], shots: int, random: np.random.Generator
    ) -> NDArray[np.bool_]:
        """Return a row of outcomes for each shot: one outcome, plus random stabilizers' flips."""
        outcomes = np.tile(self._measured(qubits, int(random.integers(2**63))), (shots, 1))
        if shots > 1:
            flips = self._flips(qubits).astype(np.float32)
            for start in range(1, shots, _SHOTS_AT_ONCE):
                some = outcomes[start : start + _SHOTS_AT_ONCE]
                self._budget.spend(len(some) * flips.size / 20, self._size)
                chosen = random.integers(2, size=(len(some), len(flips))).astype(np.float32)
                some ^= (chosen @ flips).astype(np.int32) & 1 == 1
        return outcomes

    def probabilities(self, qubits: Sequence[int]) -> dict[int, float]:
        """Return the outcomes that are possible, which are all equally likely."""
        first, basis = self._outcomes(qubits)
        count, what = 1 << len(basis), f"saving 2^{len(basis)} probabilities"
        self._budget.reserve(count * (_BYTES_PER_DICTIONARY_ENTRY + len(qubits) // 7), what)
        self._budget.spend(count * 500, what)
        outcomes = [first]
        for vector in basis:
            outcomes += [outcome ^ vector for outcome in outcomes]
        return dict.fromkeys(outcomes, 1 / count)

    def amplitudes(self, qubits: Sequence[int], states: Sequence[int]) -> NDArray[np.complex128]:
        """Return only the magnitudes, for the save of their squares."""
        first, basis = self._outcomes(qubits)
        is_possible = [not _reduced(state ^ first, basis) for state in states]
        return np.where(is_possible, 0.5 ** (len(basis) / 2), 0).astype(np.complex128)

    def expectations(
        self, qubits: Sequence[int], paulis: Sequence[tuple[int, int]]
    ) -> NDArray[np.float64]:
        """Return the mean of each Pauli: 0, 1 or -1."""
        self._spend(0, len(paulis))
        strings = pauli_strings(self._num_qubits, qubits, paulis)
        return np.array(
            [self._simulator.peek_observable_expectation(one) for one in strings], float
        )

    def saved(self, name: str, qubits: Sequence[int]) -> Any:
        """Return the tableau as a ``Clifford`` or a ``StabilizerState``."""
        self._require_all(name, qubits)
        self._budget.reserve(16 * self._num_qubits**2, self._size)
        self._spend(0, self._num_qubits)
        tableau = self._simulator.current_inverse_tableau().inverse()
        x_to_x, x_to_z, z_to_x, z_to_z, x_signs, z_signs = tableau.to_numpy()
        rows = np.block([[x_to_x, x_to_z, x_signs[:, None]], [z_to_x, z_to_z, z_signs[:, None]]])
        clifford = Clifford(rows, validate=False, copy=False)
        return clifford if name == "save_clifford" else StabilizerState(clifford, validate=False)

    def load(self, name: str, value: Any, qubits: Sequence[int]) -> None:
        """Become the state of a ``set_stabilizer``, which holds a ``Clifford``'s dictionary."""
        self._require_all(name, qubits)
        rows, width = Clifford.from_dict(value).tableau, len(qubits)
        x, z = slice(width), slice(width, 2 * width)
        tableau = stim.Tableau.from_numpy(
            x2x=rows[x, x],
            x2z=rows[x, z],
            z2x=rows[z, x],
            z2z=rows[z, z],
            x_signs=rows[x, -1],
            z_signs=rows[z, -1],
        )
        self._simulator.set_inverse_tableau(stim.Tableau(width))
        self._simulator.do_tableau(tableau, list(qubits))

    def apply_operator(self, matrix: NDArray[np.complex128], qubits: Sequence[int]) -> NoReturn:
        """Refuse."""
        raise UnsuitableError("it has a Kraus channel")

    def density_matrix(self, qubits: Sequence[int]) -> NoReturn:
        """Refuse."""
        raise UnsuitableError("a tableau has no density matrix to save")

    def statevector(self, qubits: Sequence[int]) -> NoReturn:
        """Refuse."""
        raise UnsuitableError("a tableau has no statevector to save")

    def _measured(self, qubits: Sequence[int], seed: int) -> NDArray[np.bool_]:
        self._spend(0, len(qubits))
        return np.array(self._simulator.copy(seed=seed).measure_many(*qubits), np.bool_)

    def _flips(self, qubits: Sequence[int]) -> NDArray[np.bool_]:
        """Return, for each stabilizer that flips some of these qubits, which it flips."""
        self._budget.reserve(
            self._num_qubits * (4 * self._num_qubits + 6 * len(qubits)), self._size
        )
        # A stabilizer flips a qubit if it anticommutes with its Z, which the inverse tableau shows.
        flips: NDArray[np.bool_] = self._simulator.current_inverse_tableau().to_numpy()[2]
        flips = flips[list(qubits)].T
        return flips[flips.any(axis=1)]

    def _outcomes(self, qubits: Sequence[int]) -> tuple[int, list[int]]:
        """Return one outcome of measuring some qubits, and a basis for the others' differences."""
        basis: list[int] = []
        for flips in self._flips(qubits):
            self._budget.spend(150 * len(basis), self._size)
            if vector := _reduced(_mask(flips), basis):
                basis.append(vector)
        return _mask(self._measured(qubits, 0)), basis

    def _require_all(self, name: str, qubits: Sequence[int]) -> None:
        if len(qubits) != self._num_qubits:
            raise SimulationError(
                f"{name!r} must cover all {self._num_qubits} qubits in use, got {len(qubits)}"
            )

    def _spend(self, gates: int, measurements: int) -> None:
        self._budget.spend(tableau_work(self._num_qubits, gates, measurements), self._size)

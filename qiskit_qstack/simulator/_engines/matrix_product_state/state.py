"""The state that the interpreter drives: unentangled qubits, a chain, and the gates that wait."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._engines.matrix_product_state import reading
from qiskit_qstack.simulator._engines.matrix_product_state.chain import Chain
from qiskit_qstack.simulator._engines.matrix_product_state.factoring import (
    ROUNDING,
    Tensor,
    Truncation,
)
from qiskit_qstack.simulator._engines.matrix_product_state.gates import (
    Amplitudes,
    CompiledGate,
    Entries,
    Gate,
    GateQueue,
    preparation,
)
from qiskit_qstack.simulator._engines.matrix_product_state.meter import ENTRY_BYTES, Meter
from qiskit_qstack.simulator._engines.matrix_product_state.planning import (
    Plan,
    hidden_swaps,
    make_plan,
    reduce,
)
from qiskit_qstack.simulator._engines.matrix_product_state.vidal import (
    VidalForm,
    from_vidal,
    to_vidal,
)
from qiskit_qstack.simulator._engines.protocol import SimulationError

_BASIS: tuple[Amplitudes, Amplitudes] = ((1 + 0j, 0j), (0j, 1 + 0j))
_GATE_WORK = 3_000  # Nanoseconds to queue a gate, or to apply it to an unentangled qubit.
_FUSED_GATE_WORK = 25_000  # To look for a swap in a fused gate and plan for it.
_GATES_PER_POLL = 1 << 13  # Some hundredths of a second.
_LONGEST_QUEUE = 1 << 16  # In fused gates: about 40 MiB.
_BYTES_PER_QUBIT = 200  # Python's objects.
# Past this many qubits a dictionary is built from the possible outcomes, not from a full array.
_WIDEST_ARRAY = 16


class MatrixProductState:
    """Follows ``interpreter.state.State``.

    A qubit joins the chain when a gate entangles it, and leaves when it is measured. Gates wait
    until something is read, so that they can be fused.

    Args:
        num_qubits: How many there are.
        truncation: What may be dropped.
        meter: Counts the cost.
        plan: The order of the qubits. With none, it is chosen for the first gates that are run.
        prefers_dictionaries: Whether wide saves should list only the possible outcomes.
    """

    def __init__(
        self,
        num_qubits: int,
        truncation: Truncation,
        meter: Meter,
        plan: Plan | None,
        *,
        prefers_dictionaries: bool,
    ) -> None:
        self._prefers_dictionaries = prefers_dictionaries
        self._num_qubits, self._meter, self._plan = num_qubits, meter, plan
        self._chain = Chain(truncation, meter)
        self._queue = GateQueue()
        self._free = dict.fromkeys(range(num_qubits), _BASIS[0])  # Before the gates that wait.

    @property
    def nbytes(self) -> int:
        """The memory that a copy takes, once the two have gone different ways."""
        self._flush(())  # So that the copies need not each do it.
        return ENTRY_BYTES * self._chain.size + _BYTES_PER_QUBIT * self._num_qubits

    def copy(self) -> "MatrixProductState":
        """Return a state that changes independently."""
        other = copy(self)
        other._chain, other._queue = self._chain.copy(), self._queue.copy()
        other._free = self._free.copy()
        return other

    def apply(self, gates: Sequence[CompiledGate]) -> None:
        """Apply or queue some gates."""
        for start in range(0, len(gates), _GATES_PER_POLL):
            batch = gates[start : start + _GATES_PER_POLL]
            self._meter.budget.spend(_GATE_WORK * len(batch), "its many gates")
            for gate, entries, whole in batch:
                if gate.num_controls:
                    self._add_controlled(gate, entries, whole)
                elif entries:
                    self._add_single(gate.qubits[0], entries)
                else:
                    self._queue.add(whole)
            if len(self._queue.gates) > _LONGEST_QUEUE:
                self._flush(())

    def _add_single(self, qubit: int, entries: Entries) -> None:
        if qubit in self._free and qubit not in self._queue.latest:
            (a, b, c, d), (zero, one) = entries, self._free[qubit]
            self._free[qubit] = a * zero + b * one, c * zero + d * one
        else:
            self._queue.add_single(qubit, entries)

    def _add_controlled(self, gate: Gate, entries: Entries, whole: Gate) -> None:
        """Settle the controls that are in a basis state, and queue what is left of the gate."""
        qubits, matrix, count, value = gate
        controls: list[int] = []
        kept_value = 0
        for place in range(count):
            qubit, wanted = qubits[place], value >> place & 1
            if qubit in self._free and qubit not in self._queue.latest:
                if abs(self._free[qubit][wanted]) < ROUNDING:
                    return
                if abs(self._free[qubit][1 - wanted]) < ROUNDING:
                    continue
            kept_value |= wanted << len(controls)
            controls.append(qubit)
        if len(controls) == count:
            self._queue.add(whole)
        elif entries and not controls:
            self._add_single(qubits[-1], entries)
        else:
            self._queue.add(Gate((*controls, *qubits[count:]), matrix, len(controls), kept_value))

    def _flush(self, needed: Collection[int] | None = None) -> None:
        """Run the gates that wait. Those that may yet be fused stay, if their qubits can wait."""
        queue = self._queue
        if queue.gates and (gates := queue.take(needed)):
            self._run(gates)
        for qubit in [qubit for qubit in queue.trailing if qubit not in queue.latest]:
            if qubit in self._free:
                self._add_single(qubit, queue.trailing.pop(qubit))
            elif needed is None or qubit in needed:
                matrix = np.array(queue.trailing.pop(qubit)).reshape(2, 2)
                self._chain.apply(Gate((qubit,), matrix))

    def _run(self, gates: list[Gate]) -> None:
        self._meter.budget.spend(_FUSED_GATE_WORK * len(gates), "its many gates")
        if self._plan is None:
            self._plan, reduced = make_plan(self._num_qubits, gates, self._free)
        else:
            swaps = hidden_swaps(gates) if self._plan.renames_swaps else set()
            reduced = reduce(gates, self._free, swaps)
        self._free, places = reduced.unentangled, self._plan.places
        for qubit in sorted(reduced.inputs, key=places.__getitem__):
            self._chain.insert(qubit, places[qubit], reduced.inputs[qubit])
        self._chain.apply_all(reduced.gates)
        if reduced.names:
            renamed = {old: new for new, old in reduced.names.items()}
            self._chain.rename(renamed)
            self._free = {renamed.get(qubit, qubit): one for qubit, one in self._free.items()}
            moved = [places[reduced.names.get(qubit, qubit)] for qubit in range(len(places))]
            self._plan = self._plan._replace(places=moved)

    def _is_free(self, qubit: int) -> bool:
        """Bring a qubit up to date, and tell whether it is outside the chain."""
        if qubit not in self._free or qubit in self._queue.latest:
            self._flush((qubit,))
        return qubit in self._free

    def _entangle(self, qubits: Sequence[int]) -> None:
        """Bring some qubits up to date and into the chain."""
        self._flush(qubits)
        self._plan = self._plan or Plan(list(range(self._num_qubits)), renames_swaps=False)
        for qubit in qubits:
            if qubit in self._free:
                self._chain.insert(qubit, self._plan.places[qubit], self._free.pop(qubit))

    def probability_of_one(self, qubit: int) -> float:
        """Return the chance that measuring a qubit gives 1."""
        if self._is_free(qubit):
            zero, one = (abs(amplitude) ** 2 for amplitude in self._free[qubit])
        else:
            tensor = self._chain.centre_on(qubit)
            zero, one = (float(np.vdot(tensor[:, bit], tensor[:, bit]).real) for bit in (0, 1))
        return one / (zero + one)

    def collapse(self, qubit: int, outcome: int, probability: float) -> None:
        """Project onto an outcome, and normalise."""
        if self._is_free(qubit):
            amplitude = self._free[qubit][outcome]
            self._chain.phase *= amplitude / abs(amplitude)
        else:
            self._chain.remove(qubit, outcome)
        self._free[qubit] = _BASIS[outcome]

    def apply_operator(self, matrix: Tensor, qubits: Sequence[int]) -> None:
        """Apply a Kraus operator that keeps this state's norm."""
        if len(qubits) == 1 and self._is_free(qubits[0]):
            self._add_single(qubits[0], matrix.ravel().tolist())
            return
        self._entangle(qubits)
        self._chain.centre_on(qubits[0])
        self._chain.apply(Gate(tuple(qubits), matrix))

    def prepare(self, amplitudes: Tensor, qubits: Sequence[int]) -> None:
        """Give these amplitudes to qubits that are all in state 0."""
        if len(qubits) == 1:
            self.apply_operator(np.outer(amplitudes, (1, 0)), qubits)
            return
        self._entangle(qubits)
        sites = [self._chain.qubits.index(qubit) for qubit in qubits]
        self._chain.apply_factors(preparation(amplitudes, sites, self._meter))

    def _row(self, qubits: Collection[int]) -> range:
        """Return the sites that span some qubits, and put the centre on the first."""
        self._flush(qubits)
        sites = [site for site, qubit in enumerate(self._chain.qubits) if qubit in qubits]
        if not sites:
            return range(0)
        self._chain.move_centre(sites[0])
        return range(sites[0], sites[-1] + 1)

    def _sites(self, qubits: Sequence[int]) -> list[reading.Site]:
        bits, chain = {qubit: bit for bit, qubit in enumerate(qubits)}, self._chain
        sites = [
            reading.Site(chain.tensors[at], bits.get(chain.qubits[at])) for at in self._row(bits)
        ]
        return sites + [
            reading.Site(np.array(self._free[qubit]).reshape(1, 2, 1), bit)
            for qubit, bit in bits.items()
            if qubit in self._free
        ]

    def sample(
        self, qubits: Sequence[int], shots: int, random: np.random.Generator
    ) -> NDArray[np.bool_]:
        """Return a row of outcomes for each shot."""
        outcomes, chain = np.empty((len(qubits), shots), np.bool_), self._chain
        if row := self._row(set(qubits)):
            drawn = reading.sample(chain.tensors[row.start : row.stop], shots, random, self._meter)
            by_qubit = dict(zip(chain.qubits[row.start : row.stop], drawn, strict=True))
        for place, qubit in enumerate(qubits):
            if qubit in self._free:
                outcomes[place] = random.random(shots) < self.probability_of_one(qubit)
            else:
                outcomes[place] = by_qubit[qubit]
        return outcomes.T

    def density_matrix(self, qubits: Sequence[int]) -> Tensor:
        """Return the reduced density matrix."""
        if len(qubits) != 1:
            root = reading.purification(self._sites(qubits), self._meter)
            self._meter.multiply(len(root) ** 2, root.shape[1])
        elif self._is_free(qubits[0]):
            root = np.array(self._free[qubits[0]])[:, None]
        else:
            root = self._chain.centre_on(qubits[0]).transpose(1, 0, 2).reshape(2, -1)
        return root @ root.conj().T

    def probabilities(self, qubits: Sequence[int]) -> NDArray[np.float64] | dict[int, float]:
        """Return the chance of each outcome, or of each possible one."""
        if len(qubits) <= _WIDEST_ARRAY or not self._prefers_dictionaries:
            return reading.probabilities(self._sites(qubits), self._meter)
        outcomes, rows = reading.possible_outcomes(self._sites(qubits), self._meter)
        return dict(zip(outcomes, (np.abs(rows) ** 2).sum(axis=1).tolist(), strict=True))

    def statevector(self, qubits: Sequence[int]) -> Tensor | dict[int, complex]:
        """Return all the amplitudes, or those that are not zero."""
        if len(qubits) <= _WIDEST_ARRAY or not self._prefers_dictionaries:
            return reading.purification(self._sites(qubits), self._meter)[:, 0] * self._chain.phase
        states, rows = reading.possible_outcomes(self._sites(qubits), self._meter)
        return dict(zip(states, (rows[:, 0] * self._chain.phase).tolist(), strict=True))

    def amplitudes(self, qubits: Sequence[int], states: Sequence[int]) -> Tensor:
        """Return the amplitudes of some basis states."""
        return reading.amplitudes(self._sites(qubits), states, self._meter) * self._chain.phase

    def expectations(
        self, qubits: Sequence[int], paulis: Sequence[tuple[int, int]]
    ) -> NDArray[np.float64]:
        """Return the mean of each Pauli, given by its X and Z masks."""
        self._flush()
        chain, means = self._chain, np.ones(len(paulis))
        letters = reading.pauli_letters(paulis, len(qubits))
        sites = {qubit: site for site, qubit in enumerate(chain.qubits)}
        by_site = np.zeros((len(paulis), len(sites)), np.uint8)
        for qubit, column in zip(qubits, letters.T, strict=True):
            if qubit in sites:
                by_site[:, sites[qubit]] = column
            else:
                vector = np.array(self._free[qubit])
                means *= (reading.PAULIS @ vector @ vector.conj()).real[column]
        by_start: dict[int, list[tuple[bytes, int]]] = defaultdict(list)
        for index, row in enumerate(by_site):
            padded = row.tobytes().rstrip(b"\0")
            if word := padded.lstrip(b"\0"):
                by_start[len(padded) - len(word)].append((word, index))
        chain.reserve(chain.size)  # For the partial contractions.
        for start in sorted(by_start):
            words, indices = zip(*sorted(by_start[start]), strict=True)
            chain.move_centre(start)
            means[list(indices)] *= reading.pauli_means(chain.tensors[start:], words, self._meter)
        return means

    def saved(self, name: str, qubits: Sequence[int]) -> VidalForm:
        """Return the state as ``save_matrix_product_state`` gives it."""
        self._flush()
        places = {qubit: place for place, qubit in enumerate(qubits)}
        self._chain.reserve(3 * self._chain.size)
        chain = self._chain.copy()
        chain.rename(places)
        chain.sort()
        for qubit, amplitudes in self._free.items():
            chain.insert(places[qubit], places[qubit], amplitudes)
        chain.move_centre(len(qubits) - 1)
        return to_vidal([*chain.tensors[:-1], chain.tensors[-1] * chain.phase], self._meter)

    def load(self, name: str, value: Any, qubits: Sequence[int]) -> None:
        """Become the parameter of ``set_matrix_product_state``, normalised."""
        if len(qubits) != self._num_qubits:
            raise SimulationError(
                f"{name} must set all {self._num_qubits} qubits, got {len(qubits)}"
            )
        self._chain.replace(qubits, from_vidal(value, len(qubits)))
        if not self._chain.normalize():
            raise SimulationError(f"{name} needs a state whose norm is not zero")
        self._queue, self._free = GateQueue(), {}
        self._plan = Plan(np.argsort(qubits).tolist(), renames_swaps=False)

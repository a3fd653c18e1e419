"""Follows all shots through a program. They share a state until an outcome separates them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack.simulator._compiler.classical import CLASSICAL, run_classical
from qiskit_qstack.simulator._compiler.isa import Opcode, PrepareMode
from qiskit_qstack.simulator._compiler.reading import GATES, Instruction
from qiskit_qstack.simulator._engines.budget import Budget
from qiskit_qstack.simulator._engines.interpreter import readout
from qiskit_qstack.simulator._engines.interpreter.corrections import corrected_measurements
from qiskit_qstack.simulator._engines.interpreter.saves import Recorder
from qiskit_qstack.simulator._engines.interpreter.state import State
from qiskit_qstack.simulator._engines.listing import Gate
from qiskit_qstack.simulator._engines.protocol import Outcome, SimulationError
from qiskit_qstack.simulator._engines.saved_data import SaveReader, saves_metadata, with_states_as
from qiskit_qstack.simulator._engines.workload import Workload

_STEP_WORK = 2_000  # The interpreter's own nanoseconds for a step, roughly.
_ROUNDING = 1e-15  # A probability this near 0 or 1 is certain. Draws come in steps of 1e-16.
_X = np.array([[0, 1], [1, 0]], np.complex128)
_X_KEY = -1


class CompiledGates(NamedTuple):
    """A run of gates as the engine compiled it, and the global phase among them."""

    compiled: Any
    phase: complex = 1


_Step = CompiledGates | Instruction


@dataclass(slots=True)
class _Branch:
    """The shots that have had the same outcomes so far, in rising order."""

    state: State
    bits: bytearray
    shots: NDArray[np.intp]
    next: int = 0
    phase: complex = 1
    error_steps: Sequence[_Step] = ()  # What is left of the error that is being applied.


class _Fork(NamedTuple):
    """A branch at a random step, and its shots by outcome. The last group runs first."""

    branch: _Branch
    groups: list[tuple[int, NDArray[np.intp]]]
    settle: Callable[[_Branch, int], None]
    nbytes: int


class Interpreter:
    """Runs a workload on one kind of state.

    Args:
        workload: What to run.
        new_state: Returns the state of all zeros, which reports to the budget that it is given.
        compile_gates: Turns a run of gates into what ``State.apply`` takes. It is called once for
            each run and binding, however many branches and turns of a loop use the result. Equal
            gates are the same object.
        form: What ``save_state`` saves: "statevector", "stabilizer" or "matrix_product_state".
        main: Stands for the listing's, if the engine has compiled some of its gates already.
        are_equal: Tells if two states are surely the same, phase included. With it, shots stay
            together at a measurement whose correction makes up for the outcome.

    Attributes:
        slots: The program's saves, with ``save_state`` in that form.
    """

    def __init__(
        self,
        workload: Workload,
        new_state: Callable[[Budget], State],
        compile_gates: Callable[[list[Gate]], Any],
        form: str = "statevector",
        main: Sequence[_Step] | None = None,
        are_equal: Callable[[Any, Any], bool] | None = None,
    ) -> None:
        self.main, self.are_equal = main, are_equal
        self.workload, self.new_state, self.compile_gates = workload, new_state, compile_gates
        self.slots = with_states_as(workload.program.saves, form)

    def metadata(self) -> dict[str, Any]:
        """Return the entries that say which saves the result holds."""
        return saves_metadata(self.slots)

    def run(self, values: NDArray[np.float64], seeds: range, budget: Budget) -> Iterator[Outcome]:
        """Do as ``Engine.run``."""
        workload = self.workload
        reader = SaveReader(self.slots, workload.options, workload.samples_one_state)
        for row, seed in zip(values, seeds, strict=True):
            shots = _Shots(self, workload.program.table(row), seed, budget)
            memory = shots.run()
            yield Outcome(seed, memory, reader.read(list(shots.recorder.records.values())))


class _Shots:
    """The shots of one binding."""

    def __init__(
        self, interpreter: Interpreter, table: NDArray[np.complex128], seed: int, budget: Budget
    ) -> None:
        workload = interpreter.workload
        self._interpreter, self._table, self._budget = interpreter, table, budget
        self._program, self._listing = workload.program, workload.listing
        self._random = np.random.default_rng(seed % 2**64)
        self._count = max(workload.options.shots, 1)
        self.recorder = Recorder(interpreter.slots, table, workload.options.single)
        self._forks: list[_Fork] = []
        self._errors: dict[tuple[int, int, tuple[int, ...]], list[_Step]] = {}
        self._flips: dict[int, Any] = {}
        self._chances = [
            np.array([case.probability for case in cases]) for cases in self._listing.channels
        ]
        self._chance_of_rarer = [min(1.0, one[1:].sum() / one.sum()) for one in self._chances]

    def run(self) -> NDArray[np.uint8]:
        """Follow every branch to the program's end, and return the shots' clbits."""
        program = self._program
        main = self._interpreter.main
        steps, self._labels = self._compiled(self._listing.main if main is None else main)
        measured = readout.measured_qubits(self._listing)
        outcomes = np.empty((self._count, len(measured)), np.bool_)
        # The outcomes that differ within a branch are here, and are 0 in the branch's bits.
        # Until a clbit is set, one column stands for all the shots.
        self._clbits = np.zeros((program.num_clbits, 1), np.uint8)
        can_rejoin = self._interpreter.are_equal is not None and self._labels
        self._corrected = corrected_measurements(steps, self._labels) if can_rejoin else {}
        self._steps, self._corrected_clbits = steps, set(self._corrected.values())
        state = self._interpreter.new_state(self._budget)
        branch: _Branch | None = _Branch(state, bytearray(program.num_bits), np.arange(self._count))
        del state
        while branch is not None:
            if self._advance(branch, steps):
                if any(branch.bits):
                    own = np.frombuffer(branch.bits, np.uint8)[: program.num_clbits]
                    self._clbits_by_shot()[:, branch.shots] |= own[:, None]
                if measured and len(branch.shots) == self._count:
                    outcomes = branch.state.sample(measured, self._count, self._random)
                elif measured:
                    count = len(branch.shots)
                    outcomes[branch.shots] = branch.state.sample(measured, count, self._random)
            self._budget.report(1)
            branch = None  # Its state is freed before the next is copied.
            branch = self._next_branch()
        return readout.write_final(self._listing, outcomes, self._clbits, self._table, self._random)

    def _clbits_by_shot(self) -> NDArray[np.uint8]:
        if self._clbits.shape[1] < self._count:
            self._clbits = self._clbits.repeat(self._count, axis=1)
        return self._clbits

    def _compiled(self, items: Sequence[_Step]) -> tuple[list[_Step], dict[int, int]]:
        """Return the steps of some instructions, and the step at each label's place."""
        steps: list[_Step] = []
        labels: dict[int, int] = {}
        known: dict[int, Gate] = {}
        gates: list[Gate] = []
        phase: complex = 1
        for at, item in enumerate([*items, None]):
            if isinstance(item, Instruction) and item.opcode in GATES:
                if not item.qubits:
                    phase *= complex(self._table[item.argument])
                elif (gate := known.get(id(item))) is not None:
                    gates.append(gate)
                else:
                    gates.append(known.setdefault(id(item), Gate.of(item, self._table)))
                continue
            if gates or phase != 1:
                steps.append(CompiledGates(self._interpreter.compile_gates(gates), phase))
                gates, phase = [], 1
            if isinstance(item, Instruction) and item.opcode == Opcode.LABEL:
                labels[at] = len(steps)
            elif item is not None:
                steps.append(item)
        return steps, labels

    def _advance(self, branch: _Branch, steps: list[_Step]) -> bool:
        """Run a branch until it forks, or to the end. Tell whether it has ended."""
        forks = len(self._forks)
        share = len(branch.shots) / (self._count * self._budget.bindings * len(steps) or 1)
        while len(self._forks) == forks:
            if branch.error_steps:
                step, branch.error_steps = branch.error_steps[0], branch.error_steps[1:]
            elif branch.next < len(steps):
                step = steps[branch.next]
                branch.next += 1
                self._budget.unreported += share
            else:
                return True
            self._budget.spend(_STEP_WORK, "shots that take different paths")
            if isinstance(step, CompiledGates):
                branch.state.apply(step.compiled)
                branch.phase *= step.phase
            else:
                self._step(branch, step)
        return False

    def _step(self, branch: _Branch, item: Instruction) -> None:
        opcode = item.opcode
        if opcode == Opcode.NOISE:
            self._draw_error(branch, item)
        elif opcode in (Opcode.MEASURE, Opcode.RESET):
            self._measure(branch, item)
        elif opcode in CLASSICAL:
            try:
                if run_classical(item, branch.bits):
                    branch.next = self._labels[item.argument]
            except ValueError as error:
                raise SimulationError(str(error)) from None
        elif opcode == Opcode.KRAUS:
            self._draw_operator(branch, item)
        elif opcode == Opcode.READOUT:
            self._misread(branch, item)
        elif opcode == Opcode.PREPARE:
            self._prepare(branch, item)
        elif opcode == Opcode.SET:
            branch.state.load(*self._program.given_states[item.argument], item.qubits)
            branch.phase = 1
        else:
            own = np.frombuffer(bytes(branch.bits[: self._program.num_clbits]), np.uint8)
            packed = np.packbits(own, bitorder="little").tobytes()
            self.recorder.record(item, branch.state, branch.phase, packed, branch.shots)

    def _split(
        self, branch: _Branch, outcomes: NDArray[Any], settle: Callable[[_Branch, int], None]
    ) -> None:
        """Settle each shot's outcome: at once if all agree, and otherwise group by group."""
        if len(outcomes) == 1 or (outcomes == outcomes[0]).all():
            settle(branch, int(outcomes[0]))
            return
        groups = [(int(one), branch.shots[outcomes == one]) for one in np.unique(outcomes)]
        # The largest group runs last, on this state, so at most log2(shots) states ever wait.
        groups.sort(key=lambda group: -len(group[1]))
        self._forks.append(_Fork(branch, groups, settle, branch.state.nbytes))
        self._budget.held_bytes += self._forks[-1].nbytes

    def _next_branch(self) -> _Branch | None:
        if not self._forks:
            return None
        branch, groups, settle, nbytes = self._forks[-1]
        outcome, shots = groups.pop()
        if groups:
            self._budget.branches += 1
            self._budget.reserve(nbytes, "the states of shots that take different paths")
            branch = replace(branch, state=branch.state.copy(), bits=branch.bits[:])
        else:
            self._forks.pop()
            self._budget.held_bytes -= nbytes
        branch.shots = shots
        settle(branch, outcome)
        return branch

    def _measure(self, branch: _Branch, item: Instruction) -> None:
        one = branch.state.probability_of_one(item.qubits[0])
        if _ROUNDING < one < 1 - _ROUNDING:
            outcomes = self._random.random(len(branch.shots)) < one
            if not self._stays_together(branch, item, one, outcomes):
                self._split(branch, outcomes, partial(self._collapse, item, one))
        else:
            self._collapse(item, one, branch, round(one))

    def _stays_together(
        self, branch: _Branch, item: Instruction, one: float, outcomes: NDArray[np.bool_]
    ) -> bool:
        """Take a measurement and its correction as one step, if both outcomes leave one state."""
        at, are_equal = branch.next - 1, self._interpreter.are_equal
        if at not in self._corrected or are_equal is None or len(outcomes) == 1:
            return False
        jump, correction = cast("tuple[Instruction, CompiledGates]", self._steps[at + 1 : at + 3])
        self._budget.reserve(3 * branch.state.nbytes, "the states of two outcomes")
        states, bits = [branch.state.copy(), branch.state.copy()], branch.bits[:]
        for outcome, state in enumerate(states):
            state.collapse(item.qubits[0], outcome, one if outcome else 1 - one)
            bits[item.argument] = outcome
            try:
                if not run_classical(jump, bits):
                    state.apply(correction.compiled)
            except ValueError:  # It is reported if a shot has this outcome.
                return False
        if correction.phase != 1 or not are_equal(*states):
            del self._corrected[at]
            return False
        branch.state, branch.next, branch.bits[item.argument] = states[0], at + 3, 0
        self._clbits_by_shot()[item.argument, branch.shots] = outcomes
        return True

    def _collapse(self, item: Instruction, one: float, branch: _Branch, outcome: int) -> None:
        qubit = item.qubits[0]
        branch.state.collapse(qubit, outcome, one if outcome else 1 - one)
        if item.opcode == Opcode.MEASURE:
            branch.bits[item.argument] = outcome
            if item.argument in self._corrected_clbits:
                self._clbits_by_shot()[item.argument, branch.shots] = 0
        elif outcome:
            if qubit not in self._flips:
                flip = Gate(_X, (qubit,), (), 0, _X_KEY)
                self._flips[qubit] = self._interpreter.compile_gates([flip])
            branch.state.apply(self._flips[qubit])

    def _draw_error(self, branch: _Branch, noise: Instruction) -> None:
        count = len(branch.shots)
        rare = self._random.binomial(count, self._chance_of_rarer[noise.argument])
        if not rare:
            self._begin_error(noise, branch, 0)
            return
        cases = np.zeros(count, np.intp)
        cases[:rare] = 1 + readout.draw(self._chances[noise.argument][1:], rare, self._random)
        self._random.shuffle(cases)
        self._split(branch, cases, partial(self._begin_error, noise))

    def _begin_error(self, noise: Instruction, branch: _Branch, case: int) -> None:
        key = noise.argument, case, noise.qubits
        if key not in self._errors:
            placed = [
                item._replace(qubits=tuple(noise.qubits[place] for place in item.qubits))
                for item in self._listing.channels[noise.argument][case].instructions
                if not self._is_identity(item)
            ]
            self._errors[key] = self._compiled(placed)[0]
        branch.error_steps = self._errors[key]

    def _is_identity(self, item: Instruction) -> bool:
        return item.opcode == Opcode.Q1 and item.entries(self._table).tolist() == [[1, 0], [0, 1]]

    def _draw_operator(self, branch: _Branch, kraus: Instruction) -> None:
        size, start = 1 << len(kraus.qubits), kraus.argument
        operators = self._table[start : start + kraus.extra[0] * size**2].reshape(-1, size, size)
        products = operators @ branch.state.density_matrix(kraus.qubits)
        chances = (products * operators.conj()).real.sum(axis=(1, 2)).clip(0)

        def settle(own: _Branch, chosen: int) -> None:
            own.state.apply_operator(operators[chosen] / np.sqrt(chances[chosen]), kraus.qubits)

        self._split(branch, readout.draw(chances, len(branch.shots), self._random), settle)

    def _misread(self, branch: _Branch, item: Instruction) -> None:
        value = sum(branch.bits[clbit] << place for place, clbit in enumerate(item.extra))
        chances = readout.readout_matrix(item, self._table)[value]

        def settle(own: _Branch, reading: int) -> None:
            for place, clbit in enumerate(item.extra):
                own.bits[clbit] = reading >> place & 1

        self._split(branch, readout.draw(chances, len(branch.shots), self._random), settle)

    def _prepare(self, branch: _Branch, item: Instruction) -> None:
        if item.extra[0] != PrepareMode.AFTER_RESET:
            branch.state = self._interpreter.new_state(self._budget)
        if item.extra[0] == PrepareMode.REPLACE_WITH_PHASE:
            branch.phase = 1
        amplitudes = self._table[item.argument : item.argument + (1 << len(item.qubits))]
        branch.state.prepare(amplitudes, item.qubits)

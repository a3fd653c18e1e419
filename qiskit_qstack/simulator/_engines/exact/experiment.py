"""Runs a program's shots on exact states."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import QuantumCircuit
from qiskit_aer import AerError

from qiskit_qstack._common.limits import MEBIBYTE, available_cpus
from qiskit_qstack._common.simd import chosen_simd
from qiskit_qstack._native import _exact, _simulator
from qiskit_qstack.simulator._compiler.bytecode import Bytecode
from qiskit_qstack.simulator._compiler.classical import CLASSICAL, run_classical
from qiskit_qstack.simulator._compiler.isa import Opcode, SaveKind, SaveMode
from qiskit_qstack.simulator._compiler.reading import JUMPS, Instruction, read_instructions
from qiskit_qstack.simulator._engines import memory
from qiskit_qstack.simulator._engines.exact.amplitudes import IntegerAmplitudes
from qiskit_qstack.simulator._engines.exact.decomposition import Kind, Step
from qiskit_qstack.simulator._engines.exact.number import ExactNumber
from qiskit_qstack.simulator._engines.exact.placement import Gates
from qiskit_qstack.simulator._engines.exact.plan import Plan
from qiskit_qstack.simulator._engines.exact.ring import Phase
from qiskit_qstack.simulator._engines.exact.saves import read_save
from qiskit_qstack.simulator._engines.options import RunOptions
from qiskit_qstack.simulator._engines.protocol import SimulationError
from qiskit_qstack.simulator._engines.saved_data import Record, with_final_state
from qiskit_qstack.simulator._engines.tuning import exact_options
from qiskit_qstack.simulator._engines.workload import Workload
from qiskit_qstack.simulator._machine.program import bytecode_of, compile_program

_LIMB_BYTES = 32  # One limb of each of an amplitude's four integers.


@dataclass
class _Branch:
    """The shots that have had the same outcomes so far."""

    state: _exact.State
    bits: bytearray
    shots: NDArray[np.intp]
    next: int = 0
    phase: Phase = field(default_factory=Phase)
    # A measurement leaves the state unnormalised, as the square root is seldom in the ring.
    weight: ExactNumber = field(default_factory=lambda: ExactNumber(1))


class Experiment:
    """The shots of one binding. Those with the same outcomes so far share a state.

    Attributes:
        memory: Each shot's clbits.
        records: What the saves read from the rounded state.
        exact_records: For each saved state, its integers and its angle, or None outside the ring.
    """

    def __init__(
        self,
        workload: Workload,
        plan: Plan,
        seed: int,
        spare_bytes: int,
        cancellation: _simulator.Cancellation,
    ) -> None:
        self._program, self._options = workload.program, workload.options
        self._plan, self._spare_bytes, self._cancellation = plan, spare_bytes, cancellation
        self._random = np.random.default_rng(seed % 2**64)
        self._waiting: list[_Branch] = []
        shots = max(self._options.shots, 1)
        self.memory = np.zeros((shots, (self._program.num_clbits + 7) // 8), np.uint8)
        self.records: dict[Any, Record] = {}
        self.exact_records: dict[Any, Record] = {}

    def _poll(self) -> None:
        if self._cancellation.requested:
            raise _simulator.Cancelled

    def _native_options(self) -> _exact.Options:
        return exact_options(
            simd=self._options.simd,
            threads=self._options.threads,
            tile_qubits=self._options.tile_qubits,
            most_bytes=self._spare_bytes // (1 + len(self._waiting)),
            poll=self._poll,
        )

    def _apply(self, branch: _Branch, steps: NDArray[np.int64] | list[Step]) -> None:
        branch.state.apply(np.asarray(steps, np.int64), self._plan.terms, self._native_options())

    def run(self) -> None:
        """Follow every branch to the program's end."""
        state = _exact.State(len(self._plan.positions), self._native_options())
        bits, items = bytearray(self._program.num_bits), self._plan.items
        self._waiting.append(_Branch(state, bits, np.arange(len(self.memory))))
        while self._waiting:
            branch = self._waiting.pop()
            while branch.next < len(items):
                self._poll()
                branch.next += 1
                self._step(branch, items[branch.next - 1])
            self._finish(branch)

    def _step(self, branch: _Branch, item: Gates | Instruction) -> None:
        if isinstance(item, Gates):
            self._apply(branch, item.steps)
            branch.phase += item.phase
        elif item.opcode in CLASSICAL:
            if run_classical(item, branch.bits):
                branch.next = self._plan.labels[item.argument]
        elif item.opcode == Opcode.SAVE:
            self._save(branch, item)
        elif item.qubits[0] in self._plan.positions:
            self._measure(branch, item)

    def _measure(self, branch: _Branch, item: Instruction) -> None:
        position = self._plan.positions[item.qubits[0]]
        branch.state.reduce(self._native_options())
        amplitudes = IntegerAmplitudes(branch.state.planes(), branch.state.exponent)
        weights = amplitudes.weights([position])
        ones = self._random.random(len(branch.shots)) < float(weights.get(1, 0) / branch.weight)
        # The smaller group goes first, which keeps few states waiting.
        groups = sorted(
            enumerate([branch.shots[~ones], branch.shots[ones]]), key=lambda x: len(x[1])
        )
        settled = [(branch, *groups[1])]
        if len(groups[0][1]):
            size = len(amplitudes.arrays) * _LIMB_BYTES << amplitudes.num_qubits
            if size * (len(self._waiting) + 2) > self._spare_bytes:
                raise MemoryError
            self._waiting.append(replace(branch, state=branch.state.copy(), bits=branch.bits[:]))
            settled = [(branch, *groups[0]), (self._waiting[-1], *groups[1])]
        for own, outcome, shots in settled:
            own.shots, own.weight, bit = shots, weights[outcome], 1 << position
            steps = [Step(Kind.ERASE, bit, 0 if outcome else bit)]
            if item.opcode == Opcode.MEASURE:
                own.bits[item.argument] = outcome
            elif outcome:
                steps.append(Step(Kind.EXCHANGE, bit, 0, bit))
            self._apply(own, steps)

    def _read(
        self, branch: _Branch
    ) -> tuple[IntegerAmplitudes | None, NDArray[np.complex128], float]:
        """Return the normalised state if it is in the ring, its rounding, and its own phase."""
        power, angle = branch.phase.split()
        if power:
            self._apply(branch, [Step(Kind.ROTATE, 0, 0, argument=power)])
        branch.phase = Phase.of(angle)
        branch.state.reduce(self._native_options())
        amplitudes = IntegerAmplitudes(branch.state.planes(), branch.state.exponent)
        halvings = branch.weight.parts[0].denominator.bit_length() - 1
        if branch.weight * (1 << halvings) != 1:
            return None, amplitudes.normalised(angle), angle
        amplitudes = amplitudes._replace(exponent=amplitudes.exponent - halvings)
        return amplitudes, amplitudes.rounded(angle), angle

    def _save(self, branch: _Branch, save: Instruction) -> None:
        kind, mode, conditional = save.extra[:3]
        clbits = self._packed(branch.bits).tobytes() if conditional else b""
        key = save.argument, clbits, len(self.records) if mode == SaveMode.EACH_SHOT else 0
        held = self.records.get(key)
        if mode == SaveMode.LAST_SHOT and held and held.shots[0] > branch.shots[-1]:
            return
        amplitudes, vector, angle = self._read(branch)
        qubits = [self._plan.positions[qubit] for qubit in save.qubits]
        values = read_save(save, vector, qubits, self._plan.table)
        weight: float = len(branch.shots)
        if mode == SaveMode.SUM:
            if held and held.data.size != values.nbytes:
                raise ValueError("saves that share a label must have the same size")
            values = values * weight + (held.data.view(values.dtype) if held else 0)
            weight += held.weight if held else 0
        shots = branch.shots[0 if mode == SaveMode.EACH_SHOT else -1 :].tolist()
        self.records[key] = Record(save.argument, clbits, shots, weight, values.view(np.uint8))
        if kind == SaveKind.STATE:
            state = None
            if amplitudes is not None:
                if branch.next < len(self._plan.items):  # The views would change with the state.
                    amplitudes = amplitudes._replace(
                        arrays=[array.copy() for array in amplitudes.arrays]
                    )
                state = amplitudes.reordered(qubits), angle
            self.exact_records[key] = self.records[key]._replace(data=state)

    def _packed(self, bits: bytearray) -> NDArray[np.uint8]:
        own = np.frombuffer(bytes(bits[: self._program.num_clbits]), np.uint8)
        return np.packbits(own, bitorder="little")

    def _finish(self, branch: _Branch) -> None:
        rows = np.tile(self._packed(branch.bits), (len(branch.shots), 1))
        if self._plan.final_measurements:
            bounds = np.cumsum(np.abs(self._read(branch)[1]) ** 2)
            points = self._random.random(len(rows)) * bounds[-1]
            indices = np.searchsorted(bounds, points, side="right")
            for qubit, clbit in self._plan.final_measurements:
                ones = (indices >> self._plan.positions[qubit] & 1).astype(np.uint8)
                rows[:, clbit // 8] &= 0xFF ^ 1 << clbit % 8
                rows[:, clbit // 8] |= ones << clbit % 8
        self.memory[branch.shots] = rows


def rounded_bytes(workload: Workload) -> int:
    """Return the memory for the results, and for the rounded state that they are read from."""
    is_saved = workload.executable.ends_with_state
    return (0 if is_saved else 16 << workload.num_qubits) + memory.result_bytes(workload)


def run_experiment(
    workload: Workload,
    values: NDArray[np.float64],
    seed: int,
    spare_bytes: int,
    cancellation: _simulator.Cancellation,
) -> Experiment:
    """Run all the shots with one value for each parameter. The integers may take what is spare."""
    program = workload.program
    plan = Plan(program, program.table(values), workload.active_qubits)
    experiment = Experiment(workload, plan, seed, spare_bytes, cancellation)
    try:
        experiment.run()
    except MemoryError:
        raise SimulationError(
            f"Insufficient memory to run circuit {program.header['name']} exactly on "
            f"{workload.num_qubits} qubits: its integers need more than {spare_bytes // MEBIBYTE}M"
        ) from None
    except ValueError as error:
        raise SimulationError(str(error)) from None
    return experiment


def _resets_a_used_qubit(program: Bytecode) -> bool:
    instructions, used = read_instructions(program), set[int]()
    loops = any(item.opcode in JUMPS for item in instructions)
    for item in instructions:
        if item.opcode != Opcode.RESET:
            used.update(item.qubits)
        elif item.qubits[0] in used or loops:
            return True
    return False


def final_amplitudes(circuit: QuantumCircuit) -> tuple[IntegerAmplitudes, float]:
    """Return the state that a circuit without measurements makes, and its global phase."""
    program = bytecode_of(compile_program(circuit))
    if program.measures or _resets_a_used_qubit(program):
        raise AerError(
            "circuit must not measure, nor reset or initialize a qubit in use: run it on "
            "QStackSimulator(precision='exact') with save_statevector instead"
        )
    if program.saves:
        raise AerError("circuit must have no save instructions: ExactState saves the final state")
    if program.parameters:
        names = ", ".join(parameter.name for parameter in program.parameters)
        raise AerError(f"circuit must have no unbound parameters, got {names:.200}")
    options = RunOptions(simd=chosen_simd(), threads=available_cpus(), precision="exact")
    workload = Workload(with_final_state(program), options)
    spare_bytes = memory.spare_bytes(workload, rounded_bytes(workload))
    done = run_experiment(workload, np.empty(0), 0, spare_bytes, _simulator.Cancellation())
    (record,) = done.exact_records.values()
    amplitudes, angle = record.data
    return amplitudes, angle

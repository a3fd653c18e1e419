"""The accesses by which the host runs a program. Every simulator plays the same ones."""

from collections.abc import Iterable
from enum import IntEnum
from functools import cached_property
from itertools import chain
from typing import NamedTuple

from qiskit import QuantumCircuit

from qiskit_qstack.simulator import Program, estimate_cycles
from qiskit_qstack.simulator._machine.image import DATA_ADDRESS, DATA_BYTES, KICK, LOAD_SEGMENT
from qiskit_qstack.simulator._machine.rv32i import REGISTERS

from ..arithmetic.twin import apply_gate
from ..executable import as_executable
from ..machine import KernelMachine
from ..memory_model import MOST_MODELLED_QUBITS, OffChipMemory
from ..ports import NO_KICK, Control, Space, Status

DEFAULT_BURST = 256  # The paper's example.


class Action(IntEnum):
    """What a step does. testbench.v has the same numbers."""

    WRITE = 0
    READ = 1
    WAIT = 2  # Until the machine stops, for at most ``data`` cycles.
    FINISH = 3  # The last step: a read whose reply is not known beforehand.


class Step(NamedTuple):
    """One access of the host port, or a wait."""

    action: Action
    space: Space = Space.CONTROL
    address: int = 0
    data: int = 0


class Script:
    """Loads a program, runs it from |0…0⟩ and serves its calls, then reads what it left.

    Attributes:
        known_replies: What the reads before the state's must give, by the software control core.
        estimate: The run's cycles, by the model.
    """

    def __init__(
        self,
        program: Program | QuantumCircuit,
        machine: KernelMachine | None,
        memory: OffChipMemory | None,
    ) -> None:
        if not isinstance(machine, KernelMachine | None):
            raise TypeError(f"machine must be a KernelMachine, got {machine!r}")
        self.executable = as_executable(program, MOST_MODELLED_QUBITS)
        self.machine = machine or KernelMachine._holding(
            self.executable, "double", None if memory is None else DEFAULT_BURST
        )
        self.machine._check_holds(self.executable)
        self.memory = self.machine._check_memory(memory)
        self.estimate = estimate_cycles(self.executable.program, self.machine.board(memory)).cycles
        self.size = 1 << self.executable.program.num_qubits
        self._parts: list[Iterable[Step]] = []  # Lazy, so that a refusal comes quickly.
        self.known_replies: list[int] = []
        self._load()
        self._run()
        self._read(Space.REGISTERS, range(32), self.executable.run.registers)
        self._read(Space.STATE, range(self.size))
        self._parts.append([Step(Action.FINISH, Space.CONTROL, Control.CYCLES)])

    @cached_property
    def steps(self) -> list[Step]:
        """All accesses. They end with reads of the registers, the state and the cycles."""
        return list(chain(*self._parts))

    def twin_state(self) -> list[int]:
        """Return the words of the final state, by the arithmetic's twin."""
        form, state = self.machine._form, self._first_state()
        tables = [form.encode(segment) for segment in self.executable.image.segments]
        for gate in self.executable.run.issued:
            apply_gate(form, state, gate.targets, [tables[gate.segment][k] for k in gate.entries])
        return state

    def _first_state(self) -> list[int]:
        return self.machine._form.encode([1]) + [0] * (self.size - 1)

    def _load(self) -> None:
        image, registers = self.executable.image, [0] * 32
        registers[REGISTERS["sp"]] = DATA_ADDRESS + DATA_BYTES
        self._write(Space.REGISTERS, registers)
        self._write(Space.CODE, _words(image.code))
        if self.executable.data_bytes:
            self._write(Space.DATA, _words(image.data.ljust(self.machine.data_bytes, b"\0")))
        self._load_segment(0)
        self._write(Space.STATE, self._first_state())
        settings = image.labels.get(KICK, NO_KICK), len(image.code), self.size.bit_length() - 1
        self._write(Space.CONTROL, settings, Control.KICK)

    def _load_segment(self, number: int) -> None:
        self._write(Space.TABLE, self.machine._form.encode(self.executable.image.segments[number]))

    def _run(self) -> None:
        # A stall can hold up a read and then a write, so this is ample.
        patience = int(4 * self.estimate / (1 - (self.memory.stall if self.memory else 0))) + 1000
        run, from_kick = self.executable.run, True
        for call in [*run.calls, None]:
            self._write(Space.CONTROL, [int(from_kick)], Control.RUN)
            self._parts.append([Step(Action.WAIT, data=patience)])
            self._read(Space.CONTROL, [Control.STATUS], [Status.ECALL if call else Status.DONE])
            if call:
                self._read(Space.REGISTERS, [REGISTERS["a7"], REGISTERS["a0"]], call)
                if call[0] != LOAD_SEGMENT:
                    return
                self._load_segment(call[1])
            from_kick = False

    def _write(self, space: Space, words: Iterable[int], start: int = 0) -> None:
        self._parts.append(Step(Action.WRITE, space, *pair) for pair in enumerate(words, start))

    def _read(self, space: Space, addresses: Iterable[int], known: Iterable[int] = ()) -> None:
        self._parts.append(Step(Action.READ, space, address) for address in addresses)
        self.known_replies += known


def _words(content: bytes) -> list[int]:
    return [int.from_bytes(content[at : at + 4], "little") for at in range(0, len(content), 4)]

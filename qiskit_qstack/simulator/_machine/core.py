"""The control core. It runs RV32I, and lists the Q instructions that it issues."""

import operator
from collections.abc import Callable
from typing import NamedTuple

from qiskit_qstack.simulator._machine.format import MOST_QUBITS, QInstruction, decode_q, q_size
from qiskit_qstack.simulator._machine.image import (
    DATA_ADDRESS,
    DATA_BYTES,
    KICK,
    LOAD_SEGMENT,
    AssemblyError,
    Image,
)
from qiskit_qstack.simulator._machine.rv32i import REGISTERS, Control, decode_control

STEP_LIMIT = 1_000_000  # Beyond the number of instructions, so that only a loop can reach it.

_WORD, _SIGN = (1 << 32) - 1, 1 << 31
_EXITS = (0, 10, 93)  # In a7: nothing, and the exit of RARS and of Linux.


def signed(value: int) -> int:
    """Read a register as two's complement."""
    return (value ^ _SIGN) - _SIGN


_ARITHMETIC: dict[str, Callable[[int, int], int]] = {
    "add": operator.add,
    "sub": operator.sub,
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
    "sll": lambda x, y: x << (y & 31),
    "srl": lambda x, y: x >> (y & 31),
    "sra": lambda x, y: signed(x) >> (y & 31),
    "slt": lambda x, y: x ^ _SIGN < y ^ _SIGN,
    "sltu": operator.lt,
}
_WITH_IMMEDIATE = {
    "sltiu" if name == "sltu" else f"{name}i": function for name, function in _ARITHMETIC.items()
}
_BRANCHES: dict[str, Callable[[int, int], int]] = {
    "beq": operator.eq,
    "bne": operator.ne,
    "blt": _ARITHMETIC["slt"],
    "bge": lambda x, y: x ^ _SIGN >= y ^ _SIGN,
    "bltu": operator.lt,
    "bgeu": operator.ge,
}
_LOADS = {"lb": 1, "lh": 2, "lw": 4, "lbu": 1, "lhu": 2}
_STORES = {"sb": 1, "sh": 2, "sw": 4}


class Issued(NamedTuple):
    """A Q instruction as it reached the kernel."""

    targets: tuple[int, ...]
    segment: int
    entries: tuple[int, ...]
    address: int


class Core:
    """One run of an image, from ``Kick`` until it jumps back there or leaves the code.

    Attributes:
        issued: The Q instructions, in order.
        steps: The instructions of either kind, without the jump that ended the run.
        calls: ``a7`` and ``a0`` at each ``ecall``.
        data_reach: How far loads and stores went from the nearer end of the data, in bytes.
    """

    def __init__(self, image: Image) -> None:
        self._image = image
        self._memory = bytearray(image.data.ljust(DATA_BYTES, b"\0"))
        self._segment = 0
        self._decoded: dict[int, Control | QInstruction] = {}
        self.registers = [0] * 32
        self.registers[REGISTERS["sp"]] = DATA_ADDRESS + DATA_BYTES
        self.issued: list[Issued] = []
        self.steps = 0
        self.calls: list[tuple[int, int]] = []
        self.data_reach = 0

    def run(self, max_steps: int) -> None:
        """Run to the end, or raise an ``AssemblyError`` that gives the line."""
        kick, end = self._image.labels.get(KICK), len(self._image.code)
        pc = kick or 0
        try:
            while pc != end:
                instruction = self._decoded.get(pc) or self._decode(pc)
                if self.steps == max_steps:
                    raise ValueError(
                        f"the program is still running after its limit of {max_steps:,} steps: "
                        "end the loop, or raise the limit"
                    )
                self.steps += 1
                if isinstance(instruction, QInstruction):
                    self._issue(instruction, pc)
                    pc += q_size(len(instruction.targets))
                elif (target := self._execute(instruction, pc)) is None:
                    pc += 4
                elif target == kick:
                    self.steps -= 1
                    return
                elif target % 4 or target > end:
                    raise ValueError(f"the jump to {target:#x} leaves the code or is misaligned")
                else:
                    pc = target
        except ValueError as error:
            raise AssemblyError(str(error), self._image.line_at(pc)) from None

    def _decode(self, pc: int) -> Control | QInstruction:
        code = self._image.code
        if (instruction := decode_q(code, pc) or decode_control(code, pc)) is None:
            word = int.from_bytes(code[pc : pc + 4], "little")
            raise ValueError(f"illegal instruction {word:#010x} at {pc:#x}")
        self._decoded[pc] = instruction
        return instruction

    def _issue(self, instruction: QInstruction, pc: int) -> None:
        targets, limit = instruction.targets, self._image.num_qubits
        if any(instruction.in_register):
            pairs = zip(targets, instruction.in_register, strict=True)
            targets = tuple([self.registers[field] if named else field for field, named in pairs])
        limit = MOST_QUBITS if limit is None else limit
        if max(targets) >= limit:
            raise ValueError(f"a target must be one of {limit} qubits, got {signed(max(targets))}")
        if len(set(targets)) < len(targets):
            raise ValueError(f"the targets of Q2 must differ, and both are {targets[0]}")
        self.issued.append(Issued(targets, self._segment, instruction.entries, pc))

    def _execute(self, instruction: Control, pc: int) -> int | None:
        """Return where the instruction jumps to, if it does."""
        name, rd, rs1, rs2, immediate = instruction
        x, target, result = self.registers, None, 0
        if function := _WITH_IMMEDIATE.get(name):
            result = function(x[rs1], immediate & _WORD)
        elif function := _BRANCHES.get(name):
            return pc + immediate & _WORD if function(x[rs1], x[rs2]) else None
        elif name in ("jal", "jalr"):
            target = (pc if name == "jal" else x[rs1]) + immediate & _WORD - 1
            result = pc + 4
        elif function := _ARITHMETIC.get(name):
            result = function(x[rs1], x[rs2])
        elif name in ("lui", "auipc"):
            result = (immediate << 12) + (pc if name == "auipc" else 0)
        elif size := _LOADS.get(name):
            loaded = self._bytes(x[rs1] + immediate & _WORD, size, writing=False)
            result = int.from_bytes(loaded, "little", signed=not name.endswith("u"))
        elif size := _STORES.get(name):
            stored = x[rs2].to_bytes(4, "little")[:size]
            self._bytes(x[rs1] + immediate & _WORD, size, writing=True)[:] = stored
        elif name == "ebreak" or (name == "ecall" and not self._serve()):
            return len(self._image.code)
        if rd:
            x[rd] = result & _WORD
        return target

    def _bytes(self, address: int, size: int, *, writing: bool) -> memoryview:
        if DATA_ADDRESS <= address <= DATA_ADDRESS + DATA_BYTES - size:
            offset = address - DATA_ADDRESS
            self.data_reach = max(self.data_reach, min(offset + size, DATA_BYTES - offset))
            return memoryview(self._memory)[offset:][:size]
        if not writing and address + size <= len(self._image.code):
            return memoryview(self._image.code)[address : address + size]
        raise ValueError(
            f"cannot {'store to' if writing else 'load from'} {address:#x}: data lies from "
            f"{DATA_ADDRESS:#x} up to {DATA_ADDRESS + DATA_BYTES:#x}"
        )

    def _serve(self) -> bool:
        """Answer an ``ecall`` as the host. Tell whether the run goes on."""
        service, argument = self.registers[REGISTERS["a7"]], self.registers[REGISTERS["a0"]]
        self.calls.append((service, argument))
        if service in _EXITS:
            return False
        if service != LOAD_SEGMENT:
            raise ValueError(
                f"ecall needs a7 = 93 to exit or {LOAD_SEGMENT} to load a segment, got {service}"
            )
        if argument >= (count := len(self._image.segments)):
            raise ValueError(f"the table's segments are 0 to {count - 1}, got {signed(argument)}")
        self._segment = argument
        return True

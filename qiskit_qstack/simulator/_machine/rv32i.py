"""The encodings of RV32I, from the RISC-V Instruction Set Manual, volume I."""

from typing import NamedTuple

# fmt: off
REGISTER_NAMES = (
    "zero", "ra", "sp", "gp", "tp", "t0", "t1", "t2", "s0", "s1", *(f"a{n}" for n in range(8)),
    *(f"s{n}" for n in range(2, 12)), *(f"t{n}" for n in range(3, 7)),
)
# fmt: on
REGISTERS = {
    **{name: number for number, name in enumerate(REGISTER_NAMES)},
    **{f"x{number}": number for number in range(32)},
    "fp": 8,
}
_REGISTER_PLACES = {"rd": 7, "rs1": 15, "rs2": 20}


class Format(NamedTuple):
    """How an instruction is written, and where the bits of its immediate go."""

    operands: tuple[str, ...]
    fixed_bits: int
    values: range = range(1)
    # For each piece of the immediate: its lowest bit there, its lowest bit in the word, its width.
    pieces: tuple[tuple[int, int, int], ...] = ()


_TWELVE_BITS, _TOP_TWELVE = range(-2048, 2048), ((0, 20, 12),)
REGISTER = Format(("rd", "rs1", "rs2"), 0xFE00707F)
IMMEDIATE = Format(("rd", "rs1", "immediate"), 0x707F, _TWELVE_BITS, _TOP_TWELVE)
SHIFT = Format(("rd", "rs1", "immediate"), 0xFE00707F, range(32), ((0, 20, 5),))
LOAD = Format(("rd", "offset(rs1)"), 0x707F, _TWELVE_BITS, _TOP_TWELVE)
STORE = Format(("rs2", "offset(rs1)"), 0x707F, _TWELVE_BITS, ((0, 7, 5), (5, 25, 7)))
BRANCH = Format(
    ("rs1", "rs2", "label"),
    0x707F,
    range(-4096, 4096, 2),
    ((1, 8, 4), (5, 25, 6), (11, 7, 1), (12, 31, 1)),
)
UPPER = Format(("rd", "immediate"), 0x7F, range(1 << 20), ((0, 12, 20),))
JUMP = Format(
    ("rd", "label"),
    0x7F,
    range(-1 << 20, 1 << 20, 2),
    ((1, 21, 10), (11, 20, 1), (12, 12, 8), (20, 31, 1)),
)
FENCE = Format(("predecessors", "successors"), 0x707F, range(256), ((0, 20, 8),))
BARE = Format((), 0xFFFFFFFF)


def _family(form: Format, opcode: int, **functions: int) -> dict[str, tuple[Format, int]]:
    """Name the instructions of one opcode. A function's fourth bit goes to bit 30."""
    return {
        name.rstrip("_"): (form, opcode | (function & 7) << 12 | function >> 3 << 30)
        for name, function in functions.items()
    }


ENCODINGS = {
    **_family(REGISTER, 0x33, add=0, sub=8, sll=1, slt=2, sltu=3),
    **_family(REGISTER, 0x33, xor=4, srl=5, sra=13, or_=6, and_=7),
    **_family(IMMEDIATE, 0x13, addi=0, slti=2, sltiu=3, xori=4, ori=6, andi=7),
    **_family(SHIFT, 0x13, slli=1, srli=5, srai=13),
    **_family(LOAD, 0x03, lb=0, lh=1, lw=2, lbu=4, lhu=5),
    **_family(STORE, 0x23, sb=0, sh=1, sw=2),
    **_family(BRANCH, 0x63, beq=0, bne=1, blt=4, bge=5, bltu=6, bgeu=7),
    "lui": (UPPER, 0x37),
    "auipc": (UPPER, 0x17),
    "jal": (JUMP, 0x6F),
    "jalr": (LOAD, 0x67),
    "fence.tso": (BARE, 0x8330000F),
    "fence": (FENCE, 0x0F),
    "ecall": (BARE, 0x73),
    "ebreak": (BARE, 0x100073),
}


class Control(NamedTuple):
    """An instruction of the control core. Fields that it lacks are zero."""

    name: str
    rd: int = 0
    rs1: int = 0
    rs2: int = 0
    immediate: int = 0

    def encode(self) -> bytes:
        """Return the instruction's four bytes."""
        form, word = ENCODINGS[self.name]
        if self.immediate not in form.values:
            what = "distance in bytes" if "label" in form.operands else "immediate"
            raise ValueError(
                f"the {what} of {self.name} must be {'even and ' * (form.values.step > 1)}from "
                f"{form.values[0]} to {form.values[-1]}, got {self.immediate}"
            )
        for field, place in _REGISTER_PLACES.items():
            word |= getattr(self, field) << place
        for source, place, width in form.pieces:
            word |= (self.immediate >> source) % (1 << width) << place
        return word.to_bytes(4, "little")


def decode_control(code: bytes, address: int) -> Control | None:
    """Return the RV32I instruction at an address, if there is one."""
    word = int.from_bytes(code[address : address + 4], "little")
    for name, (form, bits) in ENCODINGS.items():
        if word & form.fixed_bits == bits:
            value = sum((word >> at) % (1 << width) << low for low, at, width in form.pieces)
            if value >= form.values.stop:
                value -= 2 * form.values.stop
            written = " ".join(form.operands)
            registers = {f: word >> at & 31 for f, at in _REGISTER_PLACES.items() if f in written}
            return Control(name, immediate=value, **registers)
    return None

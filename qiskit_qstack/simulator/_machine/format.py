"""The Q instructions of the paper's figure 6.

From the lowest bit: an 8-bit opcode, two 12-bit targets, and a 16-bit index into the table for each
entry of the matrix, row by row. The paper gives no opcodes; these are RISC-V's custom ones, and the
eighth bit says that the first target names a register.
"""

import struct
from typing import NamedTuple

MOST_QUBITS = 1 << 12
SEGMENT_SIZE = 1 << 16

# By which targets name registers.
OPCODES = {
    (False,): 0x0B,
    (True,): 0x8B,
    (False, False): 0x2B,
    (True, False): 0xAB,
    (False, True): 0x5B,
    (True, True): 0xDB,
}
_FORMS = {opcode: form for form, opcode in OPCODES.items()}
_LAYOUTS = {1: struct.Struct("<I4H"), 2: struct.Struct("<I16H")}


class QInstruction(NamedTuple):
    """``Q1`` or ``Q2``. The first target is the low bit of the matrix's index, as in figure 11."""

    targets: tuple[int, ...]
    in_register: tuple[bool, ...]
    entries: tuple[int, ...]

    def encode(self) -> bytes:
        """Return the instruction's 12 or 36 bytes."""
        head = OPCODES[self.in_register]
        for place, target in enumerate(self.targets):
            head |= target << 8 + 12 * place
        return _LAYOUTS[len(self.targets)].pack(head, *self.entries)


def q_size(num_targets: int) -> int:
    """Return the bytes of an instruction with so many targets."""
    return _LAYOUTS[num_targets].size


def decode_q(code: bytes, address: int) -> QInstruction | None:
    """Return the Q instruction at an address, if a whole and valid one is there."""
    form = _FORMS.get(code[address])
    if form is None or address + q_size(len(form)) > len(code):
        return None
    head, *entries = _LAYOUTS[len(form)].unpack_from(code, address)
    fields = head >> 8 & MOST_QUBITS - 1, head >> 20
    if any(fields[len(form) :]) or any(
        field >= 32 for field, in_register in zip(fields, form, strict=False) if in_register
    ):
        return None
    return QInstruction(fields[: len(form)], form, tuple(entries))


def constant_from_bits(bits: int) -> complex:
    """Read an entry of the table: two doubles, of which the imaginary part is the higher."""
    return complex(*struct.unpack("<2d", bits.to_bytes(16, "little")))

"""Encodes the statements that are instructions, real or pseudo."""

import difflib
import re
from collections.abc import Container, Mapping

from qiskit_qstack.simulator._machine import rv32i
from qiskit_qstack.simulator._machine.format import MOST_QUBITS, SEGMENT_SIZE, QInstruction, q_size
from qiskit_qstack.simulator._machine.operands import (
    UndefinedSymbolError,
    high_part,
    in_range,
    integer,
    low_part,
    names_any,
    register,
    split_address,
)
from qiskit_qstack.simulator._machine.rv32i import ENCODINGS, REGISTERS, Control

Q_TARGETS = {"q1": 1, "q2": 2}


def _pc_relative(base: str, symbol: str, access: str) -> str:
    """Reach any address in two instructions. ``LOW`` in the second stands for its offset."""
    return f"auipc {base}, %hi(({symbol})-.); " + access.replace("LOW", f"%lo(({symbol})-.)")


# By name and number of operands.
_PSEUDO = {
    ("nop", 0): "addi zero, zero, 0",
    ("mv", 2): "addi {0}, {1}, 0",
    ("not", 2): "xori {0}, {1}, -1",
    ("neg", 2): "sub {0}, zero, {1}",
    ("zext.b", 2): "andi {0}, {1}, 255",
    ("zext.h", 2): "slli {0}, {1}, 16; srli {0}, {0}, 16",
    ("sext.b", 2): "slli {0}, {1}, 24; srai {0}, {0}, 24",
    ("sext.h", 2): "slli {0}, {1}, 16; srai {0}, {0}, 16",
    ("seqz", 2): "sltiu {0}, {1}, 1",
    ("snez", 2): "sltu {0}, zero, {1}",
    ("sltz", 2): "slt {0}, {1}, zero",
    ("sgtz", 2): "slt {0}, zero, {1}",
    ("sgt", 3): "slt {0}, {2}, {1}",
    ("sgtu", 3): "sltu {0}, {2}, {1}",
    ("beqz", 2): "beq {0}, zero, {1}",
    ("bnez", 2): "bne {0}, zero, {1}",
    ("blez", 2): "bge zero, {0}, {1}",
    ("bgez", 2): "bge {0}, zero, {1}",
    ("bltz", 2): "blt {0}, zero, {1}",
    ("bgtz", 2): "blt zero, {0}, {1}",
    ("bgt", 3): "blt {1}, {0}, {2}",
    ("ble", 3): "bge {1}, {0}, {2}",
    ("bgtu", 3): "bltu {1}, {0}, {2}",
    ("bleu", 3): "bgeu {1}, {0}, {2}",
    ("j", 1): "jal zero, {0}",
    ("jal", 1): "jal ra, {0}",
    ("jr", 1): "jalr zero, 0({0})",
    ("jalr", 1): "jalr ra, 0({0})",
    ("jalr", 3): "jalr {0}, {2}({1})",
    ("ret", 0): "jalr zero, 0(ra)",
    ("fence", 0): "fence iorw, iorw",
    ("call", 1): _pc_relative("ra", "{0}", "jalr ra, LOW(ra)"),
    ("tail", 1): _pc_relative("t1", "{0}", "jalr zero, LOW(t1)"),
    **{(name, 2): _pc_relative("{0}", "{1}", "addi {0}, {0}, LOW") for name in ("la", "lla")},
    **{
        (name, 3): _pc_relative("{2}", "{1}", name + " {0}, LOW({2})")
        for name in ("sb", "sh", "sw")
    },
}


def _load_immediate(text: str, symbols: Mapping[str, int]) -> str:
    try:
        value = integer(text, symbols)
    except UndefinedSymbolError:  # Its size must be settled now.
        return "lui {0}, %hi({1}); addi {0}, {0}, %lo({1})"
    low = low_part(value)
    if not (high := high_part(value)):
        return f"addi {{0}}, zero, {low}"
    return f"lui {{0}}, {high}" + (f"; addi {{0}}, {{0}}, {low}" if low else "")


def _template(name: str, operands: list[str], symbols: Mapping[str, int]) -> str | None:
    if name == "li" and len(operands) == 2:
        return _load_immediate(operands[1], symbols)
    if name in ("jr", "jalr") and len(operands) == 1 and split_address(operands[0]):
        return f"jalr {'zero' if name == 'jr' else 'ra'}, {{0}}"
    if name == "jalr" and len(operands) == 2 and operands[1] in REGISTERS:
        return "jalr {0}, 0({1})"
    if name in ("lb", "lh", "lw", "lbu", "lhu") and len(operands) == 2:
        is_symbol = not split_address(operands[1]) and re.match(r"[^\W\d]|\.", operands[1])
        return _pc_relative("{0}", "{1}", name + " {0}, LOW({0})") if is_symbol else None
    return _PSEUDO.get((name, len(operands)))


def expand(
    name: str, operands: list[str], symbols: Mapping[str, int]
) -> list[tuple[str, list[str]]]:
    """Return the real instructions for which a statement stands."""
    if name in Q_TARGETS:
        count = Q_TARGETS[name]
        if len(operands) != count + 4**count:
            raise ValueError(
                f"{name.upper()} takes {count + 4**count} operands (the targets, then {4**count} "
                f"indices into the table), got {len(operands)}"
            )
        return [(name, operands)]
    if template := _template(name, operands, symbols):
        parts = (text.partition(" ") for text in template.split("; "))
        return [(real, [x.format(*operands) for x in rest.split(", ")]) for real, _, rest in parts]
    if name in ENCODINGS:
        expected = ENCODINGS[name][0].operands
        if len(operands) != len(expected):
            wanted = f"the operands {', '.join(expected)}" if expected else "no operands"
            raise ValueError(f"{name} takes {wanted}, got {len(operands)}")
        return [(name, operands)]
    counts = {"li": 2} | dict(_PSEUDO.keys())
    if name in counts:
        raise ValueError(f"{name} takes {counts[name]} operands, got {len(operands)}")
    close = difflib.get_close_matches(name[:80], [*ENCODINGS, *counts, *Q_TARGETS], 2, 0.7)
    raise ValueError(
        f"unknown instruction {name!r:.80}: the machine has RV32I, Q1 and Q2"
        + (f". Did you mean {' or '.join(close)}?" if close else "")
    )


def size_of(name: str) -> int:
    """Return the bytes of a real instruction."""
    return q_size(Q_TARGETS[name]) if name in Q_TARGETS else 4


def _encode_q(count: int, operands: list[str], symbols: Mapping[str, int]) -> bytes:
    targets = [
        REGISTERS[text]
        if text in REGISTERS
        else in_range("a target", integer(text, symbols), 0, MOST_QUBITS - 1)
        for text in operands[:count]
    ]
    entries = [
        in_range("an index into the table", integer(text, symbols), 0, SEGMENT_SIZE - 1)
        for text in operands[count:]
    ]
    in_register = tuple(text in REGISTERS for text in operands[:count])
    return QInstruction(tuple(targets), in_register, tuple(entries)).encode()


def _fence_set(text: str) -> int:
    if not re.fullmatch("0|i?o?r?w?", text) or not text:
        raise ValueError(f"a fence takes some of the letters iorw, in that order, got {text!r:.80}")
    return sum(8 >> place for place, letter in enumerate("iorw") if letter in text)


def encode(
    name: str, operands: list[str], symbols: Mapping[str, int], addresses: Container[str]
) -> bytes:
    """Encode a real instruction.

    ``addresses`` are those symbols that stand for places. ``.`` is that of the statement, which for
    a pseudo-instruction is the place of its first part.
    """
    if name in Q_TARGETS:
        return _encode_q(Q_TARGETS[name], operands, symbols)
    form, fields = ENCODINGS[name][0], {}
    if form is rv32i.FENCE:
        fields["immediate"] = _fence_set(operands[0]) << 4 | _fence_set(operands[1])
        return Control(name, **fields).encode()
    for role, text in zip(form.operands, operands, strict=True):
        if role == "offset(rs1)":
            if (address := split_address(text)) is None:
                raise ValueError(f"expected an address such as 8(sp), got {text!r:.80}")
            fields |= {"immediate": integer(address[0], symbols), "rs1": register(address[1])}
        elif role == "label":  # A plain number is a distance.
            origin = symbols["."] if names_any(text, addresses) else 0
            fields["immediate"] = integer(text, symbols) - origin
        else:
            fields[role] = integer(text, symbols) if role == "immediate" else register(text)
    return Control(name, **fields).encode()

"""Writes machine code as a source that assembles to the same bytes."""

from collections.abc import Iterator, Mapping

from qiskit_qstack._common.checks import check_int
from qiskit_qstack.simulator._machine.format import QInstruction, decode_q, q_size
from qiskit_qstack.simulator._machine.image import DATA_ADDRESS, FORMAT_VERSION, KICK, Image
from qiskit_qstack.simulator._machine.rv32i import (
    ENCODINGS,
    REGISTER_NAMES,
    Control,
    decode_control,
)

_INDENT = "    "


def _q_text(instruction: QInstruction) -> str:
    pairs = zip(instruction.targets, instruction.in_register, strict=True)
    targets = [REGISTER_NAMES[field] if in_register else field for field, in_register in pairs]
    return ", ".join(map(str, [f"Q{len(targets)}", *targets, *instruction.entries]))


def _control_text(instruction: Control, label: str) -> str:
    name, immediate = instruction.name, instruction.immediate
    rd, rs1, rs2 = (REGISTER_NAMES[number] for number in instruction[1:4])
    if name == "jal" and rd == "zero":
        return f"j {label}"
    if name == "addi" and rs1 == "zero":
        return "nop" if instruction == Control("addi") else f"li {rd}, {immediate}"
    if name == "addi" and not immediate:
        return f"mv {rd}, {rs1}"
    if instruction == Control("jalr", rs1=1):
        return "ret"
    before, after = (
        "".join(letter for place, letter in enumerate("iorw") if bits & 8 >> place) or "0"
        for bits in (immediate >> 4, immediate)
    )
    texts = {
        **{"rd": rd, "rs1": rs1, "rs2": rs2, "immediate": str(immediate), "label": label},
        **{"offset(rs1)": f"{immediate}({rs1})", "predecessors": before, "successors": after},
    }
    return f"{name} {', '.join(texts[role] for role in ENCODINGS[name][0].operands)}".rstrip()


def _decode_all(
    code: bytes, labelled: Mapping[int, object]
) -> dict[int, Control | QInstruction | None]:
    found: dict[int, Control | QInstruction | None] = {}
    address = 0
    while address < len(code):
        if gate := decode_q(code, address):
            end = address + q_size(len(gate.targets))
            if not any(inside in labelled for inside in range(address + 4, end, 4)):
                found[address], address = gate, end
                continue
        control = decode_control(code, address)
        encodes_back = control is not None and control.encode() == code[address : address + 4]
        found[address], address = control if encodes_back else None, address + 4
    return found


def _code_lines(code: bytes, labels: Mapping[str, int]) -> Iterator[str]:
    names: dict[int, list[str]] = {}
    for name, address in labels.items():
        if address <= len(code) and "$$" not in name:
            names.setdefault(address, []).append(name)
    instructions = _decode_all(code, names)
    for address, item in instructions.items():
        if isinstance(item, Control) and "label" in ENCODINGS[item.name][0].operands:
            target, name = address + item.immediate, f"L{address + item.immediate:x}"
            if (target in instructions or target == len(code)) and name not in labels:
                names.setdefault(target, [name])
    for address, item in instructions.items():
        yield from (f"{name}:" for name in names.get(address, []))
        if isinstance(item, QInstruction):
            yield _INDENT + _q_text(item)
        elif item is None:
            yield f"{_INDENT}.word {int.from_bytes(code[address : address + 4], 'little'):#010x}"
        else:
            label = names.get(address + item.immediate, [f".{item.immediate:+}"])[0]
            yield _INDENT + _control_text(item, label)
    yield from (f"{name}:" for name in names.get(len(code), []))


def _complex_text(value: complex) -> str:
    return f"{value.real!r}{value.imag:+}i" if value.imag else repr(value.real)


def image_text(image: Image) -> str:
    """Write the whole of an image."""
    lines = [f".version {FORMAT_VERSION}", f".qubits {image.num_qubits}"]
    for number, segment in enumerate(image.segments):
        lines += [f".segment  # {number}"] if number else []
        lines += [f".complex {_complex_text(x)}  # {index}" for index, x in enumerate(segment)]
    if image.data:
        lines.append(f".data  # At {DATA_ADDRESS:#x}.")
        for start in range(0, len(image.data), 16):
            lines.append(f"{_INDENT}.byte {', '.join(map(str, image.data[start : start + 16]))}")
        lines.append(".text")
    lines += _code_lines(image.code, image.labels)
    lines += [".save"] if image.saves_state else []
    lines += [f".clbits {size}" for size in image.clbit_groups]
    lines += [f".measure {qubit}, {clbit}" for qubit, clbit in image.measurements]
    return "\n".join(lines) + "\n"


def disassemble(code: bytes, *, kick: int | None = None) -> str:
    """Write machine code as assembly. A word that is no instruction becomes a ``.word``.

    Args:
        code: Instructions, such as an assembled program's ``machine_code``.
        kick: The address to label ``Kick``, where a run starts and ends. The code does not hold it.

    Example:
        >>> print(disassemble(bytes.fromhex("0b030000 0200020002000300 6ff05fff"), kick=0), end="")
        Kick:
            Q1, 3, 2, 2, 2, 3
            j Kick

    .. rubric:: The encoding of Q instructions

    Code is little-endian. ``Q1`` has 12 bytes, and ``Q2`` has 36. The widths are those of the
    paper's figure 6. The byte order and the opcodes, which lie in RISC-V's custom space, are ours.

    ==========  ============================================================
    Bits        Field
    ==========  ============================================================
    0–7         The opcode
    8–19        The first target: a qubit, or the number of a register
    20–31       The second target, or zero in ``Q1``
    32 onwards  16 bits for each index into the table, row by row
    ==========  ============================================================

    ====================  ========  ========  ========  ========
    Targets in registers  None      First     Second    Both
    ====================  ========  ========  ========  ========
    Opcode of ``Q1``      ``0x0b``  ``0x8b``
    Opcode of ``Q2``      ``0x2b``  ``0xab``  ``0x5b``  ``0xdb``
    ====================  ========  ========  ========  ========
    """
    if not isinstance(code, bytes | bytearray | memoryview):
        raise TypeError(f"code must be bytes, got {type(code).__name__}")
    code = bytes(code)
    if len(code) % 4:
        raise ValueError(f"code must be whole words of 4 bytes, got {len(code)} bytes")
    if len(code) > DATA_ADDRESS:
        raise ValueError(f"code may have at most {DATA_ADDRESS:,} bytes, got {len(code):,}")
    if kick is not None and check_int("kick", kick, 0, len(code)) % 4:
        raise ValueError(f"kick must be a multiple of 4, got {kick}")
    return "".join(f"{line}\n" for line in _code_lines(code, {} if kick is None else {KICK: kick}))

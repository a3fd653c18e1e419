"""Programs that come from assembly."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qiskit_qstack._common.checks import check_int
from qiskit_qstack.simulator._compiler.builder import NO_CONTROLS, Builder
from qiskit_qstack.simulator._compiler.bytecode import Bytecode, SaveSlot
from qiskit_qstack.simulator._compiler.isa import HEADER_WORDS, Opcode, SaveKind
from qiskit_qstack.simulator._compiler.saves import emit_save
from qiskit_qstack.simulator._machine.assembler import assemble_image
from qiskit_qstack.simulator._machine.core import STEP_LIMIT, Core, Issued, signed
from qiskit_qstack.simulator._machine.disassembler import image_text
from qiskit_qstack.simulator._machine.format import MOST_QUBITS, SEGMENT_SIZE
from qiskit_qstack.simulator._machine.image import AssemblyError, Image
from qiskit_qstack.simulator._machine.program import Program
from qiskit_qstack.simulator._machine.rv32i import REGISTER_NAMES

_UNITARITY_TOLERANCE = 1e-7  # Above Qiskit's, so that any circuit's assembly passes.


class AssembledProgram(Program):
    """The gates that an assembly program issues, with its code. Make one with :func:`assemble`."""

    def __init__(
        self, bytecode: Bytecode, image: Image, registers: tuple[int, ...], steps: int
    ) -> None:
        super().__init__(bytecode)
        self._image, self._registers, self._steps = image, registers, steps

    @property
    def machine_code(self) -> bytes:
        """The encoded instructions."""
        return self._image.code

    @property
    def registers(self) -> dict[str, int]:
        """The control core's registers at the end of the run, as signed numbers."""
        return dict(zip(REGISTER_NAMES, map(signed, self._registers), strict=True))

    @property
    def steps(self) -> int:
        """The instructions that the run took, without the jump back to ``Kick``."""
        return self._steps

    def to_assembly(self) -> str:
        """Disassemble the machine code, with its loops, labels and table."""
        return image_text(self._image)

    def with_all_measured(self) -> "AssembledProgram":
        """Return a copy that measures each qubit into the clbit of its number, and nothing else."""
        qubits, builder = range(self.num_qubits), Builder(0)
        image = replace(
            self._image, clbit_groups=[len(qubits)], measurements=[(at, at) for at in qubits]
        )
        _emit_measurements(builder, image)
        kept = len(self._bytecode.code) - len(self._image.measurements) * (HEADER_WORDS + 1)
        bytecode = replace(
            self._bytecode,
            code=np.append(self._bytecode.code[:kept], builder.finish()[0]),
            num_bits=len(qubits),
            measures=bool(qubits),
            header=_header(image, len(qubits)),
        )
        return AssembledProgram(bytecode, image, self._registers, self._steps)


def _set_table(image: Image, constants: ArrayLike) -> None:
    expected = "constants must be a list of finite complex numbers"
    try:
        table = np.asarray(constants, dtype=np.complex128)
    except (TypeError, ValueError):
        raise TypeError(f"{expected}, got {constants!r:.80}") from None
    if table.ndim != 1 or not np.isfinite(table).all():
        raise ValueError(f"{expected}, got {constants!r:.80}")
    if image.segments != [[]]:
        raise AssemblyError("the source has a table of its own, so constants cannot be given too")
    starts = range(0, max(len(table), 1), SEGMENT_SIZE)
    image.segments = [table[start : start + SEGMENT_SIZE].tolist() for start in starts]


def _set_qubits(image: Image, count: int) -> None:
    if image.num_qubits not in (None, count):
        raise AssemblyError(f"the source has .qubits {image.num_qubits}, and {count} were given")
    if beyond := [qubit for qubit, _ in image.measurements if qubit >= count]:
        raise AssemblyError(f".measure needs one of {count} qubits, got {beyond[0]}")
    image.num_qubits = count


def _matrix(image: Image, gate: Issued) -> NDArray[np.complex128]:
    table, line = image.segments[gate.segment], image.line_at(gate.address)
    if max(gate.entries) >= len(table):
        hint = "" if table else ": give the table with .complex lines"
        raise AssemblyError(
            f"the table has {len(table)} constants, so there is no index {max(gate.entries)}{hint}",
            line,
        )
    matrix = np.array([table[index] for index in gate.entries]).reshape(2 ** len(gate.targets), -1)
    with np.errstate(all="ignore"):
        deviation = np.abs(matrix @ matrix.conj().T - np.eye(len(matrix))).max()
    if not deviation <= _UNITARITY_TOLERANCE:
        raise AssemblyError(
            f"the matrix must be unitary to within {_UNITARITY_TOLERANCE}, and this one misses by "
            f"{deviation:.2g}",
            line,
        )
    return matrix


def _emit_measurements(builder: Builder, image: Image) -> None:
    for qubit, clbit in image.measurements:
        builder.emit(Opcode.MEASURE, clbit, (qubit,))


def _header(image: Image, num_qubits: int) -> dict[str, Any]:
    return {
        "name": "assembly",
        "n_qubits": num_qubits,
        "memory_slots": sum(image.clbit_groups),
        "qreg_sizes": [["q", num_qubits]],
        "creg_sizes": [[f"c{index}", size] for index, size in enumerate(image.clbit_groups)],
        "global_phase": 0.0,
        "metadata": {},
    }


def _program(image: Image, core: Core, num_qubits: int) -> AssembledProgram:
    num_clbits = sum(image.clbit_groups)
    builder, spans = Builder(num_clbits), []
    starts: dict[tuple[int, tuple[int, ...]], int] = {}
    for gate in core.issued:
        key, word = (gate.segment, gate.entries), len(builder.code)
        if key not in starts:
            starts[key] = builder.constants(_matrix(image, gate))
            line = image.line_at(gate.address)
            spans.append((word, word + 1, f"Q{len(gate.targets)} of line {line}"))
        builder.gate(starts[key], gate.targets, NO_CONTROLS)
    if image.saves_state:
        slot = SaveSlot("statevector", "save_statevector", "single", SaveKind.STATE, num_qubits)
        emit_save(builder, slot, range(num_qubits))
    _emit_measurements(builder, image)
    code, noise_code, constants = builder.finish()
    bytecode = Bytecode(
        code=code,
        noise_code=noise_code,
        constants=constants,
        bound=builder.bound,
        parameters=(),
        num_bits=num_clbits,
        saves=tuple(slot for _, slot in builder.saves.values()),
        measures=bool(image.measurements),
        header=_header(image, num_qubits),
        spans=tuple(spans),
    )
    return AssembledProgram(bytecode, image, tuple(core.registers), core.steps)


def assemble(
    source: str,
    *,
    constants: ArrayLike | None = None,
    num_qubits: int | None = None,
    max_steps: int | None = None,
) -> AssembledProgram:
    """Assemble RV32I and Q instructions into a program for the simulator.

    The control core cannot read the quantum state, so it runs here, once. The simulator then treats
    the gates that it issued like those of any circuit.

    Args:
        source: The text.
        constants: The table, for a source that has none of its own.
        num_qubits: For a source without ``.qubits``. By default, as many as the run reaches.
        max_steps: The instructions after which a run counts as endless. By default, a million more
            than the program has.

    Raises:
        AssemblyError: For a mistake in the source or a fault in the run. It gives the line.

    Example:
        >>> program = assemble('''
        ...         li a0, 3
        ... Loop:   addi a0, a0, -1
        ...         Q1, a0, 0, 1, 1, 0  # X on qubit a0
        ...         bnez a0, Loop
        ... ''', constants=[0, 1])
        >>> program.num_qubits, program.count_ops()
        (3, {'Q1': 3})

    .. rubric:: Statements

    This is version 1 of the language. Its syntax is the GNU assembler's, with one statement on a
    line. A line that ends with a comma goes on. Comments start with ``#`` or ``//``. Labels may be
    numeric (``1:``, ``1b``, ``1f``). A plain number as a branch's target is a distance in bytes.

    ``Q1, T, I0, …, I3`` and ``Q2, T0, T1, I0, …, I15``
        Apply a 2×2 or a 4×4 matrix, which must be unitary to within 10⁻⁷. A target is a number or
        a register. Each entry of the matrix, row by row, is an index into the table of constants.
        The first target is the low bit of the matrix's index, as in Qiskit. :func:`disassemble`
        gives the encoding.
    Control instructions
        All of RV32I.
    Pseudo-instructions
        ``nop li la lla mv not neg sext.b sext.h zext.b zext.h seqz snez sltz sgtz sgt sgtu beqz
        bnez blez bgez bltz bgtz bgt ble bgtu bleu j jr ret call tail``, the short forms of ``jal``,
        ``jalr`` and ``fence``, and loads and stores by label.
    Integers
        Decimal, ``0x``, ``0b``, and octal with a leading 0. Expressions have symbols, ``.``,
        ``+ - * / % << >> & | ^ ~``, ``%hi`` and ``%lo``, with the GNU assembler's precedences.
    Complex numbers
        Such as ``0.5-0.5i``. Expressions have ``i``, ``pi``, ``+ - * /``, ``sqrt`` or ``√``,
        ``exp``, ``cos`` and ``sin``.

    .. rubric:: Directives

    ``.complex X, …``
        Appends to the table. So does a line as the paper's figure 6 prints it: the next index, a
        colon, and two doubles in 32 hexadecimal digits, with the imaginary part first.
    ``.segment``
        Begins the table's next segment. A segment holds 65,536 constants. A run starts with
        segment 0, and ``ecall`` with ``a7`` = 256 loads segment ``a0``.
    ``.qubits N``
        Sets the size of the state. By default it reaches the highest qubit that the run uses.
    ``.clbits N, …``
        Adds classical registers of these sizes.
    ``.measure Q, C``
        Measures qubit Q into clbit C when the run has ended. It follows ``.qubits`` and
        ``.clbits``, and cannot stand between gates.
    ``.save``
        Saves the final statevector, before any measurement. It is implied if nothing is measured,
        and cannot stand between gates.
    ``.version 1``
        States the version of the language. :meth:`Program.to_assembly` writes it.
    ``.text .data .section .word .half .byte .zero .space .align .p2align .equ .set .globl``
        As usual, but a symbol is defined once, and ``.text`` holds only instructions and ``.word``.

    .. rubric:: The run

    - It starts at the label ``Kick``, or without one at the first instruction.
    - It ends with a jump to ``Kick``, with ``ebreak``, with ``ecall`` when ``a7`` is 0, 10 or 93,
      or at the end of the code.
    - Code starts at address 0, and is read-only. Data is the 1 MiB from ``0x10000000``. Loads and
      stores need no alignment.
    - ``sp`` starts at the end of the data, and the other registers at zero.

    .. rubric:: Limits

    - A source has at most 2²⁸ characters, and a statement 65,536.
    - An expression has at most 200 tokens, and values of 64 bits.
    - A program has at most 4,096 qubits and 65,536 clbits.
    - ``.align`` reaches 2⁶ bytes in ``.text``, and 2¹² in ``.data``.
    """
    if not isinstance(source, str):
        raise TypeError(f"source must be the program's text, got {type(source).__name__}")
    image = assemble_image(source)
    if constants is not None:
        _set_table(image, constants)
    if num_qubits is not None:
        _set_qubits(image, check_int("num_qubits", num_qubits, 0, MOST_QUBITS))
    limit = STEP_LIMIT + len(image.lines) if max_steps is None else max_steps
    core = Core(image)
    core.run(check_int("max_steps", limit, 1))
    if image.num_qubits is None:
        reached = [max(gate.targets) for gate in core.issued]
        image.num_qubits = 1 + max([-1, *reached, *(qubit for qubit, _ in image.measurements)])
    return _program(image, core, image.num_qubits)

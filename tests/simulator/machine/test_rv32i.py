"""RV32I against three others: Capstone decodes, LLVM assembles, and Unicorn executes."""

import random
import re
import shutil
import subprocess

import capstone
import pytest
import unicorn
from unicorn import riscv_const

from qiskit_qstack.simulator import assemble, disassemble
from qiskit_qstack.simulator._machine.assembler import assemble_image

ON_REGISTERS = ["add", "sub", "sll", "slt", "sltu", "xor", "srl", "sra", "or", "and"]
ON_IMMEDIATES = ["addi", "slti", "sltiu", "xori", "ori", "andi"]
SHIFTS = ["slli", "srli", "srai"]
ACCESSES = ["lb", "lh", "lw", "lbu", "lhu", "sb", "sh", "sw"]
BRANCHES = ["beq", "bne", "blt", "bge", "bltu", "bgeu"]
EDGES = [0, 1, -1, 31, 32, 33, 0x7F, 0x80, 0x7FF, 0x800, -0x801, 0x8000, 2**31 - 1, -(2**31)]
NAMES = list(assemble("").registers)


def every_instruction(rng):
    # Capstone prints aliases for x0, x1, and immediates such as 0 and 1.
    def reg():
        return rng.choice(NAMES[2:])

    def number(low, high, step=1):
        return rng.choice(
            [low, high, rng.randrange(low, -step, step), rng.randrange(2, high, step)]
        )

    yield from (f"{name} {reg()}, {reg()}, {reg()}" for name in ON_REGISTERS)
    yield from (f"{name} {reg()}, {reg()}, {number(-2048, 2047)}" for name in ON_IMMEDIATES)
    yield from (f"{name} {reg()}, {reg()}, {rng.randrange(32)}" for name in SHIFTS)
    yield from (f"{name} {reg()}, {number(-2048, 2047)}({reg()})" for name in [*ACCESSES, "jalr"])
    yield from (f"{name} {reg()}, {reg()}, {number(-4096, 4094, 2)}" for name in BRANCHES)
    yield from (f"{name} {reg()}, {rng.randrange(2**20)}" for name in ["lui", "auipc"])
    yield f"jal {reg()}, {number(-(2**20), 2**20 - 2, 2)}"
    yield from ["ecall", "ebreak", "fence rw, io", "fence w, ior", "fence.tso"]


def test_capstone_decodes_every_instruction_as_written():
    rng = random.Random(0)
    lines = [line for _ in range(25) for line in every_instruction(rng)]
    decoder = capstone.Cs(capstone.CS_ARCH_RISCV, capstone.CS_MODE_RISCV32)
    decoded = [
        re.sub("0x[0-9a-f]+", lambda match: str(int(match[0], 16)), f"{name} {operands}".strip())
        for _, _, name, operands in decoder.disasm_lite(assemble_image("\n".join(lines)).code, 0)
    ]
    assert decoded == [re.sub(r"(jalr \w+), (.*)\((\w+)\)", r"\1, \3, \2", x) for x in lines]


PSEUDO = """
top: nop; mv a0, a1; not a0, a1; neg a0, a1; seqz a0, a1; snez a0, a1; sltz a0, a1; sgtz a0, a1
sgt a0, a1, a2; sgtu a0, a1, a2; beqz a0, top; bnez a0, end; blez a0, top; bgez a0, end
bltz a0, top; bgtz a0, end; bgt a0, a1, top; ble a0, a1, end; bgtu a0, a1, top; bleu a0, a1, end
1: j 1f; jal 1b; 1: j 1b; jr a0; jalr a0; jalr a0, a1; jalr a0, a1, -4; jr 8(a0); jalr 8(a0); ret
fence; call end; tail top; la a0, end; lla a0, top; lw a0, end; sh a0, top, t0; lw a0, (fp)
addi x5, x31, 1 + 2 << 3 | 1; addi a0, a0, 010 - 0b11 * ~2; lui a0, %hi(0x12345fff)
sext.b a0, a1; sext.h a0, a1; zext.b a0, a1; zext.h a0, a1; li a0, -7 / 2 * 10 + -7 % 4
addi a0, a0, %lo(0x12345fff); end: .word 0xdeadbeef
""".replace("; ", "\n")


@pytest.mark.skipif(not shutil.which("llvm-mc"), reason="needs llvm-mc")
def test_llvm_assembles_the_same_bytes():
    loads = [
        f"li a0, {value}" for value in [*EDGES, 0xFFFFFFFF, 0x7FFFF800, 0x12345000, 0xFFFFF800]
    ]
    source = "\n".join([PSEUDO, *loads, *every_instruction(random.Random(1))])
    command = ["llvm-mc", "-triple=riscv32", "-mattr=-relax", "-filetype=obj"]
    elf = subprocess.run(command, input=source.encode(), capture_output=True, check=True).stdout
    code, start = assemble_image(source).code, 52  # The code follows the ELF header.
    assert elf[start : start + len(code)].hex(" ", 4) == code.hex(" ", 4)


def test_any_words_disassemble_to_a_source_of_themselves():
    rng = random.Random(2)
    opcodes = [0x33, 0x13, 3, 0x23, 0x63, 0x37, 0x17, 0x6F, 0x67, 0xF, 0x73, 0xB, 0x2B, 0x5B]
    words = [
        rng.getrandbits(32) & rng.getrandbits(32) & rng.choice([~0x7F, 0x7F80])
        | rng.choice(opcodes)
        for _ in range(3000)
    ]
    code = b"".join(word.to_bytes(4, "little") for word in words) + assemble_image(PSEUDO).code
    text = disassemble(code)
    assert assemble_image(text).code == code
    assert {"Q1,", "Q2,", ".word", "ret", "sll", "bgeu"} <= set(text.split())


def random_program(rng):
    """Every kind of instruction on awkward values. s0 sums the results, and gp points to data."""

    def reg():
        return rng.choice(["zero", "a0", "a1", "a2", "a3", "t0", "t6"])

    lines = ["li gp, 0x10000020", "li sp, 0"]
    for _ in range(250):
        rd, small = reg(), rng.choice([-2048, -1, 0, 1, 2047, rng.randrange(-2048, 2048)])
        lines.append(f"li {reg()}, {rng.choice([*EDGES, rng.getrandbits(32)])}")
        lines += rng.choice(
            [
                [f"{rng.choice(ON_REGISTERS)} {rd}, {reg()}, {reg()}"],
                [f"{rng.choice(ON_IMMEDIATES)} {rd}, {reg()}, {small}"],
                [f"{rng.choice(SHIFTS)} {rd}, {reg()}, {rng.randrange(32)}"],
                [f"{rng.choice(ACCESSES)} {rd}, {rng.randrange(-6, 6)}(gp)"],
                [f"{rng.choice(BRANCHES)} {reg()}, {reg()}, 1f", "addi s0, s0, 77", "1:"],
                [f"{rng.choice(['lui', 'auipc'])} {rd}, {rng.randrange(2**20)}", "fence"],
                [f"jal {rd}, 1f", "addi s0, s0, 1", "1:"],
                ["la t0, 1f", f"jalr {rd}, {rng.randrange(2)}(t0)", "addi s0, s0, 1", "1:"],
            ]
        )
        lines += [f"add s0, s0, {rd}", "slli s1, s0, 1", "add s0, s0, s1"]
    return "\n".join(lines)


@pytest.mark.parametrize("seed", range(10))
def test_unicorn_ends_with_the_same_registers(seed):
    program = assemble(random_program(random.Random(seed)))
    machine = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
    machine.mem_map(0, 1 << 16)
    machine.mem_map(0x1000_0000, 1 << 12)
    machine.mem_write(0, program.machine_code)
    machine.emu_start(0, len(program.machine_code))
    expected = [machine.reg_read(riscv_const.UC_RISCV_REG_X0 + number) for number in range(32)]
    assert [value % 2**32 for value in program.registers.values()] == expected

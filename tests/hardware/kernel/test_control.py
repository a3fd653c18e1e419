"""The control core and the host port, in a machine whose matrix unit returns its operands."""

import random

import pytest
from amaranth.hdl import Module

from qiskit_qstack.hardware import KernelMachine, OffChipMemory, simulate_kernel
from qiskit_qstack.hardware._kernel.arithmetic.dot_product import DOT_LATENCY
from qiskit_qstack.hardware._kernel.arithmetic.matrix_unit import MatrixUnit
from qiskit_qstack.hardware._kernel.building import delayed
from qiskit_qstack.hardware._kernel.ports import REPLY_LATENCY, Control, Space, Status
from qiskit_qstack.hardware._simulator import run_simulator
from qiskit_qstack.simulator import assemble, estimate_cycles
from qiskit_qstack.simulator._machine import rv32i
from qiskit_qstack.simulator._machine.assembler import assemble_image


@pytest.fixture(autouse=True)
def no_arithmetic(monkeypatch):
    def elaborate(unit, platform):
        m = Module()
        for operand, result in zip(unit.operands, unit.results, strict=True):
            m.d.comb += result.eq(delayed(m, operand, "result", DOT_LATENCY))
        return m

    monkeypatch.setattr(MatrixUnit, "elaborate", elaborate)


def random_program(rng):
    """Every instruction several times. Each result is folded into s1, so that none is lost."""
    sources = ["zero", "t0", "t1", "t2", "a1", "a2", "s1"]
    lines = [".qubits 1", ".data", "Data: .word -1, 0x80007f81, 0x12345678", ".text", "ebreak"]
    lines += ["Kick: la gp, Data", "li t0, -1", "li t1, 0x80000000", "li t2, 0x7fffffff"]
    lines += [f"li {name}, {rng.getrandbits(32)}" for name in ("a1", "a2", "s1")]
    names = [name for name in rv32i.ENCODINGS if name not in ("ecall", "ebreak")] * 4
    for name in rng.sample(names, len(names)):
        form, (x, y) = rv32i.ENCODINGS[name][0], rng.choices(sources, k=2)
        place = rng.choice([f"{rng.randrange(9)}(gp)", f"{rng.randrange(-9, -3)}(sp)"])
        operands = {
            rv32i.REGISTER: f"a3, {x}, {y}",
            rv32i.IMMEDIATE: f"a3, {x}, {rng.choice([-2048, -1, 0, 2047, 1365])}",
            rv32i.SHIFT: f"a3, {x}, {rng.randrange(32)}",
            rv32i.LOAD: f"a3, {rng.choice([place, place, f'{rng.randrange(30)}(zero)'])}",
            rv32i.STORE: f"s1, {place}",
            rv32i.BRANCH: f"{x}, {y}, 8\nnot s1, s1",
            rv32i.UPPER: f"{rng.choice(['a3', 'zero'])}, {rng.getrandbits(20)}",
            rv32i.JUMP: "a3, 8\nnot s1, s1",
        }.get(form, "")
        if name == "jalr":
            lines.append("auipc a3, 0")
            operands = "a3, 13(a3)\nnot s1, s1"
        lines += [f"{name} {operands}", "add s1, s1, a3"]
    return "\n".join([*lines, "jal Kick"])


def test_every_instruction_gives_the_software_cores_registers_in_the_estimated_cycles():
    program = assemble(random_program(random.Random(0)))
    run = simulate_kernel(program, simulator="amaranth")  # It compares the registers itself.
    assert run.cycles == estimate_cycles(program, "rtl").cycles


def test_a_loop_of_gates_off_chip_takes_the_estimated_cycles():
    source = "li a0, 2\n1: Q1, a0, 0, 1, 1, 0\naddi a0, a0, -1\nbgez a0, 1b\nebreak\nnop"
    program, memory = assemble(source, constants=[0, 1]), OffChipMemory(latency=2)
    run = simulate_kernel(program, KernelMachine(3, burst=4), memory=memory, simulator="amaranth")
    assert run.cycles == estimate_cycles(program, run.machine.board(memory)).cycles
    assert run.requests == [0, 4] * 3
    assert run.statevector.data.tolist() == [1] + [0] * 7


Q2_ENTRIES = ", 0" * 16
STOPS = [
    ("nop\nnop", Status.DONE, 8),
    ("nop\necall\nnop", Status.ECALL, 8),
    ("nop\n.word 0", Status.ILLEGAL_INSTRUCTION, 4),
    ("nop\n.word 0x02000033", Status.ILLEGAL_INSTRUCTION, 4),  # A multiplication.
    (".word 0x0b, 0", Status.ILLEGAL_INSTRUCTION, 0),  # A Q1 that the code's end cuts short.
    (".word 0x0010000b, 0, 0", Status.ILLEGAL_INSTRUCTION, 0),  # A Q1 with a second target.
    (".word 0x0000208b, 0, 0", Status.ILLEGAL_INSTRUCTION, 0),  # Register 32.
    ("jalr zero, 2(zero)\nnop", Status.BAD_JUMP, 2),
    ("j 64", Status.BAD_JUMP, 64),
    ("sw zero, 0(zero)", Status.BAD_ADDRESS, 0),
    ("lw a0, 1(zero)", Status.BAD_ADDRESS, 0),
    ("lui a0, 0x10000\nlh a1, 6(a0)\nlh a1, 7(a0)", Status.BAD_ADDRESS, 8),
    ("Q1, 2, 0, 0, 0, 0", Status.BAD_TARGET, 0),
    ("li a0, 256\nQ1, a0, 0, 0, 0, 0", Status.BAD_TARGET, 4),
    (f"Q2, 1, 2{Q2_ENTRIES}", Status.BAD_TARGET, 0),
    (f"li a0, 1\nQ2, 1, a0{Q2_ENTRIES}", Status.BAD_TARGET, 4),
    ("Q1, 0, 0, 0, 0, 4", Status.BAD_INDEX, 0),
    ("Q1, 0, 0, 0, 0, 3", Status.DONE, 12),
]


def test_a_fault_stops_the_machine_and_says_where():
    machine = KernelMachine(3, code_bytes=64, data_bytes=16, table_size=4)
    host, found = machine.host, []

    async def access(context, strobe, space, address, data=0):
        for signal, value in (host.space, space), (host.address, address), (host.data, data):
            context.set(signal, value)
        context.set(strobe, 1)
        await context.tick()
        context.set(strobe, 0)

    async def read(context, space, address):
        await access(context, host.read, space, address)
        await context.tick().repeat(REPLY_LATENCY - 1)
        assert context.get(host.reply_valid)
        return context.get(host.reply)

    async def bench(context):
        await access(context, host.write, Space.CONTROL, Control.QUBITS, 2)
        for source, _, _ in STOPS:
            code = assemble_image(source).code
            for at in range(0, len(code), 4):
                word = int.from_bytes(code[at : at + 4], "little")
                await access(context, host.write, Space.CODE, at // 4, word)
            await access(context, host.write, Space.CODE, 16)  # Past the end: it must not wrap.
            await access(context, host.write, Space.CONTROL, Control.CODE_END, len(code))
            await access(context, host.write, Space.CONTROL, Control.RUN, 1)
            await access(context, host.write, Space.REGISTERS, 31, 7)  # Too late.
            for _ in range(60):
                if context.get(machine.busy):
                    await context.tick()
            stop = [await read(context, Space.CONTROL, x) for x in (Control.STATUS, Control.PC)]
            found.append((source, *stop))
        assert await read(context, Space.REGISTERS, 31) == 0

    run_simulator(machine, bench)
    assert found == STOPS

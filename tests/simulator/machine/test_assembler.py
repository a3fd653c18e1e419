import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit

from qiskit_qstack.simulator import (
    AssemblyError,
    QStackSimulator,
    assemble,
    compile_program,
    disassemble,
)
from tests.simulator.machine.paper import FIGURE_7, PRINTED_TABLE, TABLE, state_of


@pytest.mark.parametrize(
    ("source", "constants"), [(FIGURE_7, TABLE), (PRINTED_TABLE + FIGURE_7, None)]
)
def test_figure_7_makes_the_uniform_superposition(source, constants):
    program = assemble(source, constants=constants)
    np.testing.assert_allclose(state_of(program), np.full(1024, 1 / 32), atol=1e-15)
    assert (program.registers["a1"], program.steps) == (10, 3 + 4 * 10 + 1)
    exact = QStackSimulator(precision="exact").run_program(program).data()["exact_statevector"]
    assert exact.amplitude(1023) * 32 == 1


def test_figure_6_cnot_has_the_order_of_figure_11():
    source = "Q1, 1, 0, 1, 1, 0\nQ2, 0, 1, 1, 0, 0, 0,\n0, 1, 0, 0,\n0, 0, 0, 1,\n0, 0, 1, 0"
    assert state_of(assemble(source, constants=TABLE)).tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize(
    ("head", "opcode", "fields"),
    [
        ("Q1, 4095", 0x0B, (4095, 0)),
        ("Q1, a1", 0x8B, (11, 0)),
        ("Q2, 2748, 291", 0x2B, (2748, 291)),
        ("Q2, t6, 7", 0xAB, (31, 7)),
        ("Q2, 7, t6", 0x5B, (7, 31)),
        ("Q2, ra, sp", 0xDB, (1, 2)),
    ],
)
def test_q_instructions_bit_for_bit(head, opcode, fields):
    entries = [65535 - 4099 * place for place in range(4 ** int(head[1]))]
    line = ", ".join(map(str, [head, *entries]))
    code = assemble(f"ebreak\n{line}").machine_code[4:]
    bits = "".join(f"{entry:016b}" for entry in reversed(entries))
    bits += f"{fields[1]:012b}{fields[0]:012b}{opcode:08b}"
    assert code == int(bits, 2).to_bytes(len(bits) // 8, "little")
    assert disassemble(code).strip() == line


def test_a_loop_gives_the_engine_the_same_words_as_a_circuit():
    circuit = QuantumCircuit(14)
    circuit.h(range(14))
    program = assemble(FIGURE_7.replace("li a0, 10", "li a0, 14"), constants=TABLE)
    assert program._bytecode.code.tolist() == compile_program(circuit)._bytecode.code.tolist()
    assert QStackSimulator().run_program(program).results[0].metadata["fusion"]["applied"]


SUBROUTINES = """
.equ ZERO, 0
.complex 0, 1, exp(i*pi/2), 1/√2, -sqrt(.5), 5e-1-0.5i
.data
targets: .byte 4, 0, 2, -1
.align 3
count: .word 0
.text
flip:   Q1 a0, ZERO, 1, 1, ZERO   // Before Kick, so only a call reaches it.
        ret
Kick:   la s0, targets
next:   lb a0, (s0)
        bltz a0, done
        sw s0, -4(sp)
        call flip
        lw s0, -4(sp)
        addi s0, s0, 1
        j next
done:   q1, 0, 1, 0, 0, 2
        beqz zero, Kick
        Q1, 0, 0, 1, 1, 0
.save
.clbits 1, 2
.measure 4, 0
.measure 2, 2
"""


def test_data_subroutines_and_measurements_survive_disassembly():
    first = assemble(SUBROUTINES)
    for program in first, assemble(first.to_assembly()), pickle.loads(pickle.dumps(first)):
        result = QStackSimulator().run_program(program, shots=5)
        assert result.get_counts() == {"10 1": 5}
        assert np.asarray(result.get_statevector())[0b10101] == pytest.approx(1j)
        assert (program.machine_code, program.steps) == (first.machine_code, first.steps)
        assert program.to_assembly() == first.to_assembly()


def test_symbols_that_stand_for_places():
    source = "nop\nla a0, .\nli a1, . + Later\ncall . + 12\nebreak\nli a2, 7\nLater:"
    registers = assemble(source).registers
    assert [registers[name] for name in ("a0", "a1", "a2")] == [4, 12 + 36, 7]
    loop = "li a1, 3\nTop: addi a0, a0, 1\n.equ Again, Top\nblt a0, a1, Again"
    assert assemble(loop).registers["a0"] == 3
    assert assemble("ebreak\n.word ., .").machine_code[4:] == bytes([4, 0, 0, 0, 8, 0, 0, 0])


def test_measuring_all_replaces_the_programs_measurements():
    program = assemble(SUBROUTINES).with_all_measured()
    for same in program, assemble(program.to_assembly()):
        assert QStackSimulator().run_program(same, shots=5).get_counts() == {"10101": 5}


def test_a_label_at_the_start_is_no_kick():
    assert assemble("Top: addi a0, a0, 1\nli a1, 5\nblt a0, a1, Top").registers["a0"] == 5


@pytest.mark.parametrize("end", ["ebreak", "ecall", "li a7, 93\necall"])
def test_other_ways_to_end(end):
    assert assemble(f"li a0, 1\n{end}\nli a0, 2").registers["a0"] == 1


def test_a_runaway_loop_stops():
    with pytest.raises(AssemblyError, match=r"line 2: .* limit of 1,000,002 steps"):
        assemble("nop\nLoop: j Loop")
    assert assemble(FIGURE_7, constants=TABLE, max_steps=45).num_qubits == 10
    with pytest.raises(AssemblyError, match="limit of 44 steps"):
        assemble(FIGURE_7, constants=TABLE, max_steps=44)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("adddi a0, a0, 1", "unknown instruction 'adddi'.*Did you mean addi"),
        ("mul a0, a0, a0", "the machine has RV32I"),
        ("addi a0, a0", "takes the operands rd, rs1, immediate, got 2"),
        ("addi a0, a0, 2048", "from -2048 to 2047, got 2048"),
        ("addi a0, a0, a1", "got the register a1"),
        ("add a0, a0, 1", "expected a register"),
        ("slli a0, a0, 32", "from 0 to 31"),
        ("li a0, 1 << 32", "32 bits"),
        ("li a0, later + 1 << 40\nlater:", "32 bits"),
        ("li a0, (1", "cannot read"),
        ("li a0, " + "(" * 5000, "at most 200 tokens"),
        ("li a0, 1 << 100 >> 100", "a shift must be from 0 to 63"),
        ("li a0, 0x" + "f" * 5000, "must fit 64 bits"),
        ("li a0, 1 << 63 << 63 >> 63 >> 63", "must fit 64 bits"),
        ("li a0, 1 % 0", "divides by zero"),
        (".word " + "1,\n" * 40_000 + "1", "at most 65,536 characters"),
        (".align 12", "from 0 to 6, got 12"),
        (".equ Kick, Start", "must be a label"),
        ("X: Y: X:", "already defined"),
        ("li a0, 1.5", "expected an integer"),
        ("li a0,", "missing after the last comma"),
        ("li a0", "takes 2 operands"),
        ("lw a0, 4", "address such as"),
        ("j Nowhere", "'Nowhere' is not defined"),
        ("j 1f", "'1' is not defined"),
        ("beqz a0, 4096", "distance in bytes"),
        ("j 6", "misaligned"),
        ("j -8", "leaves the code"),
        ("Start: nop", "already defined"),
        ("a0: nop", "is a register"),
        ("sw a0, 0(zero)", "cannot store to 0x0"),
        ("lw a0, 0(sp)", "cannot load from 0x10100000"),
        (".word 0", "illegal instruction 0x00000000"),
        (".word 0x0010000b, 0, 0", "illegal instruction"),
        (".byte 1", "put this in .data"),
        (".version 2", "version of the format must be 1"),
        (".bogus", "unknown directive"),
        (".complex 1/0", "has no value"),
        (".complex nan", "must be finite"),
        (".complex half", "expected a complex number"),
        (".measure 0, 0", "needs .clbits"),
        ("7: 00000000000000000000000000000000", "next entry of the table is 2"),
        ("Q1, 0, 1, 0, 0", "Q1 takes 5 operands"),
        ("Q1, 4096, 1, 0, 0, 1", "target must be from 0 to 4095"),
        ("Q1, 3, 1, 0, 0, 1", "one of 3 qubits, got 3"),
        ("Q1, a5, 1, 0, 0, 1", "one of 3 qubits, got -1"),
        ("Q1, 0, 1, 0, 0, 65536", "from 0 to 65535"),
        ("Q1, 0, 1, 0, 0, 2", "2 constants, so there is no index 2"),
        ("Q1, 0, 1, 1, 0, 1", "must be unitary"),
        ("Q2, 0, zero" + ", 1" * 16, "must differ"),
        ("?!", "expected an instruction"),
    ],
    ids=lambda text: text[:30],
)
def test_errors_give_the_line(text, message):
    with pytest.raises(AssemblyError, match=f"^line 4: .*{message}") as caught:
        assemble(f".complex 0, 1\r\n\r\nStart: li a5, -1 # note\r\n{text}", num_qubits=3)
    assert pickle.loads(pickle.dumps(caught.value)).line == 4


@pytest.mark.parametrize(
    ("source", "options", "error", "message"),
    [
        (b"nop", {}, TypeError, "source must be"),
        ("nop", {"constants": [[1]]}, ValueError, "constants must be"),
        ("nop", {"constants": ["x"]}, TypeError, "constants must be"),
        ("nop", {"max_steps": 0}, ValueError, "max_steps must be"),
        (".complex 1", {"constants": [1]}, AssemblyError, "table of its own"),
        (".qubits 2", {"num_qubits": 3}, AssemblyError, "has .qubits 2"),
        (FIGURE_7, {}, AssemblyError, "line 8: the table has 0 constants"),
        ("li a7, 256\nli a0, 1\necall", {}, AssemblyError, "segments are 0 to 0"),
        ("Q1 0, 0, 1, 1, 0\n.save\nQ1 0, 0, 1, 1, 0", {}, AssemblyError, "2: .save .* between"),
        ("j 8\nQ1 0, 0, 0, 0, 0", {}, AssemblyError, "line 2: illegal instruction"),
        ("li a7, 1\necall", {}, AssemblyError, "ecall needs"),
    ],
)
def test_bad_arguments(source, options, error, message):
    with pytest.raises(error, match=message):
        assemble(source, **options)

"""The whole machine, against quantum_info and the cycle model."""

import subprocess

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit import Parameter
from qiskit.quantum_info import Statevector, random_unitary

from qiskit_qstack.hardware import KernelMachine, OffChipMemory, simulate_kernel, write_kernel_rtl
from qiskit_qstack.hardware._kernel import building
from qiskit_qstack.hardware._kernel.control.byte_memory import ByteMemory
from qiskit_qstack.simulator import Board, assemble, compile_program, estimate_cycles
from tests.cli.running import mistake, report
from tests.hardware.decoder.support import compile_yosys, needs_icarus

# Figure 7 on three qubits, and then a gate from a second segment of the table.
FIGURE_7 = """
.complex 0, 1, 1/sqrt(2), -1/sqrt(2)
.segment
.complex 0, 1, i
Kick:   j L1
L1:     li a0, 3
        li a1, 0
Loop:   beq a0, a1, End
        Q1, a1, 2, 2, 2, 3
        addi a1, a1, 1
        j Loop
End:    li a7, 256
        li a0, 1
        ecall
        Q2, zero, a0, 1, 0, 0, 0,  0, 2, 0, 0,  0, 0, 1, 0,  0, 0, 0, 1
        j Kick
"""


def random_gates(num_qubits, targets):
    circuit = QuantumCircuit(num_qubits, global_phase=0.3)
    for seed, qubits in enumerate(targets):
        circuit.unitary(random_unitary(2 ** len(qubits), seed=seed), qubits)
    return circuit


def test_a_random_circuit_gives_its_state_in_the_estimated_cycles():
    circuit = random_gates(5, [[0, 4], [3, 1], [2], [4, 2]])
    program = compile_program(circuit)
    run = simulate_kernel(program, simulator="amaranth")
    np.testing.assert_allclose(run.statevector, Statevector(circuit), rtol=0, atol=1e-15)
    assert run.cycles == estimate_cycles(program, run.machine.board()).cycles


@needs_icarus
def test_figure_7_runs_off_chip_in_single_precision_with_stalls():
    compile_yosys()
    machine, program = KernelMachine(4, precision="single", burst=4), assemble(FIGURE_7)
    memory = OffChipMemory(latency=3, stall=0.5)
    run = simulate_kernel(program, machine, memory=memory, simulator="icarus")
    np.testing.assert_allclose(run.statevector, np.array([1, 1j, 1, 1] * 2) / 8**0.5, atol=1e-7)
    assert run.requests == [0, 4] * 4
    assert run.cycles > estimate_cycles(program, machine.board(memory)).cycles


@needs_icarus
def test_the_commands_bench_passes_and_fails_on_a_changed_vector(tmp_path):
    compile_yosys()
    circuit = QuantumCircuit(2)
    circuit.cu(0.1, 0.2, 0.3, 0.4, 0, 1, ctrl_state=0)
    circuit.measure_all()
    qasm2.dump(circuit, tmp_path / "in.qasm")
    found = report("rtl", "--design", "kernel", "--circuit", tmp_path / "in.qasm", "-o", tmp_path)
    assert (found["num_qubits"], found["precision"], len(found["files"])) == (2, "double", 4)
    subprocess.run(["iverilog", "-g2001", "testbench.v", "kernel.v"], cwd=tmp_path, check=True)

    def run(name="host.hex", change=lambda text: text):
        whole = (tmp_path / name).read_text()
        (tmp_path / name).write_text(change(whole))
        result = subprocess.run(["vvp", "a.out"], cwd=tmp_path, capture_output=True, text=True)
        (tmp_path / name).write_text(whole)
        assert ("PASS" in result.stdout) == (result.returncode == 0)
        return result.stdout

    assert run().endswith(" cycles\nPASS\n")
    assert "FAIL: line 38" in run("expected.hex", lambda text: text[:-2] + "1\n")
    assert "FAIL: expected.hex is missing" in run("expected.hex", lambda text: text + "0\n")
    assert "FAIL: host.hex is missing" in run("host.hex", lambda text: text[:100])


def test_the_named_board_is_this_design_and_beats_the_papers_cycles():
    assert KernelMachine(20).board() == Board.named("rtl")
    for targets, most in [([0], 557), ([0, 1], 317)]:
        assert estimate_cycles(compile_program(random_gates(10, [targets])), "rtl").cycles <= most


def test_a_machine_is_sized_for_its_program():
    source = ".qubits 25\nsw zero, -1000(sp)\n" + "nop\n" * 1024
    machine = KernelMachine.for_program(assemble(source, constants=[0] * 513), burst=64)
    sizes = machine.num_qubits, machine.code_bytes, machine.data_bytes, machine.table_size
    assert sizes == (25, 8192, 2048, 1024)


def test_a_large_memory_keeps_its_size_and_its_content_is_never_spelled_out():
    library = building._Library("ram")
    library.add("ram", ByteMemory(1 << 16))
    assert library.netlists["ram"].count("memory width 8 size 16384 ") == 4
    assert len(library.netlists["ram"]) < 1 << 16


def built(*steps):
    circuit = QuantumCircuit(2, 1)
    for name, *arguments in steps:
        getattr(circuit, name)(*arguments)
    return circuit


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate_kernel(built(("measure", 0, 0), ("h", 0))), "measurement before its end"),
        (lambda: simulate_kernel(built(("rx", Parameter("a"), 0))), "assign the circuit's param"),
        (lambda: simulate_kernel(QuantumCircuit(21)), "1 to 20 qubits, got 21"),
        (lambda: simulate_kernel(QuantumCircuit()), "1 to 20 qubits, got 0"),
        (lambda: simulate_kernel("Q1, 0"), "program must be a Program"),
        (lambda: simulate_kernel(built(), KernelMachine(1)), "num_qubits of at least 2, got 1"),
        (lambda: simulate_kernel(built(), "rtl"), "machine must be a KernelMachine"),
        (lambda: simulate_kernel(built(), simulator="vcs"), "simulator must be one of"),
        (lambda: simulate_kernel(built(), simulator="icarus", vcd="a"), "vcd needs simulator"),
        (lambda: KernelMachine().board(OffChipMemory()), "memory needs a machine with a burst"),
        (lambda: KernelMachine(burst=100), "burst must be a power of two"),
        (lambda: KernelMachine(precision="half"), "precision must be one of"),
        (lambda: KernelMachine().to_verilog(name="a b"), "Verilog identifier"),
        (lambda: OffChipMemory(stall=1), "stall must be a finite number from 0 to 0.9"),
        (lambda: write_kernel_rtl(random_gates(20, [[0]] * 33), ""), "may have 32 Q instructions"),
    ],
)
def test_what_the_machine_cannot_run_is_refused(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--design", "kernel"], "needs a --circuit"),
        (["--circuit", "in.qasm"], "--circuit needs --design kernel"),
        (["--design", "kernel", "--circuit", "in.qasm", "-d", 3], "needs --design decoder"),
        (["--design", "kernel", "--circuit", "in.qasm"], "a reset of a qubit in use"),
    ],
)
def test_the_command_refuses_before_it_writes(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    qasm2.dump(built(("h", 0), ("reset", 0)), "in.qasm")
    assert message in mistake("rtl", "--out", "rtl", *arguments)
    assert not (tmp_path / "rtl").exists()

"""Accuracy, cycles, size and clock of the FPGA simulator's RTL.

    python benchmarks/kernel.py circuits QASMBENCH   # Its circuits of 10 qubits, under Verilator
    python benchmarks/kernel.py off_chip             # Random circuits, from off-chip memory
    python benchmarks/kernel.py cells                # Yosys, for UltraScale+
    python benchmarks/kernel.py clock                # nextpnr, for an ECP5
    python benchmarks/kernel.py --quick

Every figure is a count or a tool's result, so none depends on the machine.

- The error is the largest in any amplitude, against `quantum_info`.
- The estimate takes its latencies from the design's pipeline stages, and nothing is fitted to a
  run. It does not model random stalls.
- `cells` counts after synthesis. The paper's figures are from Vivado, after place and route.
- `clock` routes the control core, a state of 7 qubits and some dot products in single precision.
  An LFE5UM5G-85F has 156 multipliers and a dot product takes 32, so at most four fit. That run
  takes about half an hour.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

import numpy as np
from _fpga_tools import place_and_route, synthesise_for_ultrascale
from qiskit import QuantumCircuit
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Statevector

from qiskit_qstack.cli._printing import print_table
from qiskit_qstack.hardware import KernelMachine, OffChipMemory, simulate_kernel
from qiskit_qstack.io import read_circuit
from qiskit_qstack.simulator import assemble, compile_program, estimate_cycles

QUBITS = 10
MEMORIES = {"code_bytes": 1 << 15, "table_size": 1 << 10}  # One build serves every program here.
PAPER = {"LUTs": 75_111, "FFs": 127_552, "DSPs": 684}  # Figure 8, from Vivado.
FIGURE_7 = """
.complex 0, 1, 1/sqrt(2), -1/sqrt(2)
Kick:   j L1
L1:     li a0, {qubits}
        li a1, 0
Loop:   beq a0, a1, End
        Q1, a1, 2, 2, 2, 3
        addi a1, a1, 1
        j Loop
End:    j Kick
"""
STAND_IN = """
module stand_in_{k}(input clk, rst, input [8*{width}-1:0] x, y, output reg [{width}-1:0] result);
  always @(posedge clk) result <= (x ^ y) >> {k} * {width};
endmodule
"""
# What each of Yosys's cells takes. Inverters, shift registers and distributed RAM take LUTs.
RESOURCES = {
    **{f"LUT{inputs}": ("LUTs", 1) for inputs in range(1, 7)},
    **dict.fromkeys(["INV", "SRL16E", "SRLC32E"], ("LUTs", 1)),
    **dict.fromkeys(["RAM32M", "RAM64M", "RAM128X1D"], ("LUTs", 4)),
    **dict.fromkeys(["RAM32M16", "RAM64M8", "RAM256X1D", "RAM32X16DR8", "RAM64X8SW"], ("LUTs", 8)),
    **dict.fromkeys(["FDRE", "FDSE"], ("FFs", 1)),
    **dict.fromkeys(["MUXF7", "MUXF8", "MUXF9"], ("MUXFs", 1)),
    "DSP48E2": ("DSPs", 1),
    "RAMB18E2": ("RAMB18s", 1),
    "RAMB36E2": ("RAMB18s", 2),
    "CARRY4": ("CARRY4s", 1),
}


def measure(name, program, state, machine, memory, simulator):
    print(name, file=sys.stderr)
    run = simulate_kernel(program, machine, memory=memory, simulator=simulator)
    estimate = estimate_cycles(program, machine.board(memory))
    error = float(np.abs(run.statevector.data - state.data).max())
    if not error <= 1e-12:
        raise SystemExit(f"{name}: an amplitude is off by {error}")
    return {
        "program": name,
        **estimate.instructions,
        "largest error": error,
        "cycles": run.cycles,
        "estimate": estimate.cycles,
        "off by": f"{estimate.cycles / run.cycles - 1:.2%}",
    }


def case(name, circuit):
    return name, compile_program(circuit), Statevector(circuit)


def figure_7(qubits):
    program = assemble(FIGURE_7.format(qubits=qubits))
    return "figure 7", program, Statevector.from_label("+" * qubits)


def circuits(options):
    one, two = QuantumCircuit(QUBITS), QuantumCircuit(QUBITS)
    one.h(4)
    two.rxx(1, 4, 8)
    cases = [case("one Q1", one), case("one Q2", two), figure_7(QUBITS)]
    paths = sorted(options.folder.rglob(f"*_n{QUBITS}.qasm"))
    if not paths:
        raise SystemExit(f"{options.folder} has no file named *_n{QUBITS}.qasm")
    cases += [case(x.stem, read_circuit(x).remove_final_measurements(False)) for x in paths]
    machine = KernelMachine(QUBITS, **MEMORIES)
    return [measure(*each, machine, None, options.simulator) for each in cases] + (
        random_programs(options, machine, None)
    )


def random_programs(options, machine, memory):
    """Random circuits of 2 to 10 qubits, with gates on up to three, summed up in one row."""
    rng, rows = np.random.default_rng(options.seed), []
    for _ in range(options.programs):
        qubits, depth, seed = rng.integers(
            [2, 1, 0], [QUBITS + 1, options.depth + 1, 2**31]
        ).tolist()
        circuit = random_circuit(qubits, depth, max_operands=3, seed=seed)
        rows.append(measure(*case(f"{qubits} qubits", circuit), machine, memory, options.simulator))
    worst = max(rows, key=lambda row: abs(row["estimate"] / row["cycles"] - 1))
    totals = {key: sum(row[key] for row in rows) for key in ("Q1", "Q2", "cycles", "estimate")}
    error = max(row["largest error"] for row in rows)
    return [worst | totals | {"program": f"{len(rows)} random", "largest error": error}]


def off_chip(options):
    machine = KernelMachine(QUBITS, burst=options.burst, **MEMORIES)
    memory = OffChipMemory(latency=options.latency, interval=options.interval, stall=options.stall)
    row = measure(*figure_7(QUBITS), machine, memory, options.simulator)
    return [row, *random_programs(options, machine, memory)]


def count_cells(modules, name):
    counts = Counter()
    for cell in modules[name]["cells"].values():
        if cell["type"] in RESOURCES:
            resource, amount = RESOURCES[cell["type"]]
            counts[resource] += amount
        elif cell["type"].startswith("kernel"):
            counts += count_cells(modules, cell["type"])
        elif cell["type"] != "$scopeinfo":
            raise ValueError(f"the count would leave out a {cell['type']}")
    return counts


def cells(options):
    """Modules are synthesised once each, so nothing is optimised across their borders."""
    machine = KernelMachine(options.qubits, precision=options.precision, burst=options.burst)
    modules = synthesise_for_ultrascale(machine.to_verilog(), "kernel")
    parts = {part: f"kernel.{part}" for part in ("matrix_unit", "control", "state")}
    counts = {
        part: count_cells(modules, name) for part, name in (parts | {"all": "kernel"}).items()
    }
    columns = dict.fromkeys(resource for resource, _ in RESOURCES.values())
    return [
        {"part": part} | {column: found.get(column, "") for column in columns}
        for part, found in (counts | {"the paper's kernel": PAPER}).items()
    ]


def clock(options):
    """An ECP5 has too few multipliers for all eight dot products. Registers replace some."""
    machine = KernelMachine(options.qubits, precision=options.precision, burst=options.burst)
    width = len(machine.host.data) // 2
    # Flattening would merge the multipliers' own operand registers.
    verilog, passes = machine.to_verilog(), "setattr -mod -set keep_hierarchy 1 kernel_product; "
    for k in range(options.dot_products, 8):
        verilog += STAND_IN.format(k=k, width=width)
        passes += f"chtype -set stand_in_{k} kernel.matrix_unit/dot_product_{k}; "
    found = place_and_route(
        verilog,
        "kernel",
        seed=options.seed,
        first_passes=passes,
        keep=options.keep,
    )
    return [{"dot products": options.dot_products} | found]


def quick(options):
    return [measure(*figure_7(1), KernelMachine(1), None, "amaranth")]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="Run one tiny program.")
    parser.set_defaults(run=None)
    commands = parser.add_subparsers()
    for run in circuits, off_chip, cells, clock:
        command = commands.add_parser(run.__name__)
        command.set_defaults(run=run)
        if run is circuits:
            command.add_argument("folder", type=Path, help="A copy of pnnl/QASMBench.")
        else:
            command.add_argument("--burst", type=int, default=256 if run is off_chip else None)
        if run is not cells:
            command.add_argument("--seed", type=int, default=1)
        if run in (circuits, off_chip):
            command.add_argument("--simulator", default="verilator")
            command.add_argument("--programs", type=int, default=30)
            command.add_argument("--depth", type=int, default=6)
        else:
            command.add_argument("--qubits", type=int, default=QUBITS)
            command.add_argument("--precision", choices=["double", "single"], default="double")
        if run is off_chip:
            command.add_argument("--latency", type=int, default=50)
            command.add_argument("--interval", type=int, default=1)
            command.add_argument("--stall", type=float, default=0.0)
        if run is clock:
            command.add_argument("--dot-products", type=int, choices=range(9), default=1)
            command.set_defaults(qubits=7, precision="single")
            command.add_argument("--keep", type=Path, help="A folder for the tools' files.")
    options = parser.parse_args()
    if not (run := quick if options.quick else options.run):
        parser.error("name a benchmark, or give --quick")
    rows = run(options)
    print_table(list(rows[0]), [list(row.values()) for row in rows])


if __name__ == "__main__":
    main()

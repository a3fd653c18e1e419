"""Measures physical estimates, and compares them with Microsoft's estimator and with Qualtran.

python benchmarks/estimates.py [PART ...] [--qasmbench DIR] [--molecules DIR] [--images DIR]

--qasmbench is a copy of pnnl/QASMBench. --molecules holds h2.json, lih.json and h2o.json, in STO-3G
under the Jordan-Wigner mapping. With --quick each part runs on a tiny input, without data or peers.

`microsoft` uses qdk's default machine: p = 1e-3, a cycle of 400 ns, no reaction time and an error
budget of 1e-3. The two models differ as follows:

- qdk charges nothing for Clifford gates or routing. Its T gate takes one beat, and ours three with
  the correction. Its shorter run needs more factories.
- Its factories are larger. It adds units until a run succeeds 99 times in 100, where we count
  failed runs as time, and its more numerous states must be purer.
- Our plane has four cells for a logical qubit, and its plane about two.
- We merge rotations, and it takes four T states for every Toffoli.

In `qualtran`, the peer writes a controlled phase as an AND and one rotation. Qiskit's definition
has three rotations, of which we merge one. The peer's walk is SelectPauliLCU with
StatePreparationAliasSampling.
"""

import argparse
import math
import resource
import time
import warnings
from pathlib import Path

from qiskit import QuantumCircuit, qasm2
from qiskit.circuit.library import MCXGate
from qiskit.synthesis import synth_qft_full

from qiskit_qstack.cli._printing import print_table
from qiskit_qstack.io import InputError, read_circuit, read_hamiltonian
from qiskit_qstack.library import QubitizationWalkGate, heisenberg_hamiltonian
from qiskit_qstack.surgery import Machine, count_resources, estimate, estimate_energy
from qiskit_qstack.surgery._estimate.report import format_seconds

# Microsoft's default machine: four gates of 50 ns and two measurements of 100 ns in a cycle.
MICROSOFT = Machine(cycle_time=400e-9, reaction_time=0)
COMPARED = ("qft_n18", "ising_n26", "dnn_n16", "multiplier_n15", "square_root_n18")


def molecule(arguments, name):
    if arguments.quick:
        return heisenberg_hamiltonian(2, field=0.3)
    return read_hamiltonian(arguments.molecules / f"{name}.json")


def print_tradeoff(hamiltonian, precision, quick):
    start, wall = time.process_time(), time.perf_counter()
    levels = [0, 1] if quick else None
    cost = estimate_energy(hamiltonian, precision, parallelisms=levels, progress=False)
    start, wall = time.process_time() - start, time.perf_counter() - wall
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024  # Linux counts KiB.
    print(f"{cost}\n\n{start:.1f} CPU-seconds, {wall:.1f} s in all, peak {memory:.0f} MiB\n")
    print_table(
        ["l", "factories", "distance", "physical qubits", "time", "seconds"],
        [
            [
                c.parallelism,
                c.factories,
                c.distance,
                c.physical_qubits,
                format_seconds(c.seconds),
                round(c.seconds),
            ]
            for c in cost.candidates
        ],
    )
    return cost


def water(arguments):
    """The ground energy of water to 1.6 millihartree."""
    print_tradeoff(molecule(arguments, "h2o"), 1.6e-3, arguments.quick)


def lattice(arguments):
    """The ground energy of the 32x32 Heisenberg model to 0.01."""
    hamiltonian = heisenberg_hamiltonian(2 if arguments.quick else (32, 32), sparse=True)
    cost = print_tradeoff(hamiltonian, 0.01, arguments.quick)
    if arguments.images:
        cost.plot().savefig(arguments.images / "surgery-tradeoff.png", dpi=100)


def qasmbench(arguments):
    """Every circuit of QASMBench on the default machine."""
    rows = []
    for path in [None] if arguments.quick else sorted(arguments.qasmbench.rglob("*.qasm")):
        try:
            circuit = read_circuit(path) if path else synth_qft_full(4)
        except InputError as error:
            print(error)
            continue
        start = time.process_time()
        cost = estimate(circuit)
        figures = cost.magic_states, cost.factories, cost.distance, cost.physical_qubits
        rows.append(
            [
                path.stem if path else "qft",
                *figures,
                format_seconds(cost.seconds),
                round(time.process_time() - start, 1),
            ]
        )
    print_table(["circuit", "T states", "factories", "d", "qubits", "time", "CPU-seconds"], rows)


def microsoft_row(circuit, constraints):
    from qdk.openqasm import estimate as microsoft_estimate

    # Its OpenQASM reader need not see the conditional gates: they are Cliffords, and free there.
    plain = circuit.copy_empty_like()
    for item in circuit.data:
        if item.name == "p":  # It knows this gate by its other name.
            plain.rz(*item.params, item.qubits)
        elif not item.is_control_flow():
            plain.append(item)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        result = microsoft_estimate(qasm2.dumps(plain), {"constraints": constraints})
    counts = result["physicalCounts"]
    return [
        counts["breakdown"]["numTstates"],
        counts["breakdown"]["numTfactories"],
        result["tfactory"]["physicalQubits"],
        result["logicalQubit"]["codeDistance"],
        counts["breakdown"]["physicalQubitsForAlgorithm"],
        counts["physicalQubits"],
        format_seconds(counts["runtime"] * 1e-9),
    ]


def microsoft(arguments):
    """Beside qdk, on its default machine: with its own choice of factories, and with our number."""
    circuits = {
        name: read_circuit(next(arguments.qasmbench.rglob(f"{name}.qasm")))
        for name in (() if arguments.quick else COMPARED)
    }
    walk = QubitizationWalkGate.for_precision(molecule(arguments, "lih"), 1.6e-3)
    circuits["LiH walk"] = walk.to_circuit()
    rows = []
    for name, circuit in circuits.items():
        cost = estimate(circuit, MICROSOFT)
        plane = cost.physical_qubits - cost.qubits_by_use["factories"]
        figures = cost.magic_states, cost.factories, cost.factory.qubits, cost.distance, plane
        cliffords = cost.seconds_by_cause["Clifford gates"] / cost.seconds
        rows.append(
            [
                f"{name}, {cliffords:.0%} Cliffords",
                *figures,
                cost.physical_qubits,
                format_seconds(cost.seconds),
            ]
        )
        if not arguments.quick:
            rows.append(["  qdk", *microsoft_row(circuit, {})])
            rows.append(
                ["  qdk, limited", *microsoft_row(circuit, {"maxTFactories": cost.factories})]
            )
    print_table(["circuit", "T states", "factories", "each", "d", "plane", "qubits", "time"], rows)


def qualtran_walk(hamiltonian, precision):
    import cirq
    from qualtran.bloqs.block_encoding.lcu_block_encoding import SelectBlockEncoding
    from qualtran.bloqs.multiplexers.select_pauli_lcu import SelectPauliLCU
    from qualtran.bloqs.qubitization import QubitizationWalkOperator
    from qualtran.bloqs.state_preparation import StatePreparationAliasSampling

    terms = [(label, c.real) for label, c in hamiltonian.to_list() if label.strip("I")]
    prepare = StatePreparationAliasSampling.from_probabilities(
        [abs(c) for _, c in terms], precision=precision / len(terms)
    )
    paulis = [cirq.DensePauliString(label, coefficient=math.copysign(1, c)) for label, c in terms]
    select = SelectPauliLCU((len(terms) - 1).bit_length(), hamiltonian.num_qubits, paulis)
    return QubitizationWalkOperator(SelectBlockEncoding(select=select, prepare=prepare))


def qualtran_counts(lih):
    from qualtran.bloqs.mcmt import MultiControlX
    from qualtran.bloqs.qft import QFTTextBook
    from qualtran.resource_counting import QECGatesCost, get_cost_value

    for bloq in (MultiControlX([1] * 10), QFTTextBook(18), qualtran_walk(lih, 1.6e-3)):
        counts = get_cost_value(bloq, QECGatesCost())
        print(counts)
        yield counts.total_t_count(ts_per_rotation=0), counts.rotation


def qualtran(arguments):
    """T gates without rotations, and rotations, beside Qualtran's."""
    lih = molecule(arguments, "lih")
    circuits = {
        "X under 10 controls": MCXGate(10),
        "QFT on 18 qubits": synth_qft_full(18),
        "LiH walk": QubitizationWalkGate.for_precision(lih, 1.6e-3),
    }
    rows = []
    peers = [("-", "-")] * len(circuits) if arguments.quick else qualtran_counts(lih)
    for (name, circuit), peer in zip(circuits.items(), peers, strict=True):
        found = count_resources(circuit)
        exact = found.magic_states - found.rotations * found.t_per_rotation
        rows.append([name, exact, found.rotations, *peer])
    print_table(["circuit", "T", "rotations", "Qualtran's T", "rotations"], rows)


def repeated(arguments):
    """CPU-seconds to estimate repetitions of a Fourier transform on 18 qubits."""
    body = synth_qft_full(4 if arguments.quick else 18)
    rows = []
    for times in (1, 10**7):
        circuit = QuantumCircuit(body.num_qubits)
        circuit.for_loop(range(times), None, body, circuit.qubits, [])
        start = time.process_time()
        states = estimate(circuit).magic_states
        rows.append([times * body.size(), states, round(time.process_time() - start, 1)])
    print_table(["gates", "T states", "CPU-seconds"], rows)


def main():
    parts = {
        part.__name__: part for part in (water, lattice, qasmbench, microsoft, qualtran, repeated)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--qasmbench", type=Path, help="the folder of QASMBench")
    parser.add_argument("--molecules", type=Path, help="the folder of lih.json and h2o.json")
    parser.add_argument("--images", type=Path, help="the folder for the figure of 'lattice'")
    parser.add_argument("--quick", action="store_true", help="use tiny inputs")
    arguments = parser.parse_args()
    names = arguments.parts or list(parts)
    if unknown := set(names) - set(parts):
        parser.error(f"there is no part {min(unknown)!r}")
    needs = {
        "qasmbench": {"qasmbench", "microsoft"},
        "molecules": {"water", "microsoft", "qualtran"},
    }
    for folder, users in needs.items():
        if users & set(names) and not (arguments.quick or getattr(arguments, folder)):
            parser.error(f"{min(users & set(names))!r} needs --{folder}")
    for name in names:
        print(f"\n{parts[name].__doc__}", flush=True)
        parts[name](arguments)


if __name__ == "__main__":
    main()

"""A state across MPI ranks, beside one process with as many threads.

mpiexec -n 2 python benchmarks/distributed.py [--qubits 26] [--repeats 3]
python benchmarks/distributed.py --quick
"""

import argparse
import importlib.util
import os
import resource
import sys
import time

from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator
from simulator_support.circuits import FAMILIES

from qiskit_qstack.simulator import QStackSimulator

PROJECTED_QUBITS, PROJECTED_GLOBAL_QUBITS = 40, 10


def states_sent_gate_by_gate(circuit: QuantumCircuit, global_qubits: int) -> float:
    """The least traffic, in whole states, if the highest qubits stay global.

    A gate sends each amplitude once to every other rank that needs it. So here too, controls and
    diagonals cost nothing, and a controlled gate sends only what it acts on.
    """
    first_global, total = circuit.num_qubits - global_qubits, 0.0
    for item in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
        mask = sum(1 << place for place, qubit in enumerate(qubits) if qubit >= first_global)
        if mask:
            rows, columns = (abs(Operator(item.operation).data) > 1e-12).nonzero()
            sent = {(c, r & mask) for r, c in zip(rows, columns, strict=True) if (r ^ c) & mask}
            total += len(sent) / 2 ** len(qubits)
    return total


def rest_until_all_arrive(comm) -> None:
    """A barrier that leaves the core to the threads that are being timed."""
    request = comm.Ibarrier()
    while not request.Test():
        time.sleep(0.005)


def timed(backend: QStackSimulator, circuit: QuantumCircuit):
    start = time.perf_counter()
    result = backend.run(circuit, shots=1024, seed_simulator=1).result()
    assert result.success, result.status
    return time.perf_counter() - start, result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--qubits", type=int, default=26)
    parser.add_argument("--repeats", type=int, default=3, help="0 measures no times")
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument(
        "--quick", action="store_true", help="try every step on 10 qubits; one rank will do"
    )
    arguments = parser.parse_args()
    if importlib.util.find_spec("mpi4py") is None:
        parser.exit(0 if arguments.quick else 2, "Skipped: mpi4py is not installed.\n")
    if arguments.quick:  # One machine needs no network.
        os.environ.setdefault("UCX_TLS", "self,sm")
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    if arguments.quick:
        arguments.qubits, arguments.repeats = 10, 2
    elif comm.size == 1:
        parser.error("start it with mpiexec -n 2, or another power of two")
    show = print if comm.rank == 0 else lambda *_: None
    state_bytes, global_qubits = 16 << arguments.qubits, comm.size.bit_length() - 1
    large_qubits = 12 if arguments.quick else PROJECTED_QUBITS
    together = QStackSimulator(comm=comm, max_parallel_threads=1)
    alone = QStackSimulator(max_parallel_threads=comm.size)
    circuits = {name: FAMILIES[name](arguments.qubits) for name in arguments.families}

    show(f"{arguments.qubits} qubits on {comm.size} ranks\n")
    show("| Circuit | Sent, GiB | Gate by gate, GiB | Projection, TiB |")
    show("|---|--:|--:|--:|")
    first_runs = {}  # Before any whole state, which would hide a rank's own peak of memory.
    for name, circuit in circuits.items():
        first_runs[name] = _, result = timed(together, circuit.measure_all(inplace=False))
        sent = result.results[0].metadata["bytes_exchanged"]
        plain = states_sent_gate_by_gate(circuit, global_qubits) * state_bytes
        large = states_sent_gate_by_gate(FAMILIES[name](large_qubits), PROJECTED_GLOBAL_QUBITS)
        large *= 16 * 2 ** (large_qubits - 40)  # In TiB.
        projected = f"{large * sent / plain:.0f} of {large:.0f}" if plain else "none"
        show(f"| {name} | {sent / 2**30:.2f} | {plain / 2**30:.1f} | {projected} |")
    unit = 1 if sys.platform == "darwin" else 1024
    peak = comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit, MPI.MAX)
    share = state_bytes // comm.size
    show(f"\nPeak memory of a rank: {peak >> 20} MiB; its share: {share >> 20} MiB")
    if not arguments.repeats:
        return

    show("\n| Circuit | Ranks, s | Threads, s | Ratio | Same counts |\n|---|--:|--:|--:|---|")
    for name, circuit in circuits.items():
        measured, ranks, threads = circuit.measure_all(inplace=False), [first_runs[name]], []
        for repeat in range(arguments.repeats):
            if repeat:
                comm.Barrier()
                ranks.append(timed(together, measured))
            if comm.rank == 0:
                threads.append(timed(alone, measured))
            rest_until_all_arrive(comm)
        if comm.rank == 0:
            first, second = (min(seconds for seconds, _ in runs) for runs in (ranks, threads))
            same = ranks[0][1].get_counts() == threads[0][1].get_counts()
            show(f"| {name} | {first:.2f} | {second:.2f} | {first / second:.2f} | {same} |")


if __name__ == "__main__":
    main()

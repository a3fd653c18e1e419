"""How close the kernels come to the machine's limits, and how much memory a run takes."""

import os
import resource
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import patch

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_unitary

from qiskit_qstack._common.simd import available_simd
from qiskit_qstack._native import _simulator
from qiskit_qstack.simulator import QStackSimulator, compile_program
from simulator_support import circuits
from simulator_support.peers import THREADS, qstack
from simulator_support.timing import best_seconds


def _on_each_thread(work) -> list:
    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(work, range(THREADS)))


def peak_flops(simd: str, single: bool, rounds: int) -> float:
    """Of independent multiply-adds in registers."""

    def spin():
        return sum(_on_each_thread(lambda _: _simulator.multiply_add_loop(simd, single, rounds)))

    return spin() / best_seconds(spin, budget=0.4)


def memory_bandwidth(qubits: int) -> float:
    """Bytes read and written each second: the better of NumPy's copy and its update in place."""
    arrays = np.ones((THREADS, 2, 2**qubits // THREADS))
    copy = best_seconds(lambda: _on_each_thread(lambda i: np.copyto(*arrays[i])))
    update = best_seconds(lambda: _on_each_thread(lambda i: np.negative(arrays[i], out=arrays[i])))
    return max(arrays.nbytes / copy, 2 * arrays.nbytes / update)


def _end_pass(circuit: QuantumCircuit) -> None:
    """A save makes the engine apply all the gates before it."""
    circuit.save_amplitudes([0], label=f"after {len(circuit)}", pershot=True)


def _extra_seconds(extend, count: int, qubits: int, precision: str) -> float:
    """What each of `count` calls of `extend(circuit)` adds to a run on a full state."""
    simulator = QStackSimulator(
        precision=precision, max_parallel_threads=THREADS, fusion_enable=False
    )
    times = []
    for repeats in 1, 1 + count:
        circuit = circuits.entangled_input(qubits)
        _end_pass(circuit)
        for _ in range(repeats):
            extend(circuit)
        program = compile_program(circuit.measure_all(inplace=False))
        times.append(best_seconds(lambda p=program: simulator.run_program(p, shots=1), budget=0.8))
    return (times[1] - times[0]) / count


def _dense_pairs(qubits: int) -> range:
    """The lower qubit of each pair. The lowest four may be lanes, which take other kernels."""
    return range(4, min(20, qubits - 1), 2)


def _dense_layer(circuit: QuantumCircuit) -> None:
    for first in _dense_pairs(circuit.num_qubits):
        circuit.unitary(random_unitary(4, seed=first), [first, first + 1])


def _lone_gate(circuit: QuantumCircuit) -> None:
    circuit.rx(0.3, circuit.num_qubits - 1)
    _end_pass(circuit)


def kernel_rates(qubits: int = 25, rounds: int = 20_000_000) -> Iterator[dict]:
    """The default state is far larger than any cache."""
    bandwidth = memory_bandwidth(qubits)
    for simd in available_simd():
        for precision, amplitude_bytes in ("double", 16), ("single", 8):
            with patch.dict(os.environ, QSTACK_SIMD=simd):
                gate = _extra_seconds(_dense_layer, 6, qubits, precision) / len(
                    _dense_pairs(qubits)
                )
                sweep = _extra_seconds(_lone_gate, 10, qubits, precision)
                paper = best_seconds(qstack(circuits.paper(qubits - 1), precision=precision))
            yield {
                "simd": simd,
                "precision": precision,
                "peak flops": peak_flops(simd, precision == "single", rounds),
                # For each amplitude the kernel does 11 multiply-adds, a product and a sum.
                "flops": 24 * 2**qubits / gate,
                "peak bandwidth": bandwidth,
                "bandwidth": 2 * amplitude_bytes * 2**qubits / sweep,
                "paper": paper,
            }


def peak_memory(qubits: int) -> dict:
    """Run, sample and save a Fourier transform, and check amplitudes against its closed form."""
    circuit = QuantumCircuit(qubits)
    circuit.h(0)
    circuit.cx(range(qubits - 1), range(1, qubits))
    circuit.compose(circuits.synth_qft_full(qubits), inplace=True)
    circuit.save_statevector()
    circuit.measure_all()
    start = time.perf_counter()
    state = QStackSimulator(max_parallel_threads=THREADS).run(circuit).result().get_statevector()
    seconds = time.perf_counter() - start
    indices = np.random.default_rng(1).integers(2**qubits, size=100_000)
    expected = (1 + np.exp(-2j * np.pi * indices / 2**qubits)) / np.sqrt(2 ** (qubits + 1))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "seconds": seconds,
        "state MiB": state.data.nbytes >> 20,
        "peak MiB": peak >> (20 if sys.platform == "darwin" else 10),
        "relative error": float(np.abs(state.data[indices] - expected).max() * 2 ** (qubits / 2)),
    }

"""Headline rows of the simulator. The scripts that they import give the methods."""

import os
import tempfile
from pathlib import Path

from headlines.row import Row, need_data, need_peers

QUBITS = 24
TUNING_QUBITS = {"double": 20, "single": 22}  # States of 16 and 32 MiB.
FAMILY_NAMES = {
    "paper": "RX and CX layers",
    "qft": "QFT",
    "volume": "shallow quantum volume",
    "random": "random gates",
    "adder": "adder",
    "square": "deep quantum volume",
    "grid": "random grid circuit",
    "heisenberg": "Heisenberg chain",
}


def _prepare(threads: int, quick: bool) -> None:
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = str(threads)
    from simulator_support import timing

    timing.single_calls = quick


def _statevector(precision: str, peers: list[str], label: str, quick: bool) -> Row:
    _prepare(2, quick)
    import simulator

    qubits, peers = (6, ["aer"]) if quick else (QUBITS, peers)
    ratios = {}
    for family, name in FAMILY_NAMES.items():
        found = simulator.family_speedups(family, qubits, TUNING_QUBITS[precision], peers)
        ratios[name] = min(found.values())
    return Row.from_ratios(f"Statevector, {precision} precision", label, "speed", ratios)


def statevector_double(_data: Path | None, quick: bool) -> Row:
    if not quick:
        need_peers("qulacs")
    return _statevector("double", ["aer", "qulacs"], "Faster of Aer and Qulacs", quick)


def statevector_single(_data: Path | None, quick: bool) -> Row:
    if not quick:
        need_peers("qsimcirq")
    return _statevector("single", ["qsim"], "qsim", quick)


def wide_circuits(data: Path | None, quick: bool) -> Row:
    if not quick:
        need_data(data, "qasmbench/large")
    _prepare(1, quick)
    from simulator_methods import CUTOFF_SECONDS, file_speedups

    with tempfile.TemporaryDirectory() as stand_in:
        Path(stand_in, "uniform_n40.qasm").write_text(
            'OPENQASM 2.0; include "qelib1.inc"; qreg q[40]; creg c[40]; h q; measure q -> c;'
        )
        ratios = file_speedups(
            Path(stand_in) if quick else data / "qasmbench/large", CUTOFF_SECONDS
        )
    return Row.from_ratios("Simulating wide circuits", "Aer's fastest method", "speed", ratios)


def gradients(_data: Path | None, quick: bool) -> Row:
    if not quick:
        need_peers("pennylane_lightning")
    _prepare(1, quick)
    from simulator_gradients import gradient

    return Row.from_ratios("Gradients", "Lightning's adjoint method", "speed", gradient(1, quick))


ROWS = {
    "statevector-double": statevector_double,
    "statevector-single": statevector_single,
    "wide-circuits": wide_circuits,
    "gradients": gradients,
}

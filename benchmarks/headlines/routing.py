"""Headline rows of routing. `routing.py` and `routing_resynthesis.py` give the methods."""

from functools import partial
from pathlib import Path

from headlines.row import Row, need_data, need_peers

SEED = 11  # The router was tuned on the circuits of seed 0.
MAX_GATES = 10_000
# Each family's set, and n where only every n-th circuit is taken.
FAMILIES = {
    "RevLib on QX5": ("qx5", 4),
    "RevLib on Tokyo": ("tokyo", 4),
    "QASMBench": ("qasmbench", 1),
    "QAOA": ("qaoa", 2),
    "mixed algorithms": ("families", 1),
    "small quantum volume": ("volume", 1),
    "wide random circuits": ("wide", 1),
}


def against_qiskit(level: int, data: Path | None, quick: bool) -> list[Row]:
    import routing
    import routing_sets

    if not quick:
        need_data(data, "revlib", "qasmbench")
    gates, times = {}, {}
    for family, (name, stride) in list(FAMILIES.items())[-1 if quick else 0 :]:
        if quick:
            cases = routing_sets.quick_cases(name, SEED)
        else:
            cases = routing.sample(name, data, SEED, stride, MAX_GATES)
        gates[family], times[family] = routing.compare_at(level, name, cases, SEED)
    row = partial(Row.from_ratios, f"Routing at level {level}", higher_is_better=False)
    return [
        row("Qiskit, best seed in equal time", "two-qubit gates", gates),
        row("Qiskit, one seed", "time", times),
    ]


def pauli_sums(data: Path | None, quick: bool) -> Row:
    import routing_resynthesis

    if not quick:
        need_data(data, "pauli_sums")
        need_peers("pytket")
    routing_resynthesis.warm_up()
    ratios = {}
    for name in ("uccsd",) if quick else ("uccsd", "hamlib", "untuned"):
        ratios |= routing_resynthesis.compare_set(name, None if quick else data)
    peer = "Best of Qiskit's three syntheses and TKET"
    return Row.from_ratios(
        "Routing Pauli sums", peer, "two-qubit gates", ratios, higher_is_better=False
    )


ROWS = {
    "routing-2": partial(against_qiskit, 2),
    "routing-3": partial(against_qiskit, 3),
    "pauli-sums": pauli_sums,
}

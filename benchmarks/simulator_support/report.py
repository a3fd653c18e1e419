"""Markdown tables and a plot of the results."""

from collections import defaultdict
from pathlib import Path
from statistics import geometric_mean

from simulator_support.peers import PEERS

NAMES = {"aer": "Aer, double", "qulacs": "Qulacs, double", "qsim": "qsim, single"}


def _table(header, rows) -> None:
    for row in [header, ["---"] * len(header), *rows]:
        print("|", " | ".join(map(str, row)), "|")
    print()


def _milliseconds(seconds: float | None) -> str:
    if seconds is None:
        return "–"
    return f"{1000 * seconds:,.0f}" if seconds >= 0.1 else f"{1000 * seconds:.3g}"


def speedups(results: dict) -> dict[str, dict[str, float]]:
    """By peer and family, the geometric mean of the peer's time over ours."""
    ratios = {peer: defaultdict(list) for peer in PEERS}
    for row in results["large"].values():
        for peer, (_, precision, _) in PEERS.items():
            if peer in row:
                ratios[peer][row["family"]].append(row[peer] / row[precision])
    return {
        peer: {family: geometric_mean(values) for family, values in families.items()}
        for peer, families in ratios.items()
        if families
    }


def _deep_table(rows: dict) -> None:
    """Each peer beside our time in its precision, with the ratio."""
    names = [peer for peer in PEERS if all(peer in row for row in rows.values())]
    header, lines, means = ["Circuit", "Gates"], [[name, rows[name]["gates"]] for name in rows], []
    for precision in "single", "double":
        header.append(f"Ours, {precision}")
        means.append("")
        for line, row in zip(lines, rows.values(), strict=True):
            line.append(_milliseconds(row[precision]))
        for peer in (peer for peer in names if PEERS[peer][1] == precision):
            ratios = [row[peer] / row[precision] for row in rows.values()]
            header.append(NAMES[peer])
            means.append(f"{geometric_mean(ratios):.1f}×")
            for line, row, ratio in zip(lines, rows.values(), ratios, strict=True):
                line.append(f"{_milliseconds(row[peer])} ({ratio:.1f}×)")
    _table(header, [*lines, ["Geometric mean", "", *means]])


def print_tables(results: dict) -> None:
    if "large" in results:
        means = speedups(results)
        _table(
            ["Against", *next(iter(means.values())), "Geometric mean"],
            [
                [NAMES[peer], *(f"{x:.1f}×" for x in (*row.values(), geometric_mean(row.values())))]
                for peer, row in means.items()
            ],
        )
        columns = "double", "aer", "qulacs", "single", "qsim"
        _table(
            ["Circuit", "Gates", "Ours, double", "Aer", "Qulacs", "Ours, single", "qsim"],
            [
                [name, row["gates"], *(_milliseconds(row.get(column)) for column in columns)]
                for name, row in results["large"].items()
            ],
        )
    if "deep" in results:
        _deep_table(results["deep"])
    if "overheads" in results:
        _table(
            ["Case", "Ours", "Aer, statevector", "Aer, automatic"],
            [
                [name, *(_milliseconds(row[key]) for key in ("qstack", "aer", "aer automatic"))]
                for name, row in results["overheads"].items()
            ],
        )
    if "kernels" in results:

        def share(row, key):
            rate, peak = row[key], row[f"peak {key}"]
            return f"{rate / 1e9:.0f} of {peak / 1e9:.0f} ({rate / peak:.0%})"

        _table(
            ["Kernels", "GFLOP/s", "GB/s", "paper 24, ms"],
            [
                [name, share(row, "flops"), share(row, "bandwidth"), _milliseconds(row["paper"])]
                for name, row in results["kernels"].items()
            ],
        )
    for qubits, row in results.get("memory", {}).items():
        print(f"{qubits} qubits: {row}")


def plot(results: dict, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.6), layout="constrained")
    axes = figure.subplots()
    for place, (peer, row) in enumerate(speedups(results).items()):
        centres = [index + (place - 1) * 0.27 for index in range(len(row))]
        bars = axes.bar(centres, [x - 1 for x in row.values()], 0.25, bottom=1, label=NAMES[peer])
        axes.bar_label(bars, [f"{x:.0f}" if x >= 10 else f"{x:.1f}" for x in row.values()], size=8)
    axes.set(yscale="log", ylabel="Peer's time / ours, at the same precision")
    axes.set_xticks(range(len(row)), list(row))
    axes.yaxis.set_major_formatter("{x:g}×")
    axes.margins(y=0.15)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=110)

"""Draws the time of a phase estimation against its physical qubits."""

from collections.abc import Sequence

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter, StrMethodFormatter

from qiskit_qstack._common import figures
from qiskit_qstack.surgery._estimate.report import time_unit

Point = tuple[int, int, int, float]  # l, factories, physical qubits and seconds.
_LINEAR_RANGE = 8  # An axis whose values span a larger ratio is logarithmic.


def plot_tradeoff(
    points: Sequence[Point], front: Sequence[Point], chosen: Point, axes: Axes | None
) -> Figure:
    """Draw a line over the factories for each l, above the steps of the best points."""
    if axes is None:
        axes = figures.Figure(figsize=(7, 4.2), layout="constrained").subplots()
    unit, length = time_unit(front[-1][-1])

    def coordinates(some: Sequence[Point]) -> tuple[list[float], list[float]]:
        return [qubits for *_, qubits, _ in some], [seconds / length for *_, seconds in some]

    axes.step(*coordinates(front), where="post", color="#bbbbbb", label="best")
    levels = sorted({level for level, *_ in points})
    for rank, level in enumerate(levels):
        colour = colormaps["turbo"]((rank + 0.5) / len(levels))
        line = sorted(point for point in points if point[0] == level)
        axes.plot(*coordinates(line), "o-", color=colour, markersize=5, label=f"l = {level}")
    axes.plot(*coordinates([chosen]), "ko", markersize=12, fillstyle="none", label="chosen")
    axes.set(xlabel="physical qubits", ylabel=f"time ({unit})")
    for axis, set_scale, values, labels in zip(
        (axes.xaxis, axes.yaxis),
        (axes.set_xscale, axes.set_yscale),
        coordinates(points),
        (EngFormatter(), StrMethodFormatter("{x:,g}")),
        strict=True,
    ):
        if max(values) > _LINEAR_RANGE * min(values):
            set_scale("log")
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_minor_formatter(NullFormatter())
        axis.set_major_formatter(labels)
    axes.set_title("Each line varies the number of factories", fontsize="medium")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return axes.figure.figure

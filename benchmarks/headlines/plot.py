"""Draws the headline rows: each task's gain on every family, with the mean."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from headlines.row import Row, multiple

TICKS = 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000


def gain(row: Row, ratio: float) -> float:
    return ratio if row.higher_is_better else 1 / ratio


def label(axes: Axes, place: int, text: str, note: str, *, right: bool) -> None:
    """Write a line beside the plot, with a smaller one under it."""
    shared = {
        "xy": (int(right), place),
        "xycoords": ("axes fraction", "data"),
        "textcoords": "offset points",
        "ha": "left" if right else "right",
    }
    offset = 6 if right else -6
    axes.annotate(text, xytext=(offset, 0 if note else -3), size=10, **shared)
    axes.annotate(note, xytext=(offset, -9), size=7.5, color="#555555", **shared)


def plot(rows: list[Row], path: Path) -> None:
    """A task's first row is drawn. Any other, such as the price in time, is only written."""
    tasks: dict[str, list[Row]] = {}
    for row in rows:
        tasks.setdefault(row.task.replace("`", ""), []).append(row)
    figure = Figure(figsize=(10, 0.7 + 0.32 * len(tasks)), layout="constrained")
    axes = figure.subplots()
    for place, (task, same_task) in enumerate(tasks.items()):
        row = same_task[0]
        gains = [gain(row, ratio) for ratio in row.ratios.values()]
        others = axes.scatter(gains, [place] * len(gains), s=12, color="#9db8d9")
        mean = axes.scatter(gain(row, row.mean), place, s=40, marker="D", color="#123f7a")
        worst = axes.scatter(gain(row, row.worst), place, s=20, color="#d9601f")
        result, *more = (f"{multiple(each.mean)} {each.measure}" for each in same_task)
        label(axes, place, task, f"Peer: {row.peer}", right=False)
        label(axes, place, result, ", ".join(more), right=True)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    ticks = [tick for tick in TICKS if low <= tick <= high]
    axes.set_xticks(ticks, [f"{tick:g}×" for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set(xlabel="Times better than the peer", yticks=[], ylim=(len(tasks) - 0.5, -0.5))
    axes.legend([mean, worst, others], ["mean", "least favourable", "other cases"], fontsize=9)
    figure.savefig(path, dpi=130)

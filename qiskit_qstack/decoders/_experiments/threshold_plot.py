"""The plot of a threshold experiment."""

from collections.abc import Iterable

import sinter
from matplotlib.axes import Axes
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter

from qiskit_qstack._common.figures import Figure

from .thresholds import estimate_threshold

_COLUMNS = 3


def plot_thresholds(stats: Iterable[sinter.TaskStats], *, confidence: float = 0.95) -> Figure:
    """Plot failures per shot against the physical error rate, with a panel for each decoder.

    Args:
        stats: Statistics with ``"d"`` and ``"p"`` in their ``json_metadata``.
        confidence: The coverage of the band that is drawn around each threshold.
    """
    groups = sinter.group_by(stats, key=lambda entry: entry.decoder)
    if not groups:
        raise ValueError("stats must not be empty")
    columns, rows = min(len(groups), _COLUMNS), -(-len(groups) // _COLUMNS)
    figure = Figure(figsize=(4.5 * columns, 4 * rows), layout="constrained")
    first = None
    for index, (decoder, entries) in enumerate(sorted(groups.items()), start=1):
        axes = figure.add_subplot(rows, columns, index, sharex=first, sharey=first)
        first = first or axes
        _draw(axes, entries, confidence)
        axes.set_title(decoder, parse_math=False)
    return figure


def _draw(axes: Axes, stats: list[sinter.TaskStats], confidence: float) -> None:
    threshold = estimate_threshold(stats, confidence=confidence)
    stats = [entry for entry in stats if entry.json_metadata["p"] > 0]
    sinter.plot_error_rate(
        ax=axes,
        stats=stats,
        x_func=lambda entry: entry.json_metadata["p"],
        group_func=lambda entry: {
            "label": f"d = {entry.json_metadata['d']}",
            "sort": entry.json_metadata["d"],
        },
    )
    rates = sorted({entry.json_metadata["p"] for entry in stats})
    axes.loglog(rates, rates, ":", color="grey", label="failures = p")
    if threshold:
        axes.axvline(threshold.value, color="black", label=f"threshold {threshold.value:.3g}")
        low, high = threshold.low or rates[0], threshold.high or rates[-1]
        axes.axvspan(low, high, color="black", alpha=0.1, linewidth=0)
    # A log axis of under two decades gets too few labels by default.
    if rates and (span := rates[-1] / rates[0]) < 100:
        steps = (1, 2, 3, 5, 7) if span < 10 else (1, 3)
        axes.xaxis.set_major_locator(MaxNLocator(5) if span < 4 else LogLocator(subs=steps))
        axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set(xlabel="physical error rate p", ylabel="failures per shot")
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")

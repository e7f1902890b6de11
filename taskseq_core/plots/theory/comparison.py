"""The comparison of families as bars: duration, and the two errors."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from taskseq_core.plots import palette
from taskseq_core.sequences.comparison import Comparison

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def comparison_figure(comparison: Comparison, pi_time: float | None, title: str) -> "Figure":
    """A row for each sequence, with the best in a colour of its own."""
    from matplotlib.figure import Figure

    rows, best = comparison.candidates, comparison.best
    figure = Figure(figsize=(12.5, 1.7 + 0.3 * len(rows)), layout="constrained")
    time, neighbour, addressed = figure.subplots(1, 3, sharey=True)
    places = np.arange(len(rows))
    colours = [palette.colour(1 if row is best else 0) for row in rows]

    unit, scale = ("µs", pi_time * 1e6) if pi_time else ("pi times", 1.0)
    bars = time.barh(places, [row.duration * scale for row in rows], color=colours)
    time.bar_label(bars, fmt="%.4g", padding=3, fontsize=8)
    time.margins(x=0.15)
    time.set_xlabel(f"duration ({unit})")
    names = [
        textwrap.shorten(row.label, 60, placeholder=" ...)") + " (best)" * (row is best)
        for row in rows
    ]
    time.set_yticks(places, names, fontsize=9, parse_math=False)
    time.get_yticklabels()[[row is best for row in rows].index(True)].set_fontweight("bold")
    time.set_ylim(len(rows) - 0.4, -0.6)

    errors = np.array([[row.neighbour_error, row.addressed_error] for row in rows]).T
    floor, top = comparison.target * 1e-6, max(errors.max(), comparison.target) * 30
    for axes, values, name in zip(
        (neighbour, addressed), errors, ("neighbour", "addressed"), strict=True
    ):
        bars = axes.barh(places, np.maximum(values - floor, 0), left=floor, color=colours)
        labels = [f"{value:.1e}" if value > floor else f"< {floor:.0e}" for value in values]
        axes.set(xscale="log", xlim=(floor, top), xlabel=f"{name} error (dashed: target)")
        axes.axvline(comparison.target, color=palette.GUIDE, linestyle="--", linewidth=1)
        axes.bar_label(bars, labels, padding=3, fontsize=8, bbox={"color": "white", "pad": 0.5})
    for axes in (time, neighbour, addressed):
        axes.spines[["top", "right"]].set_visible(False)
    lines = [textwrap.fill(line, 145, max_lines=2) for line in f"Theory. {title}".splitlines()]
    figure.suptitle("\n".join(lines), fontsize=11, parse_math=False)
    return figure

"""Draws the plot models on matplotlib axes."""

import math
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from taskseq_core.plots import palette
from taskseq_core.plots.geometry import Geometry, project, sphere_lines
from taskseq_core.plots.models import HistogramModel, PlotModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = dict(zip(palette.MARKERS, "os^DP*", strict=True))
_LEGEND_ENTRIES = 16
_LINE_LETTERS = 84


def _plain(text: str, most: int) -> str:
    """`text` on one line of at most `most` letters, with none that a font cannot take."""
    line = "".join(letter if letter.isprintable() else " " for letter in text)
    return line if len(line) <= most else line[: most - 1] + "…"


def _label_small(axes: "Axes", ion: int) -> None:
    axes.set_title(f"Ion {ion}", loc="left", fontsize=9, pad=2)
    axes.tick_params(labelsize=7)
    axes.spines[["top", "right"]].set_visible(False)


def _label(axes: "Axes", model: PlotModel | HistogramModel, entries: list[tuple[Any, str]]) -> None:
    """Labels, with the title and the note above the plot and the legend below, clear of data."""
    note = textwrap.wrap(_plain(model.note, 1000), _LINE_LETTERS, max_lines=3, placeholder=" …")
    axes.annotate(
        "\n".join(note),
        (0, 1),
        (0, 4),
        xycoords="axes fraction",
        textcoords="offset points",
        va="bottom",
        fontsize=8,
        color=palette.GUIDE,
        parse_math=False,
    )
    title = _plain(model.title, 120)
    axes.set_title(title, loc="left", fontsize=11, pad=8 + 10 * len(note), parse_math=False)
    axes.set(xlabel=model.x_label, ylabel=model.y_label)
    axes.spines[["top", "right"]].set_visible(False)
    if len(entries) > _LEGEND_ENTRIES:
        more = f"and {len(entries) - _LEGEND_ENTRIES + 1} more"
        entries = [*entries[: _LEGEND_ENTRIES - 1], (axes.plot([], [], " ")[0], more)]
    labels = [_plain(label, 60) for _, label in entries]
    legend = axes.legend(
        [handle for handle, _ in entries],
        # Set afterwards: matplotlib would drop a label that starts with an underscore.
        ["label"] * len(entries),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=3.8,
        ncols=max(min(72 // (max(map(len, labels)) + 7), 4), 1),
        fontsize=9,
        columnspacing=1.2,
        frameon=False,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)


def draw_traces(axes: "Axes", model: PlotModel, log: bool, small_ion: int | None = None) -> None:
    """With `small_ion`, a small plot that is labelled only with that number."""
    # On a log scale a point with no inverted shot sits on the floor, its bar an upper limit.
    floor = model.log_floor if log else -math.inf
    entries, size = [], 3.5 if small_ion is None else 2
    for number, trace in enumerate(model.traces):
        if trace.aside and small_ion is not None:
            continue
        # Two sequences may be the same, as T_min and E_min are at pi: dashes let both show.
        axes.plot(
            trace.curve_x,
            trace.curve_y,
            "--" if number % 2 else "-",
            color=trace.colour,
            linewidth=1.2,
        )
        y, low, high = np.maximum([trace.y, trace.low, trace.high], floor)
        axes.vlines(trace.x, low, high, color=trace.colour, linewidth=0.8, alpha=0.7)
        (points,) = axes.plot(
            trace.x, y, _MARKERS[trace.marker], color=trace.colour, markersize=size, clip_on=False
        )
        points.set_in_layout(False)
        entries.append((points, trace.label))
    first, last = model.x_range
    margin = 0.02 * (last - first) or 0.1 * abs(first) or 1.0
    if model.log_x:
        axes.set(xscale="log", xlim=(first / 1.15, last * 1.15))
    else:
        axes.set_xlim(first - margin, last + margin)
    axes.set_ylim((floor, 1.3) if log else (-0.03, 1.03))
    if log:
        axes.set_yscale("log")
    if small_ion is None:
        _label(axes, model, entries)
    else:
        _label_small(axes, small_ion)


def draw_histogram(
    axes: "Axes", model: HistogramModel, log: bool, small_ion: int | None = None
) -> None:
    entries: list[tuple[Any, str]] = []
    centres = (model.edges[:-1] + model.edges[1:]) / 2
    for trace in model.traces:
        bars = axes.stairs(trace.shots, model.edges, color=trace.colour, fill=True, alpha=0.4)
        if trace.fitted.size:
            axes.plot(centres, trace.fitted, color=trace.colour, linewidth=1.2)
        entries.append((bars, trace.label))
    line = axes.axvline(model.threshold - 0.5, color=palette.GUIDE, linestyle="--", linewidth=1)
    most = max(max(trace.shots.max() for trace in model.traces), 1)
    axes.set_ylim((0.5, 2 * most) if log else (0, 1.15 * most))
    if log:
        axes.set_yscale("log")
    if small_ion is None:
        _label(axes, model, [(line, f"bright from {model.threshold}"), *entries])
    else:
        _label_small(axes, small_ion)


def draw_sequence(row: Any, geometry: Geometry, trace: int) -> None:
    """Four axes in a row: phase against time, the polygon, and the two Bloch spheres."""
    steps, polygon, addressed, neighbour = row
    colour = palette.colour(trace)
    steps.plot(geometry.time * 1e6, geometry.phase / np.pi, color=colour)
    steps.set(xlabel="Time with the light on (µs)", ylabel="Phase (π)", ylim=(-0.1, 2.1))
    steps.set_title(_plain(geometry.label, 50), loc="left", fontsize=11, parse_math=False)
    polygon.plot(*geometry.polygon.T / np.pi, "o-", color=colour, markersize=3)
    polygon.plot(0, 0, "o", color=palette.GUIDE, fillstyle="none", markersize=8)
    polygon.set(xlabel="Area along X (π)", ylabel="Area along Y (π)")
    polygon.set_aspect("equal", adjustable="datalim")
    polygon.set_title("Pulses head to tail", fontsize=10)
    for axes in (steps, polygon):
        axes.spines[["top", "right"]].set_visible(False)
    _draw_sphere(addressed, geometry.addressed, colour, "Addressed ion")
    _draw_sphere(neighbour, geometry.neighbour, colour, geometry.title)


def _draw_sphere(axes: "Axes", path: np.ndarray, colour: str, title: str) -> None:
    for line in sphere_lines():
        axes.plot(*line.T, color=palette.GUIDE, linewidth=0.5)
    for name, (right, up, _) in zip("XYZ", project(1.17 * np.eye(3)), strict=True):
        axes.text(right, up, name, ha="center", va="center", color=palette.GUIDE, fontsize=9)
    right, up, towards = project(path).T
    # The part behind the sphere is faint.
    axes.plot(right, up, color=colour, alpha=0.35)
    axes.plot(np.where(towards >= 0, right, np.nan), up, color=colour)
    axes.plot(right[0], up[0], "o", color=palette.GUIDE, fillstyle="none", markersize=8)
    axes.plot(right[-1], up[-1], "o", color=colour, markersize=5)
    axes.set(xlim=(-1.25, 1.25), ylim=(-1.25, 1.25), aspect="equal")
    axes.set_title(title, fontsize=10)
    axes.set_axis_off()

"""The chain at a glance: a row for each ion, with its crosstalk, its gate, and its errors.

It is made of the summaries that `CalibrateCrosstalk` and `BenchmarkCrosstalk` publish, so that it
can show many runs at once. The Chain applet and the static figure both draw `chain_model`.
"""

import colorsys
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from taskseq_core.analysis import Estimate, Result
from taskseq_core.analysis.results.datasets import PREFIX
from taskseq_core.config.chain import MAX_IONS
from taskseq_core.errors import InputError
from taskseq_core.plots import palette
from taskseq_core.scans.chain.limits import suppression
from taskseq_core.scans.registry import fit_datasets

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CROSSTALK = f"{PREFIX}summary_crosstalk"
GATES = tuple(f"{PREFIX}summary_ion{ion}" for ion in range(MAX_IONS))
AFTER, BEFORE = palette.COLOURS[:2]
_FIGURES = {
    "flips": "Neighbours' flips",
    "addressed_error": "Addressed ion's error",
    "total_error": "Total error",
}
_MOST_NUMBERED = 8  # ions, beyond which the matrix has only colours
_POWERS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Box(NamedTuple):
    left: float
    width: float
    row: float
    height: float
    colour: str


class Mark(NamedTuple):
    """A point with its error bar. An upper limit is a triangle that points left."""

    x: float
    low: float
    high: float
    row: float
    colour: str
    limit: bool


class Text(NamedTuple):
    x: float
    row: float
    text: str
    colour: str = "#000000"


@dataclass
class Panel:
    """Row 0 is at the top. Every x axis is linear: `ticks` say where it stands for powers of 10."""

    title: str
    x_label: str
    x_range: tuple[float, float]
    ticks: dict[float, str]
    boxes: list[Box] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)


@dataclass(frozen=True)
class ChainModel:
    title: str
    note: str
    rows: dict[float, str]
    panels: list[Panel]
    simulated: bool


def chain_datasets(results: Iterable[Result]) -> dict[str, Any]:
    """What the applet would hold after these results, given from the earliest to the latest."""
    return {name: value for result in results for name, value in fit_datasets(result).items()}


def chain_model(datasets: Mapping[str, Any]) -> ChainModel | None:
    """None until the crosstalk is measured, or a gate benchmarked."""
    try:
        matrix = json.loads(datasets.get(CROSSTALK, "null"))
        gates = {i: json.loads(datasets[name]) for i, name in enumerate(GATES) if name in datasets}
        return _model(matrix, gates) if matrix or gates else None
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError):
        raise InputError(f"the datasets {PREFIX}summary_* are not as taskseq writes them") from None


def _model(matrix: Any, gates: dict[int, Any]) -> ChainModel:
    parts = [matrix] * bool(matrix) + list(gates.values())
    ions = min(max(part["ions"] for part in parts), MAX_IONS)
    panels = [_matrix_panel(matrix, ions)] if matrix else []
    notes = ["The crosstalk's fit was poor."] * bool(matrix and not matrix["ok"])
    if gates:
        shown = (figure for figure in _FIGURES if any(figure in gate for gate in gates.values()))
        panels += [_gate_panel(gates), *(_error_panel(figure, gates) for figure in shown)]
        notes += [f"Ion {ion}'s fit was poor." for ion, gate in gates.items() if not gate["ok"]]
        worse = (ion for ion, gate in gates.items() if gate["plain_wins"])
        notes += [f"On ion {ion} the plain pulse was better overall." for ion in worse]
        notes.append("Orange is the plain pulse, blue the gate. A triangle is an upper limit.")
    else:
        notes.append("Run BenchmarkCrosstalk for each ion's gate and its errors.")
    simulated = any(part["simulated"] for part in parts)
    title = "Crosstalk" + ", and each ion's gate against a plain pulse" * bool(gates)
    rows = {float(ion): f"ion {ion}" for ion in range(ions)}
    return ChainModel(title + " (simulated)" * simulated, " ".join(notes), rows, panels, simulated)


def _colour(hue: float, lightness: float, saturation: float) -> str:
    parts = colorsys.hls_to_rgb(hue, lightness, saturation)
    return "#" + "".join(f"{round(255 * part):02x}" for part in parts)


def _matrix_panel(matrix: Any, rows: int) -> Panel:
    values, errors = (np.array(matrix[name], float) for name in ("crosstalk", "crosstalk_error"))
    ions = len(values)
    ticks = {float(ion): str(ion) for ion in range(0, ions, math.ceil(ions / _MOST_NUMBERED))}
    panel = Panel("Crosstalk (%)", "on ion", (-0.5, ions - 0.5), ticks)
    for row, ion in np.argwhere(np.isfinite(values[:rows])).tolist():
        value, error = values[row, ion], errors[row, ion]
        depth = min(max(math.log10(max(value, 1e-9) / 1e-3) / 2.3, 0), 1)  # 0.1% to 20%
        colour = "#dddddd" if row == ion else _colour(0.45, 0.97 - 0.72 * depth, 0.6)
        panel.boxes.append(Box(ion - 0.48, 0.96, row, 0.96, colour))
        if row != ion and ions <= _MOST_NUMBERED:
            text = f"{100 * value:#.2g}".rstrip(".") if value else f"<{200 * error:.2g}"
            panel.texts.append(Text(ion, row, text, "#ffffff" if depth > 0.8 else "#000000"))
    return panel


def _gate_panel(gates: dict[int, Any]) -> Panel:
    lengths = {i: np.array(g["areas"]) / math.pi * g["pi_time"] * 1e6 for i, g in gates.items()}
    longest = max(float(pulses.sum()) for pulses in lengths.values()) or 1.0
    step = 10 ** math.floor(math.log10(longest / 1.5))
    step *= next(more for more in (0.5, 1, 2, 5) if longest / step / more <= 5)
    ticks = {float(time): f"{time:g}" for time in np.arange(0, longest, step)}
    panel = Panel("Gate (colour is phase)", "µs", (0, longest), ticks)
    for ion, gate in gates.items():
        starts = np.cumsum(lengths[ion]) - lengths[ion]
        for start, length, phase in zip(starts, lengths[ion], gate["phases"], strict=True):
            colour = _colour((0.56 + phase / math.tau) % 1, 0.62, 0.45)
            panel.boxes.append(Box(start, length, ion + 0.1, 0.36, colour))
        panel.texts.append(
            Text(longest / 2, ion - 0.25, f"{gate['gate']:.24}, {gate['angle']:.12}")
        )
    return panel


def _error_panel(figure: str, gates: dict[int, Any]) -> Panel:
    marks, texts = [], []
    for ion, gate in ((ion, gate) for ion, gate in gates.items() if figure in gate):
        before, after = (Estimate(**entry) for entry in gate[figure])
        for found, colour, row in ((before, BEFORE, ion + 0.04), (after, AFTER, ion + 0.16)):
            top = found.value + 2 * found.error
            bar = [found.value, max(found.value - found.error, found.value / 3), top - found.error]
            span = [top] * 3 if found.limit else bar
            marks.append(Mark(*np.log10(span).tolist(), row, colour, found.limit))  # type: ignore[call-arg]
        if figure != "addressed_error" and (factor := suppression(before, after)):
            texts.append((ion - 0.25, f"{factor} times less"))
    low = math.floor(min(mark.low for mark in marks) - 0.1)
    high = math.ceil(max(mark.high for mark in marks) + 0.1)
    ticks = {float(power): "10" + str(power).translate(_POWERS) for power in range(low, high + 1)}
    middle = [Text((low + high) / 2, row, text) for row, text in texts]
    return Panel(_FIGURES[figure], "for a gate", (low - 0.2, high + 0.2), ticks, [], marks, middle)


def chain_figure(results: Iterable[Result]) -> "Figure | None":
    """The picture of the latest crosstalk and benchmarks among `results`, if there are any."""
    from matplotlib.figure import Figure

    if (model := chain_model(chain_datasets(results))) is None:
        return None
    size = max(2.5 * len(model.panels), 6), 1.5 + 0.62 * len(model.rows)
    page = Figure(figsize=size, layout="constrained")
    page.suptitle(model.title, x=0.008, ha="left", fontsize=12)
    page.supxlabel(model.note, x=0.008, ha="left", fontsize=9, color=palette.GUIDE, wrap=True)
    (row,) = page.subplots(1, len(model.panels), sharey=True, squeeze=False)
    for axes, panel in zip(row, model.panels, strict=True):
        _draw_panel(axes, panel)
    row[0].set_yticks(list(model.rows), list(model.rows.values()))
    row[0].set(ylim=(len(model.rows) - 0.5, -0.5), ylabel="Beam aimed at")
    return page


def _draw_panel(axes: "Axes", panel: Panel) -> None:
    if panel.boxes:
        lefts, widths, rows, heights, colours = zip(*panel.boxes, strict=True)
        axes.barh(rows, widths, heights, lefts, color=colours, edgecolor="white", linewidth=0.5)
    for x, low, high, row, colour, limit in panel.marks:
        axes.plot([low, high], [row, row], color=colour)
        axes.plot(x, row, "<" if limit else "o", color=colour, markersize=7)
    for x, row, text, colour in panel.texts:
        axes.text(x, row, text, color=colour, ha="center", va="center", size=9, parse_math=False)
    axes.set_xticks(list(panel.ticks), list(panel.ticks.values()))
    axes.set(xlim=panel.x_range, xlabel=panel.x_label)
    axes.set_title(panel.title, fontsize=10)
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)

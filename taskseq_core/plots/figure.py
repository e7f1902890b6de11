"""Static figures of results: the same views that the applets show."""

import math
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from taskseq_core.analysis.results.result import Result
from taskseq_core.errors import InputError
from taskseq_core.inputs import write_file
from taskseq_core.plots import panels
from taskseq_core.plots.chain import chain_figure
from taskseq_core.plots.geometry import geometries
from taskseq_core.plots.images import plot_format, render
from taskseq_core.plots.models import histogram_model, other_ions, plot_model, seen_on
from taskseq_core.scans.registry import request_type

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VIEWS = ("traces", "histogram", "sequence", "chain")
MAX_PANELS = 64
_PANEL_INCHES = (6.0, 4.6)
_STRIP_INCHES, _STRIP_COLUMNS = 1.3, 5
_SEQUENCE_INCHES = (13.0, 3.0)


def figure(
    results: Iterable[Result], log: bool = False, view: str | None = None, ion: int | None = None
) -> "Figure":
    """A matplotlib figure with a panel for each result, or a row for each sequence.

    With no `view`, each result shows the one that its experiment names; the chain view is one
    picture of them all. `ion` is drawn large, or else the ions that the traces are about.
    """
    from matplotlib.figure import Figure

    results = list(results)
    if view not in (None, *VIEWS):
        raise InputError(f"unknown view {view!r}: choose from {', '.join(VIEWS)}")
    if not results:
        raise InputError("there is no result to plot")
    if view == "chain" or (view is None and ion is None and shows_chain(results)):
        if (picture := chain_figure(sorted(results, key=_ended))) is not None:
            return picture
        if view:
            raise InputError(
                "the chain view needs a fit of CalibrateCrosstalk or BenchmarkCrosstalk"
            )
    count = sum(len(result.sequences) for result in results) if view == "sequence" else len(results)
    if count > MAX_PANELS:
        raise InputError(f"that would be {count} plots in one figure; the limit is {MAX_PANELS}")

    if view == "sequence":
        if not count:
            raise InputError("this calibration has no sequence to draw: choose another view")
        width, height = _SEQUENCE_INCHES
        page = Figure(figsize=(width, height * count), layout="constrained")
        rows = iter(page.subplots(count, 4, squeeze=False, width_ratios=(1.7, 1.1, 1, 1)))
        for result in results:
            for trace, geometry in enumerate(geometries(result)):
                panels.draw_sequence(next(rows), geometry, trace)
        return page

    columns = 2 if count == 4 else min(count, 3)
    lines = math.ceil(count / columns)
    strips = max(_strip_shape(len(other_ions(result, ion)))[0] for result in results)
    width, height = _PANEL_INCHES[0], _PANEL_INCHES[1] + strips * _STRIP_INCHES
    page = Figure(figsize=(width * columns, height * lines), layout="constrained")
    for cell, result in zip(page.add_gridspec(lines, columns), results, strict=False):  # type: ignore[call-overload]
        counts = (view or request_type(result).view) == "histogram"
        _draw_result(page, cell, result, ion, log, counts)
    return page


def shows_chain(scans: Iterable[Any]) -> bool:
    """Whether results, or a journal's entries, are drawn by default as one picture of the chain."""
    return any(request_type(scan).view == "chain" for scan in scans)


def _ended(result: Result) -> float:
    return result.time[result.measured].max(initial=0)


def _strip_shape(plots: int) -> tuple[int, int]:
    rows = math.ceil(plots / _STRIP_COLUMNS)
    return rows, math.ceil(plots / max(rows, 1))


def _draw_result(
    page: "Figure", cell: Any, result: Result, ion: int | None, log: bool, counts: bool
) -> None:
    """A large plot, and under it a small one for each other ion."""
    draw: Any = panels.draw_histogram if counts else panels.draw_traces
    model = histogram_model if counts else plot_model
    if counts and ion is None:
        ion = result.ion
    others = other_ions(result, ion)
    if not others:
        draw(page.add_subplot(cell), model(seen_on(result, ion)), log)
        return
    rows, columns = _strip_shape(len(others))
    heights = (_PANEL_INCHES[1], rows * _STRIP_INCHES)
    (large,), (strip,) = page.add_subfigure(cell).subfigures(2, 1, False, height_ratios=heights)
    draw(large.add_subplot(), model(seen_on(result, ion)), log)
    for place, other in enumerate(others, 1):
        draw(strip.add_subplot(rows, columns, place), model(result.of_ion(other)), log, other)


def save_plot(
    results: Iterable[Result],
    path: str | os.PathLike[str],
    log: bool = False,
    view: str | None = None,
    ion: int | None = None,
) -> None:
    """Write the figure in the format that the file's name ends in."""
    format = plot_format(path)  # before the drawing, which is slow
    write_file(path, render(figure(results, log, view, ion), format))

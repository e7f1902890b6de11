"""Static figures of results: the same three views that the applets show."""

import math
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

from taskseq_core.analysis.results.result import Result
from taskseq_core.errors import InputError
from taskseq_core.inputs import write_file
from taskseq_core.plots import panels
from taskseq_core.plots.geometry import geometries
from taskseq_core.plots.images import plot_format, render
from taskseq_core.plots.models import histogram_model, plot_model
from taskseq_core.scans.registry import request_type

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VIEWS = ("traces", "histogram", "sequence")
MAX_PANELS = 64
_PANEL_INCHES = (6.0, 4.6)
_SEQUENCE_INCHES = (13.0, 3.0)


def figure(results: Iterable[Result], log: bool = False, view: str | None = None) -> "Figure":
    """A matplotlib figure with a panel for each result, or a row for each sequence.

    With no `view`, each result shows the one that its experiment names.
    """
    from matplotlib.figure import Figure

    results = list(results)
    if view not in (None, *VIEWS):
        raise InputError(f"unknown view {view!r}: choose from {', '.join(VIEWS)}")
    if not results:
        raise InputError("there is no result to plot")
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
    width, height = _PANEL_INCHES
    page = Figure(figsize=(width * columns, height * lines), layout="constrained")
    for place, result in enumerate(results, 1):
        axes = page.add_subplot(lines, columns, place)
        if (view or request_type(result).view) == "histogram":
            panels.draw_histogram(axes, histogram_model(result), log)
        else:
            panels.draw_traces(axes, plot_model(result), log)
    return page


def save_plot(
    results: Iterable[Result],
    path: str | os.PathLike[str],
    log: bool = False,
    view: str | None = None,
) -> None:
    """Write the figure in the format that the file's name ends in."""
    format = plot_format(path)  # before the drawing, which is slow
    write_file(path, render(figure(results, log, view), format))

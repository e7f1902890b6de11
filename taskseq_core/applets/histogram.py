"""The Counts applet."""

import sys

import pyqtgraph as pg

from taskseq_core.analysis.results.result import Result
from taskseq_core.applets.chart import ChartView
from taskseq_core.applets.drawing import faint, pen
from taskseq_core.applets.launch import launch
from taskseq_core.applets.plot import Plot
from taskseq_core.plots import palette
from taskseq_core.plots.models import HistogramModel, histogram_model

# The foot of the bars on a log scale, in shots: a bin with one shot must stand above it.
_FLOOR = 0.5


class Bars(pg.PlotCurveItem):
    """Steps with a fill, which a plot must not use again for a line."""


class Threshold(pg.InfiniteLine):
    def __init__(self) -> None:
        options = {"position": 0.98, "color": "black", "anchors": [(0, 0), (0, 0)]}
        super().__init__(pen=pen(palette.GUIDE, 1.5, dashed=True), label="", labelOpts=options)


class HistogramView(ChartView[HistogramModel]):
    """The photon counts of the running scan, with the threshold between dark and bright."""

    MODULE = "histogram"
    UNUSED = ("time",)

    def model(self, result: Result) -> HistogramModel:
        return histogram_model(result)

    def usual_ion(self, result: Result) -> int:
        return result.ion  # each ion has a threshold of its own

    def draw_model(self, plot: Plot, model: HistogramModel) -> None:
        shown = [t for place, t in enumerate(model.traces) if place not in self.legend.hidden]
        for trace in shown:
            plot.reused(Bars).setData(
                model.edges,
                self.heights(trace.shots, _FLOOR),
                stepMode="center",
                fillLevel=float(self.heights(0, _FLOOR)),
                brush=faint(trace.colour, 0.5 / len(shown)),
                pen=pen(trace.colour),
            )
            if trace.fitted.size:
                centres = (model.edges[:-1] + model.edges[1:]) / 2
                plot.line(centres, self.heights(trace.fitted, _FLOOR / 1e3), trace.colour)

        threshold = plot.reused(Threshold)
        threshold.setValue(model.threshold - 0.5)
        threshold.label.setFormat("bright from " * (plot is self.plot) + str(model.threshold))
        # Room for the threshold and its label, even while every shot is dark.
        counts = (model.edges[0], max(model.edges[-1], 2 * model.threshold))
        tallest = max([1, *(trace.shots.max() for trace in shown)])
        plot.hold_range(counts, self.heights([0, tallest], _FLOOR))


if __name__ == "__main__":
    sys.exit(launch(HistogramView))

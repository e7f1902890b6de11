"""The Counts applet."""

import sys

import numpy as np
import pyqtgraph as pg

from taskseq_core.analysis.results.result import Result
from taskseq_core.applets.chart import ChartView
from taskseq_core.applets.drawing import faint, line, pen, range_holder
from taskseq_core.applets.launch import launch
from taskseq_core.applets.legend import LegendEntry
from taskseq_core.plots import palette
from taskseq_core.plots.models import Histogram, histogram_model

# The foot of the bars on a log scale, in shots: a bin with one shot must stand above it.
_FLOOR = 0.5


class HistogramView(ChartView):
    """The photon counts of the running scan, with the threshold between dark and bright."""

    MODULE = "histogram"
    UNUSED = ("time",)

    def draw(self, result: Result) -> None:
        model = histogram_model(result)
        self.start_chart(model, scan=(result.kind, result.labels))
        self.legend.set_entries([LegendEntry(trace.label, trace.colour) for trace in model.traces])
        shown = [t for place, t in enumerate(model.traces) if place not in self.legend.hidden]
        for trace in shown:
            self._draw_trace(trace, model.edges, opacity=0.5 / len(shown))

        boundary = model.threshold - 0.5
        threshold = pg.InfiniteLine(
            boundary,
            pen=pen(palette.GUIDE, 1.5, dashed=True),
            label=f"bright from {model.threshold}",
            labelOpts={"position": 0.98, "color": "black", "anchors": [(0, 0), (0, 0)]},
        )
        self.plot.addItem(threshold, ignoreBounds=True)
        # Room for the threshold and its label, even while every shot is dark.
        counts = (model.edges[0], max(model.edges[-1], 2 * boundary))
        tallest = max([1, *(trace.shots.max() for trace in shown)])
        bottom, top = self.heights([0, tallest], _FLOOR)
        self.plot.addItem(range_holder(counts, (bottom, top)))

    def _draw_trace(self, trace: Histogram, edges: np.ndarray, opacity: float) -> None:
        bars = pg.PlotCurveItem(
            edges,
            self.heights(trace.shots, _FLOOR),
            stepMode="center",
            fillLevel=float(self.heights(0, _FLOOR)),
            brush=faint(trace.colour, opacity),
            pen=pen(trace.colour),
        )
        self.plot.addItem(bars, ignoreBounds=True)
        if trace.fitted.size:
            centres = (edges[:-1] + edges[1:]) / 2
            fitted = line(centres, self.heights(trace.fitted, _FLOOR / 1e3), trace.colour)
            self.plot.addItem(fitted, ignoreBounds=True)


if __name__ == "__main__":
    sys.exit(launch(HistogramView))

"""The Traces applet."""

import sys

import numpy as np
import pyqtgraph as pg

from taskseq_core.analysis.results.result import Result
from taskseq_core.applets.chart import ChartView
from taskseq_core.applets.drawing import SYMBOLS, line, pen, range_holder
from taskseq_core.applets.launch import launch
from taskseq_core.applets.legend import LegendEntry
from taskseq_core.plots.models import Trace, plot_model


class TracesView(ChartView):
    """The inversion of the running scan, with error bars and theory curves."""

    MODULE = "traces"
    UNUSED = ("time", "histogram")

    def draw(self, result: Result) -> None:
        model = plot_model(result)
        self.start_chart(model, scan=model.x_range)
        self.legend.set_entries([LegendEntry(t.label, t.colour, t.marker) for t in model.traces])
        bottom, top = self.heights([0, 1], model.log_floor)
        self.plot.addItem(range_holder(model.x_range, (bottom, top)))
        for place, trace in enumerate(model.traces):
            if place not in self.legend.hidden:
                self._draw_curve(trace, model.log_floor)
                self._draw_points(trace, model.log_floor)

    def _draw_curve(self, trace: Trace, floor: float) -> None:
        # A curve leaves by the bottom of a log plot. Along the floor it would read as a level.
        heights = self.heights(trace.curve_y, floor / 1e3)
        self.plot.addItem(line(trace.curve_x, heights, trace.colour), ignoreBounds=True)

    def _draw_points(self, trace: Trace, floor: float) -> None:
        if not trace.x.size:
            return
        y, low, high = (self.heights(v, floor) for v in (trace.y, trace.low, trace.high))
        bars = pg.ErrorBarItem(x=trace.x, y=y, bottom=y - low, top=high - y, pen=pen(trace.colour))
        # A hollow marker says that the point is lower than it is drawn.
        hollow = (trace.y < floor) & self.log_scale.isChecked()
        brushes = np.array([pg.mkBrush(trace.colour), pg.mkBrush("white")])
        points = pg.ScatterPlotItem(
            x=trace.x,
            y=y,
            symbol=SYMBOLS[trace.marker],
            size=7,
            pen=pen(trace.colour),
            brush=brushes[hollow.astype(int)],
            antialias=True,
        )
        for item in (bars, points):
            item.setZValue(1)
            self.plot.addItem(item, ignoreBounds=True)


if __name__ == "__main__":
    sys.exit(launch(TracesView))

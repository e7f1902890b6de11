"""The Traces applet."""

import sys

import numpy as np

from taskseq_core.analysis.results.result import Result
from taskseq_core.applets.chart import ChartView
from taskseq_core.applets.drawing import SYMBOLS, brush, pen
from taskseq_core.applets.launch import launch
from taskseq_core.applets.plot import Plot
from taskseq_core.plots.models import PlotModel, plot_model


class TracesView(ChartView[PlotModel]):
    """The inversion of the running scan, with error bars and theory curves."""

    MODULE = "traces"
    UNUSED = ("time", "histogram", "chain_histogram")

    def model(self, result: Result) -> PlotModel:
        return plot_model(result)

    def draw_model(self, plot: Plot, model: PlotModel) -> None:
        floor, place_x = model.log_floor, np.log10 if model.log_x else np.asarray
        plot.getAxis("bottom").setLogMode(model.log_x)
        plot.hold_range(place_x(model.x_range), self.heights([0, 1], floor))
        for place, trace in enumerate(model.traces):
            if place in self.legend.hidden or (trace.aside and plot is not self.plot):
                continue
            # A curve leaves by the bottom of a log plot. Along the floor it would read as a level.
            curve = self.heights(trace.curve_y, floor / 1e3)
            plot.line(place_x(trace.curve_x), curve, trace.colour)
            if not trace.x.size:
                continue
            y, low, high = (self.heights(v, floor) for v in (trace.y, trace.low, trace.high))
            plot.error_bars(place_x(trace.x), y, low, high, trace.colour)
            # A hollow marker says that the point is lower than it is drawn.
            hollow = (trace.y < floor) & self.log_scale.isChecked()
            brushes = np.array([brush(trace.colour), brush("white")])
            plot.points(
                place_x(trace.x),
                y,
                symbol=SYMBOLS[trace.marker],
                size=7 if plot is self.plot else 4,
                pen=pen(trace.colour),
                brush=brushes[hollow.astype(int)],
            )


if __name__ == "__main__":
    sys.exit(launch(TracesView))

"""A view of one large plot and a small one for each other ion, with a legend and a log scale."""

import math
from typing import Generic, TypeVar

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike
from pyqtgraph.Qt import QtWidgets

from taskseq_core.analysis.results.result import Result
from taskseq_core.applets.legend import Legend, LegendEntry
from taskseq_core.applets.plot import Plot
from taskseq_core.applets.view import ResultView
from taskseq_core.plots.models import HistogramModel, PlotModel, other_ions, seen_on

Model = TypeVar("Model", PlotModel, HistogramModel)
_STRIP_COLUMNS = 6


class ChartView(ResultView, Generic[Model]):
    """A subclass makes a model of one ion's result, and draws that on a plot."""

    def __init__(self) -> None:
        super().__init__()
        self.plot = Plot()
        # Room for the number of a tick at the very top.
        self.plot.layout.setContentsMargins(0, 8, 4, 0)
        self.canvas.addItem(self.plot)
        self.small_plots: list[Plot] = []
        self._strip, self._in_strip = pg.GraphicsLayout(), 0
        self._strip.setContentsMargins(0, 0, 0, 0)
        self.ion = QtWidgets.QComboBox()
        self.ion.setSizeAdjustPolicy(QtWidgets.QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.ion.setToolTip("Which ion to draw large")
        self.log_scale = QtWidgets.QCheckBox("Log scale")
        self.header.addWidget(self.ion)
        self.header.addWidget(self.log_scale)
        self.legend = Legend()
        self.footer.addWidget(self.legend)
        for changed in (self.ion.activated, self.log_scale.toggled, self.legend.toggled):
            changed.connect(self.redraw)
        self._axes: object = None

    def model(self, result: Result) -> Model:
        raise NotImplementedError

    def draw_model(self, plot: Plot, model: Model) -> None:
        raise NotImplementedError

    def usual_ion(self, result: Result) -> int | None:
        """The ion to draw large, as for `seen_on`, unless the user has chosen one."""
        return None

    def draw(self, result: Result) -> None:
        if self.ion.count() != result.ions + 1:
            self.ion.clear()
            self.ion.addItems(["As scanned", *(f"Ion {ion}" for ion in range(result.ions))])
        self.ion.setVisible(result.ions > 1)
        chosen = self.ion.currentIndex() - 1
        ion = self.usual_ion(result) if chosen < 0 else chosen
        model = self.model(seen_on(result, ion))
        others = [] if self.small else other_ions(result, ion)
        self.heading.set_text(model.title)
        self.note.set_text(model.note)
        self.legend.set_entries([LegendEntry(t.label, t.colour, t.marker) for t in model.traces])
        self._fill_strip(len(others))

        # The user's zoom lasts until the scan or its axes change.
        log = self.log_scale.isChecked()
        axes = (result.kind, result.x.tobytes(), model.x_label, model.y_label, log, others)
        if axes != self._axes:
            self._axes = axes
            self.plot.label_axes(model.x_label, model.y_label)
            for plot in (self.plot, *self.small_plots):
                # Only the axis is told: pyqtgraph cannot take the logarithm of bars or of zero.
                plot.getAxis("left").setLogMode(log)
                plot.enableAutoRange()
        self.plot.wipe()
        self.draw_model(self.plot, model)
        for plot, other in zip(self.small_plots, others, strict=False):
            plot.wipe()
            plot.set_title(f"Ion {other}")
            self.draw_model(plot, self.model(result.of_ion(other)))

    def arrange(self) -> None:
        super().arrange()
        self.set_datasets(self._datasets)  # the small plots may come or go

    def heights(self, values: ArrayLike, floor: float) -> np.ndarray:
        """Where `values` lie on the y axis. On a log scale, those under `floor` lie on it."""
        if self.log_scale.isChecked():
            return np.log10(np.maximum(values, floor))
        return np.asarray(values, dtype=float)

    def _fill_strip(self, plots: int) -> None:
        if plots == self._in_strip:
            return
        if self._in_strip:
            self._strip.clear()
            self.canvas.removeItem(self._strip)
        self._in_strip, rows = plots, math.ceil(plots / _STRIP_COLUMNS)
        self.small_plots += [Plot() for _ in range(plots - len(self.small_plots))]
        for place, plot in enumerate(self.small_plots[:plots]):
            self._strip.addItem(plot, *divmod(place, math.ceil(plots / rows)))
        if plots:
            self.canvas.addItem(self._strip, 1, 0)
        for row, stretch in enumerate((5, 2 * rows)):
            self.canvas.ci.layout.setRowStretchFactor(row, stretch)

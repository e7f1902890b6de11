"""A view of one plot, with a legend and a choice of linear or logarithmic y axis."""

import numpy as np
from numpy.typing import ArrayLike
from pyqtgraph.Qt import QtWidgets

from taskseq_core.applets.drawing import label_axes, new_plot
from taskseq_core.applets.legend import Legend
from taskseq_core.applets.view import ResultView
from taskseq_core.plots.models import HistogramModel, PlotModel


class ChartView(ResultView):
    def __init__(self) -> None:
        super().__init__()
        self.plot = new_plot()
        # Room for the number of a tick at the very top.
        self.plot.layout.setContentsMargins(0, 8, 4, 0)
        self.canvas.addItem(self.plot)
        self.log_scale = QtWidgets.QCheckBox("Log scale")
        self.header.addWidget(self.log_scale)
        self.legend = Legend()
        self.footer.addWidget(self.legend)
        self.log_scale.toggled.connect(self.redraw)
        self.legend.toggled.connect(self.redraw)
        self._axes: object = None

    def start_chart(self, model: PlotModel | HistogramModel, scan: object) -> None:
        """Empty the plot and write its text. The user's zoom lasts until `scan` changes."""
        self.heading.set_text(model.title)
        self.note.set_text(model.note)
        self.plot.clear()
        axes = (scan, model.x_label, model.y_label, self.log_scale.isChecked())
        if axes != self._axes:
            self._axes = axes
            label_axes(self.plot, model.x_label, model.y_label)
            # Only the axis is told: pyqtgraph cannot take the logarithm of bars or of zero.
            self.plot.getAxis("left").setLogMode(self.log_scale.isChecked())
            self.plot.enableAutoRange()

    def heights(self, values: ArrayLike, floor: float) -> np.ndarray:
        """Where `values` lie on the y axis. On a log scale, those under `floor` lie on it."""
        if self.log_scale.isChecked():
            return np.log10(np.maximum(values, floor))
        return np.asarray(values, dtype=float)

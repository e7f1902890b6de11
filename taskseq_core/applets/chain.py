"""The Chain applet."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyqtgraph as pg

from taskseq_core.applets.drawing import pen
from taskseq_core.applets.launch import launch
from taskseq_core.applets.plot import Plot
from taskseq_core.applets.view import ResultView
from taskseq_core.errors import InputError
from taskseq_core.plots.chain import CROSSTALK, GATES, Panel, chain_model

_MOST_PANELS = 5
_PANEL_LETTERS = 20  # the least width of a panel


class ChainView(ResultView):
    """The crosstalk matrix, each ion's gate, and its errors beside the plain pulse's."""

    MODULE = "chain"
    WAITING = "Nothing is measured of the chain yet. Submit CalibrateCrosstalk."

    def __init__(self) -> None:
        super().__init__()
        self.resize(1000, 400)
        self.plots = [Plot() for _ in range(_MOST_PANELS)]
        for plot in self.plots:
            plot.invertY()
            plot.setMouseEnabled(x=False, y=False)
            plot.hideButtons()
        self._shown = 0

    @classmethod
    def datasets(cls) -> list[str]:
        return [CROSSTALK, *GATES]

    def arrange(self) -> None:
        super().arrange()
        self.set_datasets(self._datasets)

    def show_datasets(self, datasets: Mapping[str, Any]) -> bool:
        if (model := chain_model(datasets)) is None:
            raise InputError("run CalibrateCrosstalk or BenchmarkCrosstalk")
        self.heading.set_text(model.title)
        self.note.set_text(model.note)
        room = self.width() // (_PANEL_LETTERS * self.fontMetrics().averageCharWidth())
        panels = model.panels[: max(room, 1)]
        if len(panels) < len(model.panels):
            self.note.set_text(f"{model.note} Widen the window for more.")
        if len(panels) != self._shown:
            self._shown = len(panels)
            self.canvas.clear()
            for place, plot in enumerate(self.plots[: len(panels)]):
                self.canvas.addItem(plot, 0, place)
                plot.showAxis("left", place == 0)
        self.plots[0].getAxis("left").setTicks([list(model.rows.items())])
        for plot, panel in zip(self.plots, panels, strict=False):
            _draw_panel(plot, panel)
            plot.setRange(xRange=panel.x_range, yRange=(-0.5, len(model.rows) - 0.5), padding=0.02)
        return model.simulated


def _draw_panel(plot: Plot, panel: Panel) -> None:
    plot.wipe()
    plot.set_title(panel.title)
    plot.setLabel("bottom", panel.x_label, color="black")
    plot.getAxis("bottom").setTicks([list(panel.ticks.items())])
    if panel.boxes:
        left, width, row, height, colours = zip(*panel.boxes, strict=True)
        sides = {"x0": left, "width": width, "y0": np.subtract(row, np.divide(height, 2))}
        plot.reused(_Boxes).setOpts(**sides, height=height, brushes=colours, pen=pen("white"))
    for mark in panel.marks:
        plot.line(np.array([mark.low, mark.high]), np.full(2, mark.row), mark.colour)
        symbol = "t3" if mark.limit else "o"
        style = {"symbol": symbol, "size": 10, "pen": None, "brush": mark.colour}
        plot.points(np.array([mark.x]), np.array([mark.row]), **style)
    for text in panel.texts:
        item = plot.reused(pg.TextItem)
        item.setText(text.text, text.colour)
        item.setAnchor((0.5, 0.5))
        item.setPos(text.x, text.row)
        item.setZValue(2)


class _Boxes(pg.BarGraphItem):
    def __init__(self) -> None:
        super().__init__(x0=[0], width=[0], y0=[0], height=[0])


if __name__ == "__main__":
    sys.exit(launch(ChainView))

"""A plot that looks the same in every applet, and can be drawn again all night."""

import html
from collections import Counter, defaultdict
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike
from pyqtgraph.Qt import QtWidgets

from taskseq_core.applets.drawing import brush, pen

# Qt takes seconds to stroke a long path that is wide or smoothed.
_MOST_SMOOTH_POINTS = 3000


class Plot(pg.PlotItem):
    """Its items are used again after `wipe`: pyqtgraph never frees all of one that it has made.

    Only `hold_range` sets the automatic range, which so stays steady while points arrive.
    """

    def __init__(self) -> None:
        # pyqtgraph's menu offers transforms that would move the points and leave their error bars.
        super().__init__(enableMenu=False)
        for side in ("left", "bottom"):
            axis = self.getAxis(side)
            axis.setPen("#444444")
            axis.setTextPen("black")
            axis.setStyle(maxTextLevel=0)
            # The model's numbers are already in the unit that the label names.
            axis.enableAutoSIPrefix(False)
        self._made: dict[type, list[Any]] = defaultdict(list)
        self._in_use: Counter[type] = Counter()
        self._corners = pg.PlotCurveItem(pen=None)
        self.addItem(self._corners)

    def label_axes(self, x_label: str, y_label: str) -> None:
        self.setLabel("bottom", html.escape(x_label), color="black")
        self.setLabel("left", html.escape(y_label), color="black")

    def set_title(self, text: str) -> None:
        size = f"{QtWidgets.QApplication.font().pointSize()}pt"
        self.setTitle(html.escape(text) or None, color="black", size=size)

    def hold_range(self, x_range: ArrayLike, y_range: ArrayLike) -> None:
        self._corners.setData(np.asarray(x_range), np.asarray(y_range))

    def wipe(self) -> None:
        self._in_use.clear()
        for items in self._made.values():
            for item in items:
                item.hide()

    def reused(self, kind: type) -> Any:
        """An item of this class, shown, that still holds whatever it was last given."""
        made, place = self._made[kind], self._in_use[kind]
        if place == len(made):
            made.append(kind())
            self.addItem(made[place], ignoreBounds=True)
        self._in_use[kind] += 1
        made[place].show()
        return made[place]

    def line(self, x: np.ndarray, y: np.ndarray, colour: str, width: float = 1.5) -> None:
        """A line through the points, broken where they are NaN."""
        smooth = len(x) <= _MOST_SMOOTH_POINTS
        stroke = pen(colour, width if smooth else 1)
        self.reused(pg.PlotCurveItem).setData(x, y, pen=stroke, antialias=smooth, connect="finite")

    def points(self, x: np.ndarray, y: np.ndarray, **style: Any) -> None:
        """`style` is for pyqtgraph's scatter plot. A colour will do as the brush."""
        if isinstance(style.get("brush"), str):
            style["brush"] = brush(style["brush"])
        style["pen"] = style.get("pen") or pen("#00000000")
        item = self.reused(pg.ScatterPlotItem)
        item.setData(x=x, y=y, antialias=True, **style)
        item.setZValue(1)

    def error_bars(self, x: np.ndarray, y: np.ndarray, low: Any, high: Any, colour: str) -> None:
        item = self.reused(pg.ErrorBarItem)
        item.setData(x=x, y=y, bottom=y - low, top=high - y, pen=pen(colour))

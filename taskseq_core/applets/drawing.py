"""Labels, plots and pens that look the same in every applet."""

import html

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

SYMBOLS = {
    "circle": "o",
    "square": "s",
    "triangle": "t1",
    "diamond": "d",
    "plus": "+",
    "star": "star",
}
_LONGEST_TEXT = 400
# Qt takes seconds to stroke a long path that is wide or smoothed.
_MOST_SMOOTH_POINTS = 3000


def shortened(text: str, length: int) -> str:
    """One line of at most `length` characters. Both ends stay: file names differ at the end."""
    line = " ".join(text.split())
    half = (length - 1) // 2
    return line if len(line) <= length else f"{line[:half]}…{line[-half:]}"


def tooltip(text: str) -> str:
    """Qt guesses whether a tooltip is HTML. This one is, and reads as `text`."""
    return f"<qt>{html.escape(shortened(text, _LONGEST_TEXT))}</qt>"


class TextLabel(QtWidgets.QLabel):
    """Text that wraps, can be copied, and is never read as HTML."""

    def __init__(self, bold: bool = False) -> None:
        super().__init__()
        self.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(QtCore.Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setWordWrap(True)
        self.setMinimumWidth(1)
        font = self.font()
        font.setBold(bold)
        self.setFont(font)

    def set_text(self, text: str) -> None:
        self.setText(shortened(text, _LONGEST_TEXT))


def new_plot() -> pg.PlotItem:
    # pyqtgraph's menu offers transforms that would move the points and leave their error bars.
    plot = pg.PlotItem(enableMenu=False)
    for side in ("left", "bottom"):
        axis = plot.getAxis(side)
        axis.setPen("#444444")
        axis.setTextPen("black")
        axis.setStyle(maxTextLevel=0)
        # The model's numbers are already in the unit that the label names.
        axis.enableAutoSIPrefix(False)
    return plot


def label_axes(plot: pg.PlotItem, x_label: str, y_label: str) -> None:
    plot.setLabel("bottom", html.escape(x_label), color="black")
    plot.setLabel("left", html.escape(y_label), color="black")


def pen(colour: str | QtGui.QColor, width: float = 1.0, dashed: bool = False) -> QtGui.QPen:
    styles = QtCore.Qt.PenStyle
    return pg.mkPen(colour, width=width, style=styles.DashLine if dashed else styles.SolidLine)


def faint(colour: str, opacity: float = 0.3) -> QtGui.QColor:
    paler = QtGui.QColor(colour)
    paler.setAlphaF(opacity)
    return paler


def line(
    x: np.ndarray,
    y: np.ndarray,
    colour: str | QtGui.QColor,
    width: float = 1.5,
    dashed: bool = False,
) -> pg.PlotCurveItem:
    """A line through the points, broken where they are NaN."""
    smooth = len(x) <= _MOST_SMOOTH_POINTS
    stroke = pen(colour, width if smooth else 1, dashed)
    return pg.PlotCurveItem(x, y, pen=stroke, antialias=smooth, connect="finite")


def range_holder(x_range: tuple[float, float], y_range: tuple[float, float]) -> pg.PlotCurveItem:
    """An unseen item that holds a plot's automatic range steady while points arrive."""
    return pg.PlotCurveItem(np.array(x_range), np.array(y_range), pen=None)

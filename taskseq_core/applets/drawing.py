"""Labels and pens that look the same in every applet."""

import html
from functools import cache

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


# pyqtgraph stores a picture of a marker for each pen and brush object, so they are made once.
@cache
def brush(colour: str | None) -> QtGui.QBrush:
    return pg.mkBrush(colour)


@cache
def pen(colour: str, width: float = 1.0, dashed: bool = False) -> QtGui.QPen:
    styles = QtCore.Qt.PenStyle
    return pg.mkPen(colour, width=width, style=styles.DashLine if dashed else styles.SolidLine)


def faint(colour: str, opacity: float = 0.3) -> str:
    return f"{QtGui.QColor(colour).name()}{round(255 * opacity):02x}"

"""A legend under the plot, where it covers no data. A click hides a trace, or shows it again."""

from dataclasses import dataclass

import pyqtgraph as pg
from pyqtgraph.graphicsItems.ScatterPlotItem import drawSymbol
from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from taskseq_core.applets.drawing import SYMBOLS, faint, shortened, tooltip

_LONGEST_LABEL = 40
_MOST_ROWS = 3


@dataclass(frozen=True)
class LegendEntry:
    label: str
    colour: str
    marker: str = "square"


class Legend(QtWidgets.QListWidget):
    """`hidden` holds the places of the entries that the user has switched off."""

    toggled = QtCore.Signal()

    def __init__(self) -> None:
        super().__init__()
        self.setFlow(QtWidgets.QListView.Flow.LeftToRight)
        self.setWrapping(True)
        self.setResizeMode(QtWidgets.QListView.ResizeMode.Adjust)
        self.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        self.setSelectionMode(QtWidgets.QAbstractItemView.SelectionMode.NoSelection)
        self.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(QtCore.Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setIconSize(QtCore.QSize(14, 14))
        self.entries: list[LegendEntry] = []
        self.hidden: set[int] = set()
        self.itemClicked.connect(self._toggle)

    def set_entries(self, entries: list[LegendEntry]) -> None:
        """Hidden traces stay hidden for as long as the entries are the same."""
        if entries == self.entries:
            return
        self.entries, self.hidden = entries, set()
        self.clear()
        for entry in entries:
            item = QtWidgets.QListWidgetItem(shortened(entry.label, _LONGEST_LABEL), self)
            item.setToolTip(tooltip(f"{entry.label}: click to hide or show"))
            self._paint(item)
        self._fit_rows()

    def resizeEvent(self, event: QtGui.QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_rows()

    def _fit_rows(self) -> None:
        if self.count():
            self.doItemsLayout()
            first, last = (self.visualItemRect(self.item(row)) for row in (0, self.count() - 1))
            needed, most = last.bottom() - first.top(), _MOST_ROWS * first.height()
            self.setFixedHeight(min(needed, most) + 3)
            bar = QtCore.Qt.ScrollBarPolicy
            self.setVerticalScrollBarPolicy(
                bar.ScrollBarAlwaysOn if needed > most else bar.ScrollBarAlwaysOff
            )

    def _toggle(self, item: QtWidgets.QListWidgetItem) -> None:
        self.hidden ^= {self.row(item)}
        self._paint(item)
        self.toggled.emit()

    def _paint(self, item: QtWidgets.QListWidgetItem) -> None:
        entry, hidden = self.entries[self.row(item)], self.row(item) in self.hidden
        picture = QtGui.QPixmap(28, 28)
        picture.fill(QtCore.Qt.GlobalColor.transparent)
        painter = QtGui.QPainter(picture)
        painter.setRenderHint(QtGui.QPainter.RenderHint.Antialiasing)
        painter.translate(14, 14)
        brush = pg.mkBrush(faint(entry.colour) if hidden else entry.colour)
        drawSymbol(painter, SYMBOLS[entry.marker], 20, pg.mkPen(None), brush)
        painter.end()
        item.setIcon(QtGui.QIcon(picture))
        item.setForeground(pg.mkBrush(faint("black") if hidden else "black"))

"""What every applet does: turn datasets into a result, and draw it or say why it cannot."""

import logging
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from taskseq_core.analysis.results.datasets import OPTIONAL, PREFIX, RAW, REQUIRED
from taskseq_core.analysis.results.result import Result
from taskseq_core.applets.drawing import TextLabel
from taskseq_core.errors import InputError

logger = logging.getLogger(__name__)

DISCONNECTED = "The master has gone, so this is no longer live. Start the applet again."
# Between redraws, in seconds. A slow one rests longer, to leave the computer to the experiment.
SHORTEST_REST = 0.2
REST_PER_SECOND_DRAWN = 4
# The dashboard opens an applet under 10 lines of text high, where the text would leave no plot.
_FEWEST_LINES = 13


class ResultView(QtWidgets.QWidget):
    """A heading, plots and a note, or a message in their place.

    A subclass adds plots to `canvas` and controls to `header` or `footer`, and defines `draw`.
    """

    MODULE: str
    WAITING = "No scan yet. Submit a taskseq experiment."
    # Datasets that change at every point, and that this view can do without.
    UNUSED: tuple[str, ...] = ()

    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle(f"taskseq {self.MODULE}")
        self.resize(720, 480)
        # The colours of the traces are chosen for white, whatever the desktop's theme.
        self.setPalette(QtGui.QPalette(QtGui.QColor("#f0f0f0"), QtGui.QColor("white")))
        self.setAutoFillBackground(True)

        self.heading, self.note = TextLabel(bold=True), TextLabel()
        self.message = TextLabel()
        self.message.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self.canvas = pg.GraphicsLayoutWidget()
        self.canvas.setBackground("white")
        self.canvas.ci.setContentsMargins(0, 2, 4, 0)
        self.hint = TextLabel()
        above, below = self._details = QtWidgets.QWidget(), QtWidgets.QWidget()
        self.header, self.footer = QtWidgets.QHBoxLayout(above), QtWidgets.QHBoxLayout(below)
        self.header.addWidget(self.heading, stretch=1)
        for row in (self.header, self.footer):
            row.setContentsMargins(0, 0, 0, 0)

        self._plots = QtWidgets.QWidget()
        column = QtWidgets.QVBoxLayout(self._plots)
        column.setContentsMargins(6, 4, 6, 4)
        column.setSpacing(2)
        for part in (self.hint, above, self.canvas, below, self.note):
            column.addWidget(part, stretch=int(part is self.canvas))
        self._pages = QtWidgets.QStackedLayout(self)
        self._pages.addWidget(self.message)
        self._pages.addWidget(self._plots)
        # A dock decides the size, and may be smaller than the controls would like.
        self._pages.setSizeConstraint(QtWidgets.QLayout.SizeConstraint.SetNoConstraint)

        self._datasets: Mapping[str, Any] = {}
        self._disconnected = False
        self._last_fault = ""
        self.timer = QtCore.QTimer(self)
        self.timer.setSingleShot(True)
        self.timer.setInterval(round(1e3 * SHORTEST_REST))
        self.timer.timeout.connect(self.redraw)
        self._show_message(self.WAITING)

    @classmethod
    def datasets(cls) -> list[str]:
        """The names to subscribe to. The raw counts are never among them."""
        return [PREFIX + name for name in (*REQUIRED, *OPTIONAL) if name not in RAW + cls.UNUSED]

    def set_datasets(self, datasets: Mapping[str, Any]) -> None:
        """Take the latest values. However many changes come, one redraw follows, shortly."""
        self._datasets = datasets
        if not self.timer.isActive():
            self.timer.start()

    def show_disconnected(self) -> None:
        self._disconnected = True
        self.redraw()

    def redraw(self) -> None:
        """Draw the latest values now. Never raises: Qt would end the applet."""
        self.timer.stop()
        started = time.perf_counter()
        try:
            if self._datasets:
                simulated = self.show_datasets(self._datasets)
                self.hint.set_text("Simulated. " * simulated + "Enlarge for details.")
                self.message.set_text("")
                self._pages.setCurrentWidget(self._plots)
                if self._disconnected:
                    self.note.set_text(DISCONNECTED)
                    self.hint.set_text(DISCONNECTED)
                self.canvas.viewport().repaint()
            else:
                self._show_message(self.WAITING)
        except InputError as error:
            self._show_message(f"Nothing to draw: {error}.")
        except Exception as error:
            fault = f"{type(error).__name__}: {error}"
            if fault != self._last_fault:
                logger.exception("cannot draw the taskseq datasets")
            self._last_fault = fault
            self._show_message(f"Cannot draw the scan ({fault}). The log has the details.")
        rest = max(SHORTEST_REST, REST_PER_SECOND_DRAWN * (time.perf_counter() - started))
        self.timer.setInterval(round(1e3 * rest))

    def show_datasets(self, datasets: Mapping[str, Any]) -> bool:
        """Draw them, and say whether they are simulated."""
        traces, points = (_length(datasets.get(PREFIX + name)) for name in ("labels", "x"))
        blanks = {
            "inversion": np.broadcast_to(np.nan, (traces, points)),
            "shots": np.broadcast_to(0, (traces, points)),
            "time": np.broadcast_to(np.nan, (traces, points)),
            "histogram": np.zeros((traces, 1), dtype=int),
        }
        unused = {PREFIX + name: blanks.get(name) for name in self.UNUSED}
        result = Result.from_datasets({**datasets, **unused})
        self.draw(result)
        return result.simulated

    def draw(self, result: Result) -> None:
        """Update the heading, plots and note. An InputError is shown in their place."""
        raise NotImplementedError

    @property
    def small(self) -> bool:
        """Whether there is room for the plot alone."""
        return self.height() < _FEWEST_LINES * self.fontMetrics().lineSpacing()

    def resizeEvent(self, event: QtGui.QResizeEvent) -> None:
        super().resizeEvent(event)
        self.arrange()

    def arrange(self) -> None:
        """Show as much as the window has room for."""
        self.hint.setVisible(self.small)
        for part in (*self._details, self.note):
            part.setVisible(not self.small)

    def _show_message(self, text: str) -> None:
        # The old plot is hidden, so that nobody takes it for the scan that is running.
        self.message.set_text(DISCONNECTED if self._disconnected else text)
        self._pages.setCurrentWidget(self.message)


def _length(value: Any) -> int:
    try:
        return len(value)
    except TypeError:
        return 0

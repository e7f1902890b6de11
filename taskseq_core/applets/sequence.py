"""The Sequence applet."""

import sys
from dataclasses import replace

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtWidgets

from taskseq_core.analysis.results.result import Result
from taskseq_core.applets.drawing import (
    faint,
    label_axes,
    line,
    new_plot,
    pen,
    range_holder,
    shortened,
)
from taskseq_core.applets.launch import launch
from taskseq_core.applets.view import ResultView
from taskseq_core.errors import InputError
from taskseq_core.plots import palette
from taskseq_core.plots.geometry import Geometry, geometries, geometry, project, sphere_lines
from taskseq_core.plots.models import title
from taskseq_core.sequences import Sequence

_MICROSECOND = 1e-6
_PHASE_TICKS = [(0, "0"), (0.5, "π/2"), (1, "π"), (1.5, "3π/2"), (2, "2π")]
# The four plots stand in one row once the window is this much wider than it is high.
_WIDE = 2.2


class SequenceView(ResultView):
    """A sequence of the running scan: its phases, its polygon, and what it does to two ions."""

    MODULE = "sequence"
    UNUSED = ("inversion", "shots", "time", "histogram", "fit")

    def __init__(self) -> None:
        super().__init__()
        self.phase, self.polygon, self.addressed, self.neighbour = (new_plot() for _ in range(4))
        label_axes(self.phase, "Light-on time (µs)", "Phase (rad)")
        self.phase.getAxis("left").setTicks([[(np.pi * at, text) for at, text in _PHASE_TICKS]])
        label_axes(self.polygon, "Σ θ cos φ (rad)", "Σ θ sin φ (rad)")
        self.polygon.setAspectLocked()
        for sphere in (self.addressed, self.neighbour):
            sphere.hideAxis("left")
            sphere.hideAxis("bottom")
            sphere.setAspectLocked()
        self._panels = (self.phase, self.polygon, self.addressed, self.neighbour)
        self._columns = 0

        self.choice = QtWidgets.QComboBox()
        self.choice.setSizeAdjustPolicy(QtWidgets.QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.choice.setToolTip("Which of the scan's sequences to show")
        self.crosstalk = QtWidgets.QDoubleSpinBox()
        self.crosstalk.setPrefix("ε = ")
        self.crosstalk.setDecimals(4)
        self.crosstalk.setRange(0, 1)
        self.crosstalk.setSingleStep(0.01)
        self.crosstalk.setKeyboardTracking(False)
        self.crosstalk.setToolTip(
            "Crosstalk: the neighbour's Rabi frequency over the addressed ion's"
        )
        self.footer.addWidget(self.choice)
        self.footer.addWidget(self.crosstalk)
        self.footer.addStretch()
        self.choice.activated.connect(self.redraw)
        self.crosstalk.valueChanged.connect(self.redraw)

        self._sequences: tuple[Sequence, ...] = ()
        self._suggested: float | None = None
        self._shown: Sequence | None = None

    def arrange(self) -> None:
        super().arrange()
        columns = 4 if self.width() > _WIDE * self.height() else 2
        if self.small and columns == 2:
            columns = 1
        if columns != self._columns:
            self._columns = columns
            self.canvas.clear()
            for place, plot in enumerate(self._panels if columns > 1 else [self.phase]):
                self.canvas.addItem(plot, *divmod(place, columns))

    def draw(self, result: Result) -> None:
        if not result.sequences:
            raise InputError("this scan has no sequence to show")
        self._offer(result.sequences)
        place = self.choice.currentIndex()
        sequence, colour = result.sequences[place], palette.colour(place)
        (shape,) = geometries(replace(result, sequences=(sequence,)))
        self._suggest(shape.crosstalk)
        # The box rounds, and a tailored sequence is exact only at its own crosstalk.
        if self.crosstalk.value() != round(shape.crosstalk, self.crosstalk.decimals()):
            shape = geometry(sequence, result.settings["pi_time"], self.crosstalk.value())

        for plot in self._panels:
            plot.clear()
            if sequence != self._shown:
                plot.enableAutoRange()
        self._shown = sequence
        self._draw_pulses(shape, colour)
        _draw_sphere(self.addressed, "Addressed ion", shape.addressed, colour)
        _draw_sphere(self.neighbour, f"Neighbour, ε = {shape.crosstalk:g}", shape.neighbour, colour)
        self.heading.set_text(title(result))
        self.note.set_text(_figures(sequence, shape))

    def _offer(self, sequences: tuple[Sequence, ...]) -> None:
        """List a new scan's sequences, and stay on the chosen one if it is still among them."""
        if sequences == self._sequences:
            return
        self._sequences, chosen = sequences, self.choice.currentText()
        names = [shortened(s.label, 40) or f"Sequence {n + 1}" for n, s in enumerate(sequences)]
        self.choice.clear()
        self.choice.addItems(names)
        # A plain pulse is the dullest to look at: start from the shortest composite one.
        composite = {place: s.area for place, s in enumerate(sequences) if len(s) > 1}
        shortest = min(composite, key=composite.__getitem__, default=0)
        self.choice.setCurrentIndex(names.index(chosen) if chosen in names else shortest)

    def _suggest(self, crosstalk: float) -> None:
        """The user's value stays until a scan or a sequence brings another of its own."""
        if crosstalk != self._suggested:
            self._suggested = crosstalk
            self.crosstalk.blockSignals(True)
            self.crosstalk.setMaximum(max(1.0, crosstalk))
            self.crosstalk.setValue(crosstalk)
            self.crosstalk.blockSignals(False)

    def _draw_pulses(self, shape: Geometry, colour: str) -> None:
        time = shape.time / _MICROSECOND
        self.phase.addItem(range_holder((0, time.max(initial=0)), (0, 2 * np.pi)))
        self.phase.addItem(line(time, shape.phase, colour, 2), ignoreBounds=True)
        self.polygon.addItem(line(shape.polygon[:, 0], shape.polygon[:, 1], colour, 2))
        self.polygon.addItem(_ends(shape.polygon, colour))


def _draw_sphere(plot: pg.PlotItem, name: str, path: np.ndarray, colour: str) -> None:
    plot.setTitle(name, color="black", size=f"{QtWidgets.QApplication.font().pointSize()}pt")
    plot.addItem(range_holder((-1.2, 1.2), (-1.0, 1.3)))
    for guide in sphere_lines():
        plot.addItem(line(guide[:, 0], guide[:, 1], faint(palette.GUIDE), 1))
    for letter, tip in zip("xyz", project(1.3 * np.eye(3)), strict=True):
        text = pg.TextItem(letter, color=palette.GUIDE, anchor=(0.5, 0.5))
        text.setPos(tip[0], tip[1])
        plot.addItem(text, ignoreBounds=True)
    seen = project(path)
    plot.addItem(line(seen[:, 0], seen[:, 1], faint(colour), 2))
    plot.addItem(line(seen[:, 0], np.where(seen[:, 2] >= 0, seen[:, 1], np.nan), colour, 2))
    plot.addItem(_ends(seen, colour), ignoreBounds=True)


def _ends(path: np.ndarray, colour: str) -> pg.ScatterPlotItem:
    """A ring where the path starts and a dot where it ends: a dot in the ring is a closed path."""
    return pg.ScatterPlotItem(
        pos=path[[0, -1], :2],
        size=[12, 6],
        pen=[pen("black"), pen(colour)],
        brush=[pg.mkBrush(None), pg.mkBrush(colour)],
        antialias=True,
    )


def _figures(sequence: Sequence, shape: Geometry) -> str:
    pulses, duration = len(sequence), shape.time.max(initial=0) / _MICROSECOND
    return (
        f"{pulses} pulse{'s' * (pulses != 1)}, {sequence.area / np.pi:.4g}π, {duration:.4g} µs. "
        f"Neighbour in theory: inversion {sequence.inversion(shape.crosstalk):.2g}, "
        f"infidelity {sequence.infidelity(shape.crosstalk):.2g}"
        f"{' (before its Z phase is tracked)' * bool(sequence.z_phases)}."
    )


if __name__ == "__main__":
    sys.exit(launch(SequenceView))

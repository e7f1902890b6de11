"""The Sequence applet."""

import sys

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtWidgets

from taskseq_core.analysis.results.result import Result
from taskseq_core.applets.drawing import brush, faint, pen, shortened
from taskseq_core.applets.launch import launch
from taskseq_core.applets.plot import Plot
from taskseq_core.applets.view import ResultView
from taskseq_core.errors import InputError
from taskseq_core.plots import palette
from taskseq_core.plots.geometry import Neighbour, geometry, neighbours, project, sphere_lines
from taskseq_core.plots.models import title
from taskseq_core.sequences import Sequence

_MICROSECOND = 1e-6
_PHASE_TICKS = [(0, "0"), (0.5, "π/2"), (1, "π"), (1.5, "3π/2"), (2, "2π")]
# The four plots stand in one row once the window is this much wider than it is high.
_WIDE = 2.2


class SequenceView(ResultView):
    """A sequence of the running scan: its phases, its polygon, and what it does to two ions."""

    MODULE = "sequence"
    UNUSED = (
        "inversion",
        "shots",
        "time",
        "histogram",
        "fit",
        "chain_inversion",
        "chain_histogram",
    )

    def __init__(self) -> None:
        super().__init__()
        self.phase, self.polygon, self.addressed, self.neighbour = (Plot() for _ in range(4))
        self.phase.label_axes("Light-on time (µs)", "Phase (rad)")
        self.phase.getAxis("left").setTicks([[(np.pi * at, text) for at, text in _PHASE_TICKS]])
        self.polygon.label_axes("Σ θ cos φ (rad)", "Σ θ sin φ (rad)")
        self.polygon.setAspectLocked()
        for sphere in (self.addressed, self.neighbour):
            sphere.hideAxis("left")
            sphere.hideAxis("bottom")
            sphere.setAspectLocked()
            sphere.hold_range((-1.2, 1.2), (-1.0, 1.3))
            for letter, tip in zip("xyz", project(1.3 * np.eye(3)), strict=True):
                text = pg.TextItem(letter, color=palette.GUIDE, anchor=(0.5, 0.5))
                text.setPos(tip[0], tip[1])
                sphere.addItem(text, ignoreBounds=True)
        self._panels = (self.phase, self.polygon, self.addressed, self.neighbour)
        self._columns = 0

        self.choice = QtWidgets.QComboBox()
        self.choice.setSizeAdjustPolicy(QtWidgets.QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.choice.setToolTip("Which of the scan's sequences to show")
        self.which = QtWidgets.QComboBox()
        self.which.setSizeAdjustPolicy(QtWidgets.QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.which.setToolTip("Which neighbour to show, with its measured crosstalk and detuning")
        self.crosstalk = QtWidgets.QDoubleSpinBox()
        self.crosstalk.setPrefix("ε = ")
        self.crosstalk.setDecimals(4)
        self.crosstalk.setRange(0, 1)
        self.crosstalk.setSingleStep(0.01)
        self.crosstalk.setKeyboardTracking(False)
        self.crosstalk.setToolTip(
            "Crosstalk: the neighbour's Rabi frequency over the addressed ion's"
        )
        for control in (self.choice, self.which, self.crosstalk):
            self.footer.addWidget(control)
        self.footer.addStretch()
        self.choice.activated.connect(self.redraw)
        self.which.activated.connect(self.redraw)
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
        neighbour = self._neighbour(neighbours(result, sequence))
        shape = geometry(sequence, result.settings["pi_time"], *neighbour)

        for plot in self._panels:
            plot.wipe()
            if sequence != self._shown:
                plot.enableAutoRange()
        self._shown = sequence
        time = shape.time / _MICROSECOND
        self.phase.hold_range((0, time.max(initial=0)), (0, 2 * np.pi))
        self.phase.line(time, shape.phase, colour, 2)
        self.polygon.hold_range(*shape.polygon.T)
        self.polygon.line(shape.polygon[:, 0], shape.polygon[:, 1], colour, 2)
        _draw_ends(self.polygon, shape.polygon, colour)
        _draw_sphere(self.addressed, "Addressed ion", shape.addressed, colour)
        _draw_sphere(self.neighbour, shape.title, shape.neighbour, colour)
        self.heading.set_text(title(result))
        self.note.set_text(_figures(sequence, time.max(initial=0), neighbour))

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

    def _neighbour(self, found: list[Neighbour]) -> Neighbour:
        """The chosen one. A crosstalk that the user types stays until another is suggested."""
        names = ["As scanned" if each.ion is None else f"Ion {each.ion}" for each in found]
        if names != [self.which.itemText(place) for place in range(self.which.count())]:
            self.which.clear()
            self.which.addItems(names)
        self.which.setVisible(len(found) > 1)
        chosen = found[self.which.currentIndex()]
        if chosen.crosstalk != self._suggested:
            self._suggested = chosen.crosstalk
            self.crosstalk.blockSignals(True)
            self.crosstalk.setMaximum(max(1.0, chosen.crosstalk))
            self.crosstalk.setValue(chosen.crosstalk)
            self.crosstalk.blockSignals(False)
        # The box rounds, and a tailored sequence is exact only at its own crosstalk.
        if self.crosstalk.value() == round(chosen.crosstalk, self.crosstalk.decimals()):
            return chosen
        return Neighbour(self.crosstalk.value(), chosen.detuning)


def _draw_sphere(plot: Plot, name: str, path: np.ndarray, colour: str) -> None:
    plot.set_title(name)
    for guide in sphere_lines():
        plot.line(guide[:, 0], guide[:, 1], faint(palette.GUIDE), 1)
    seen = project(path)
    plot.line(seen[:, 0], seen[:, 1], faint(colour), 2)
    plot.line(seen[:, 0], np.where(seen[:, 2] >= 0, seen[:, 1], np.nan), colour, 2)
    _draw_ends(plot, seen, colour)


def _draw_ends(plot: Plot, path: np.ndarray, colour: str) -> None:
    """A ring where the path starts and a dot where it ends: a dot in the ring is a closed path."""
    pens, brushes = [pen("black"), pen(colour)], [brush(None), brush(colour)]
    plot.points(path[[0, -1], 0], path[[0, -1], 1], size=[12, 6], pen=pens, brush=brushes)


def _figures(sequence: Sequence, microseconds: float, neighbour: Neighbour) -> str:
    pulses, seen = len(sequence), (neighbour.crosstalk, neighbour.detuning)
    # A detuned neighbour precesses in the dark too, which is no error of the gate's.
    other = (
        f"Z phase {sequence.z_phase(*seen):.2g} rad"
        if neighbour.detuning or sequence.z_phases
        else f"infidelity {sequence.infidelity(*seen):.2g}"
    )
    return (
        f"{pulses} pulse{'s' * (pulses != 1)}, {sequence.area / np.pi:.4g}π, {microseconds:.4g} µs."
        f" Neighbour in theory: inversion {sequence.inversion(*seen):.2g}, {other}."
    )


if __name__ == "__main__":
    sys.exit(launch(SequenceView))

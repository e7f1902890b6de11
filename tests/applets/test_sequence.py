import math

import numpy as np
import pytest

from taskseq_core.config.settings import Settings
from taskseq_core.scans import Ramsey
from taskseq_core.sequences import MAX_PULSES, Sequence


def choose(view, label):
    view.choice.setCurrentText(label)
    view.choice.activated.emit(view.choice.currentIndex())


@pytest.fixture
def gap(items):
    """How far from its start a path ends, on the screen."""

    def gap(plot):
        x, y = items(plot, "ScatterPlotItem")[0].getData()
        return math.hypot(x[1] - x[0], y[1] - y[0])

    return gap


def test_sk1_is_drawn_as_the_paper_has_it(open_view, scan, items, gap):
    view = open_view("sequence", scan(0).datasets())
    assert view.choice.currentText() == "sk1"
    time, phase = items(view.phase, "PlotCurveItem")[0].getData()
    assert time == pytest.approx([0, 5, 5, 15, 15, 25])
    assert np.cos(phase) == pytest.approx([1, 1] + [-0.25] * 4)
    x, y = items(view.polygon, "PlotCurveItem")[0].getData()
    assert np.hypot(np.diff(x), np.diff(y)) == pytest.approx([np.pi, 2 * np.pi, 2 * np.pi])
    assert gap(view.polygon) < 1e-12
    assert gap(view.addressed) > 1.8
    assert view.note.text().startswith("3 pulses, 5π, 25 µs.")


def test_the_choice_of_sequence_and_crosstalk_moves_the_neighbour(open_view, scan, gap):
    view = open_view("sequence", scan(0).datasets())
    view.crosstalk.setValue(0.05)
    narrowband = gap(view.neighbour)
    choose(view, "simple")
    assert gap(view.polygon) == pytest.approx(np.pi)
    assert gap(view.neighbour) > 10 * narrowband
    assert f"inversion {math.sin(0.05 * math.pi / 2) ** 2:.2g}" in view.note.text()
    view.crosstalk.setValue(1)
    assert gap(view.neighbour) == pytest.approx(gap(view.addressed))


def test_the_users_choices_outlast_a_scan(open_view, scan):
    simple, sk1 = scan(0).sequences
    other = Sequence([1, 2], [0, 1], "other")
    view = open_view("sequence", scan(0, sequences=(simple, sk1, other)).datasets())
    choose(view, "sk1")
    view.crosstalk.setValue(0.07)
    view.feed(scan(0, sequences=(sk1, other)).datasets())
    assert (view.choice.currentText(), view.crosstalk.value()) == ("sk1", 0.07)
    view.feed(scan(0, sequences=(other, simple)).datasets())
    assert view.choice.currentText() == "other"


def test_crosstalk_starts_at_the_value_that_was_designed_for_or_measured(open_view, scan):
    tailored = Sequence([1, 2], [0, 1], "tailored", crosstalk=[0.13])
    view = open_view("sequence", scan(0, sequences=(tailored,)).datasets())
    assert view.crosstalk.value() == 0.13
    view.feed(Ramsey(epsilon=0.04).lay_out(Settings()).new_result("core").datasets())
    assert view.crosstalk.value() == 0.04


def test_a_tailored_sequence_is_shown_at_its_exact_crosstalk(open_view, scan, gap):
    full_turn = Sequence([6 * np.pi], [0], "tailored", crosstalk=[1 / 3], z_phases=[0.0])
    view = open_view("sequence", scan(0, sequences=(full_turn,)).datasets())
    assert gap(view.neighbour) < 1e-12
    assert "Z phase" in view.note.text()


def test_the_far_side_of_the_sphere_is_left_out_of_the_solid_line(open_view, scan, items):
    turn = Sequence([2 * np.pi], [0], "turn")
    view = open_view("sequence", scan(0, sequences=(turn,)).datasets())
    whole, near = (curve.getData()[1] for curve in items(view.addressed, "PlotCurveItem")[-2:])
    assert np.isfinite(whole).all()
    assert np.isnan(near).mean() == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("pulses", [0, MAX_PULSES])
def test_the_shortest_and_longest_sequences_are_drawn(open_view, scan, items, pulses):
    sequence = Sequence(np.full(pulses, 0.01), np.linspace(0, 6, pulses))
    view = open_view("sequence", scan(0, sequences=(sequence,)).datasets())
    assert view.choice.currentText() == "Sequence 1"
    assert len(items(view.polygon, "PlotCurveItem")[0].getData()[0]) == pulses + 1


def test_a_scan_without_a_sequence_says_so(open_view, scan):
    datasets = {**scan(0, kind="detection").datasets(), "taskseq.sequences": "[]"}
    assert "no sequence" in open_view("sequence", datasets).message.text()


def test_a_wide_dock_has_the_plots_in_one_row(open_view, scan, application):
    view = open_view("sequence", scan(0).datasets())
    assert view.neighbour.y() > view.phase.y()
    view.resize(1000, 300)
    application.processEvents()
    assert view.neighbour.y() == view.phase.y()

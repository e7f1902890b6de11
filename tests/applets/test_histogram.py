import math

import pytest

from taskseq_core.analysis.results.estimates import Fit


def test_bars_count_the_shots(open_view, scan, items):
    result = scan(0)
    result.record(0, 0, [0, 2, 2, 2, 20], 0.0)
    simple, sk1 = items(open_view("histogram", result.datasets()).plot, "Bars")
    edges, shots = simple.getData()
    assert (edges[2], edges[3]) == (1.5, 2.5)
    assert {count: n for count, n in enumerate(shots) if n} == {0: 1, 2: 3, 20: 1}
    assert not sk1.getData()[1].any()


def test_the_threshold_lies_between_dark_and_bright_and_is_always_in_view(open_view, scan, items):
    view = open_view("histogram", scan(0).datasets())
    (threshold,) = items(view.plot, "Threshold")
    assert threshold.value() == 8.5
    assert threshold.label.toPlainText() == "bright from 9"
    left, right = view.plot.viewRange()[0]
    assert left < 0 < 9 < right


def test_the_threshold_follows_a_calibration(open_view, scan, items):
    result = scan()
    result.fit = Fit(True, "The threshold is 12.", updates={"threshold": 12})
    view = open_view("histogram", result.datasets())
    assert items(view.plot, "Threshold")[0].value() == 11.5
    assert "The threshold is 12." in view.note.text()


def test_a_single_shot_shows_on_the_log_scale(open_view, scan, items):
    result = scan(0)
    result.record(0, 0, [0] * 100 + [2], 0.0)
    view = open_view("histogram", result.datasets())
    view.log_scale.click()
    heights = items(view.plot, "Bars")[0].getData()[1]
    assert heights == pytest.approx([2, math.log10(0.5), 0])


def test_every_trace_can_be_hidden(open_view, scan, items):
    view = open_view("histogram", scan().datasets())
    for row in range(2):
        view.legend.itemClicked.emit(view.legend.item(row))
    assert items(view.plot, "Bars") == []
    assert view.canvas.isVisible()

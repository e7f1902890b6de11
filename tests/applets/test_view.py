"""What all three applets do with text, with bad data and with a flood of changes."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from taskseq_core.analysis.results.estimates import Fit

MODULES = ["traces", "histogram", "sequence"]
every_view = pytest.mark.parametrize("module", MODULES)


@every_view
def test_only_simulated_data_are_called_simulated(open_view, scan, module):
    view = open_view(module, scan().datasets())
    assert "simulated" in view.heading.text()
    view.feed(scan(core="artiq.coredevice.core.Core").datasets())
    assert view.heading.text() == "Inversion scan, angle pi"


@every_view
def test_the_plot_reaches_the_screen(open_view, scan, module):
    image = open_view(module, scan().datasets()).canvas.grab().toImage()
    pixels = [(x, y) for x in range(image.width()) for y in range(0, image.height(), 3)]
    assert sum(image.pixel(x, y) == 0xFFD55E00 for x, y in pixels) > 10


@every_view
def test_the_dock_that_the_dashboard_first_opens_is_mostly_plot(open_view, scan, module):
    view = open_view(module, {})
    line = view.fontMetrics().lineSpacing()
    view.resize(17 * line, 9 * line)
    view.feed(scan().datasets())
    assert view.canvas.height() > view.height() / 2
    assert view.hint.isVisible() and view.hint.text().startswith("Simulated.")
    view.resize(40 * line, 30 * line)
    assert view.heading.isVisible() and view.note.isVisible() and not view.hint.isVisible()


@every_view
def test_a_view_waits_names_what_is_missing_and_recovers(open_view, scan, module):
    view = open_view(module, {})
    assert view.message.isVisible() and "No scan yet" in view.message.text()
    datasets = scan().datasets()
    for name in set(view.datasets()) & datasets.keys() - {"taskseq.fit"}:
        view.feed({key: value for key, value in datasets.items() if key != name})
        assert view.message.isVisible() and not view.canvas.isVisible()
        assert view.message.text().endswith(f"missing dataset: {name}.")
        view.feed(datasets)
        assert view.canvas.isVisible() and not view.message.isVisible()


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("inversion", np.zeros((2, 5)), "taskseq.inversion is 2 by 5, but should be 2 by 11"),
        ("x", np.full(11, np.nan), "taskseq.x"),
        ("x", 3.0, "taskseq.x"),
        ("labels", 7, "taskseq.labels"),
        ("format_version", 99, "upgrade"),
        ("fit", "{", "taskseq.fit"),
    ],
)
def test_mismatched_data_are_named(open_view, scan, name, value, words):
    view = open_view("traces", {**scan().datasets(), f"taskseq.{name}": value})
    assert words in view.message.text()


@every_view
def test_one_point_of_nan_is_still_a_plot(open_view, scan, module):
    result = scan(0)
    datasets = result.datasets()
    for name in ("x", "inversion", "shots", "time"):
        datasets[f"taskseq.{name}"] = getattr(result, name)[..., :1]
    assert open_view(module, datasets).canvas.isVisible()


JUNK = st.one_of(
    st.none(),
    st.integers(-3, 3),
    st.floats(),
    st.text(max_size=5),
    st.sampled_from(["[]", "{}", "[{}]", "position", "detection", [], [[]], [[1], [1, 2]], {}]),
    st.builds(np.full, st.sampled_from([(), 0, 11, (2, 11), (2, 0), (3, 11)]), st.floats(width=32)),
)


@every_view
def test_no_dataset_can_break_a_view(open_view, scan, module):
    good = scan(9).datasets()
    view = open_view(module, good)

    @settings(derandomize=True, deadline=None, max_examples=60, suppress_health_check=HealthCheck)
    @given(st.dictionaries(st.sampled_from(view.datasets()), JUNK, min_size=1, max_size=2))
    def check(changes):
        view.feed({**good, **changes})
        assert view.canvas.isVisible() or view.message.text().startswith("Nothing to draw")

    check()
    view.feed(good)
    assert view.canvas.isVisible()


def test_a_fault_in_drawing_is_shown_and_logged_once(open_view, scan, monkeypatch, caplog):
    view = open_view("traces", scan().datasets())
    with monkeypatch.context() as patch:
        patch.setattr(view, "draw", lambda result: 1 / 0)
        view.redraw()
        view.redraw()
    assert "ZeroDivisionError" in view.message.text()
    assert len(caplog.records) == 1
    caplog.clear()
    view.redraw()
    assert view.canvas.isVisible()


def test_labels_stay_text(open_view, scan):
    from pyqtgraph.Qt import QtCore, QtGui

    from taskseq_core.sequences import Sequence

    text = "<h1>a</h1> &amp; {0} $x$ <!--"
    result = scan(0, sequences=(Sequence([1], [0], text),), parameters={"angle": text})
    result.fit = Fit(False, text)
    view = open_view("traces", result.datasets())
    for label in (view.heading, view.note):
        assert text in label.text()
    for label in (view.heading, view.note, view.message):
        assert label.textFormat() == QtCore.Qt.TextFormat.PlainText
    assert view.legend.item(0).text() == text
    tip = QtGui.QTextDocumentFragment.fromHtml(view.legend.item(0).toolTip()).toPlainText()
    assert tip.startswith(text)
    assert open_view("sequence", result.datasets()).choice.currentText() == text


def test_a_long_label_keeps_both_its_ends(open_view, scan):
    view = open_view("traces", scan(labels=("gates/" + "x" * 999 + "\n/7.json", "b")).datasets())
    shown = view.legend.item(0).text()
    assert shown.startswith("gates/") and shown.endswith("/7.json") and len(shown) <= 40


def test_many_changes_make_one_redraw_of_the_last(open_view, scan, monkeypatch):
    from pyqtgraph.Qt import QtTest

    view, drawn = open_view("traces", {}), []
    monkeypatch.setattr(view, "draw", lambda result: drawn.append(result.measured.sum()))
    for measured in range(20):
        view.set_datasets(scan(measured).datasets())
    assert drawn == []
    while view.timer.isActive():
        QtTest.QTest.qWait(20)
    assert drawn == [19]


def test_a_slow_redraw_is_followed_by_a_longer_rest(open_view, scan, monkeypatch):
    view = open_view("traces", scan().datasets())
    clock = SimpleNamespace(perf_counter=iter([0.0, 1.0, 10.0, 10.001]).__next__)
    monkeypatch.setattr("taskseq_core.applets.view.time", clock)
    view.redraw()
    assert view.timer.interval() == 4000
    view.redraw()
    assert view.timer.interval() == 200


def test_views_subscribe_to_no_more_than_they_draw(open_view):
    traces, histogram, sequence = (set(open_view(module, {}).datasets()) for module in MODULES)
    assert histogram - traces == {"taskseq.histogram", "taskseq.chain_histogram"}
    changing = {"inversion", "chain_inversion", "shots", "fit"}
    assert traces - sequence == {f"taskseq.{name}" for name in changing}
    assert not {"taskseq.counts", "taskseq.chain_counts", "taskseq.time"} & (
        traces | histogram | sequence
    )


def test_without_artiq_an_applet_says_what_to_use(application):
    program = (
        "import runpy, sys; sys.modules['artiq'] = None;"
        "runpy.run_module('taskseq_core.applets.traces', run_name='__main__')"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, encoding="utf-8")
    assert done.returncode == 2
    assert "taskseq plot" in done.stderr and "Traceback" not in done.stderr

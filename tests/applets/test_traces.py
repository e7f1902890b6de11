import math

import numpy as np
import pytest


def test_points_and_curves_are_where_physics_puts_them(open_view, scan, items):
    view = open_view("traces", scan().datasets())
    simple, sk1 = items(view.plot, "ScatterPlotItem")
    x, y = simple.getData()
    assert x == pytest.approx(np.linspace(0, 1, 11))
    assert y == pytest.approx(np.sin(np.pi * x / 2) ** 2, abs=0.005)
    assert sk1.getData()[1][[1, 10]] == pytest.approx([0, 1])
    x, y = items(view.plot, "PlotCurveItem")[0].getData()
    assert len(x) > 100
    assert y == pytest.approx(np.sin(np.pi * x / 2) ** 2)
    assert simple.opts["symbol"] != sk1.opts["symbol"]
    assert simple.opts["pen"].color() != sk1.opts["pen"].color()


def test_error_bars_are_binomial(open_view, scan, items):
    bars = items(open_view("traces", scan().datasets()).plot, "ErrorBarItem")[0].opts
    # 50 of 100 shots, and none of 100.
    assert (bars["top"][5], bars["bottom"][5]) == pytest.approx((0.05, 0.05), rel=0.01)
    assert (bars["top"][0], bars["bottom"][0]) == pytest.approx((0.01, 0), rel=0.02)


def test_points_appear_in_a_steady_frame(open_view, scan, items):
    view = open_view("traces", scan(0).datasets())
    assert items(view.plot, "ScatterPlotItem") == []
    assert view.note.text() == "0 of 22 points."
    (left, right), (bottom, top) = before = view.plot.viewRange()
    assert -0.1 < left <= 0 and 1 <= right < 1.1 and -0.1 < bottom <= 0 and 1 <= top < 1.1

    view.feed(scan(3).datasets())
    assert [len(points.data) for points in items(view.plot, "ScatterPlotItem")] == [3]
    assert view.note.text() == "3 of 22 points."
    assert np.array(view.plot.viewRange()) == pytest.approx(np.array(before), abs=0.01)


def test_log_scale_keeps_zeros_as_hollow_points(open_view, scan, items):
    view = open_view("traces", scan().datasets())
    view.log_scale.click()
    assert view.plot.getAxis("left").logMode
    points, bars = items(view.plot, "ScatterPlotItem")[0], items(view.plot, "ErrorBarItem")[0]
    assert points.getData()[1][[0, 5, 10]] == pytest.approx([-3, math.log10(0.5), 0])
    assert 10 ** (bars.opts["y"][5] + bars.opts["top"][5]) == pytest.approx(0.55, rel=0.01)
    hollow = [spot.brush().color().name() == "#ffffff" for spot in points.points()]
    assert hollow == [True] + [False] * 10
    assert view.plot.viewRange()[1] == pytest.approx([-3, 0], abs=0.3)

    view.log_scale.click()
    assert not view.plot.getAxis("left").logMode
    assert items(view.plot, "ScatterPlotItem")[0].getData()[1][5] == 0.5


def test_the_axis_is_in_the_unit_that_it_names(open_view, scan, items):
    result = scan(0, kind="frequency", x=np.linspace(-2e6, 2e6, 11))
    result.record(0, 10, [0, 30], 0.0)
    view = open_view("traces", result.datasets())
    axis = view.plot.getAxis("bottom")
    assert axis.label.toPlainText().strip() == "DDS frequency offset (kHz)"
    assert items(view.plot, "ScatterPlotItem")[0].getData()[0] == pytest.approx([2000])
    assert axis.autoSIPrefixScale == 1


def test_zoom_lasts_until_the_axis_changes(open_view, scan):
    view = open_view("traces", scan(3).datasets())
    view.plot.setRange(xRange=(0.2, 0.3), padding=0)
    view.feed(scan(9).datasets())
    assert view.plot.viewRange()[0] == pytest.approx([0.2, 0.3])
    view.feed(scan(9, x=np.linspace(0, 2, 11)).datasets())
    assert view.plot.viewRange()[0] == pytest.approx([0, 2], abs=0.2)


def test_a_click_on_the_legend_hides_the_whole_trace(open_view, scan, items):
    from pyqtgraph.Qt import QtCore, QtTest

    view = open_view("traces", scan().datasets())
    legend = view.legend

    def click_and_count():
        centre = legend.visualItemRect(legend.item(0)).center()
        QtTest.QTest.mouseClick(legend.viewport(), QtCore.Qt.MouseButton.LeftButton, pos=centre)
        view.feed(scan().datasets())
        return [len(items(view.plot, f"{n}Item")) for n in ("ScatterPlot", "ErrorBar", "PlotCurve")]

    assert [legend.item(row).text() for row in range(legend.count())] == ["simple", "sk1"]
    assert click_and_count() == [1, 1, 1]
    assert items(view.plot, "ScatterPlotItem")[0].opts["symbol"] == "s"
    assert click_and_count() == [2, 2, 2]


def test_the_legend_wraps_in_a_narrow_dock(open_view, scan, application):
    view = open_view("traces", scan(labels=("a" * 22, "b" * 22)).datasets())
    one_row = view.legend.height()
    view.resize(300, 300)
    application.processEvents()
    last = view.legend.visualItemRect(view.legend.item(1))
    assert view.legend.height() > one_row
    assert last.bottom() <= view.legend.viewport().height()


def test_every_marker_of_the_palette_can_be_drawn(open_view, scan, items):
    view = open_view("traces", scan(200, sequences=scan(0).sequences * 4).datasets())
    looks = {
        (points.opts["symbol"], points.opts["pen"].color().name())
        for points in items(view.plot, "ScatterPlotItem")
    }
    assert len(looks) == 8

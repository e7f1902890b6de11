"""With only the datasets that it subscribes to, a view draws what a whole result would give."""

import pytest
from analysis.model_ion import Ion

from taskseq_core.plots.models import histogram_model, plot_model
from taskseq_core.scans import EXPERIMENTS


@pytest.fixture(scope="module", params=EXPERIMENTS)
def result(request):
    result = Ion().measure(EXPERIMENTS[request.param]())
    assert result.fit.ok
    return result


def test_traces_show_the_points_and_the_fit(open_view, items, result):
    view, model = open_view("traces", result.datasets()), plot_model(result)
    points, curves = items(view.plot, "ScatterPlotItem"), items(view.plot, "PlotCurveItem")
    for trace, drawn, curve in zip(model.traces, points, curves, strict=True):
        assert drawn.getData()[1] == pytest.approx(trace.y)
        assert curve.getData()[1] == pytest.approx(trace.curve_y, nan_ok=True)
    assert view.note.text() == result.fit.message


def test_histograms_show_the_shots_and_the_fit(open_view, items, result):
    view, model = open_view("histogram", result.datasets()), histogram_model(result)
    expected = [trace.shots for trace in model.traces]
    expected += [trace.fitted for trace in model.traces if trace.fitted.size]
    drawn = items(view.plot, "Bars") + items(view.plot, "PlotCurveItem")
    for row, curve in zip(expected, drawn, strict=True):
        assert curve.getData()[1] == pytest.approx(row)
    assert len(expected) == len(result.labels) * (2 if result.kind == "detection" else 1)


def test_every_sequence_is_on_offer(open_view, result):
    view = open_view("sequence", result.datasets())
    offered = [view.choice.itemText(place) for place in range(view.choice.count())]
    assert offered == [sequence.label for sequence in result.sequences]
    assert view.canvas.isVisible() == bool(offered)

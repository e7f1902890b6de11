import json

import pytest

from taskseq_core.plots.chain import CROSSTALK, GATES

SIMULATED = {"ions": 2, "ok": True, "simulated": True}
MATRIX = {"crosstalk": [[1, 0.052], [0, 1]], "crosstalk_error": [[0, 1e-4], [5e-4, 0]]}
GATE = {
    **{"gate": "<b>best", "angle": "pi", "areas": [1, 2], "phases": [0, 3], "pi_time": 5e-6},
    "plain_wins": False,
    "flips": [{"value": 6e-3, "error": 1e-3}, {"value": 1e-5, "error": 1e-5, "limit": True}],
}


@pytest.fixture
def view(application):
    from pyqtgraph.Qt import QtCore

    from taskseq_core.applets.chain import ChainView

    view = ChainView()
    view.show()
    yield view
    view.deleteLater()
    application.sendPostedEvents(None, QtCore.QEvent.Type.DeferredDelete)


def show(view, **summaries):
    """The texts in the plots, once the view has drawn these datasets."""
    import pyqtgraph as pg

    names = {"matrix": CROSSTALK, "gate": GATES[1]}
    view.set_datasets({names[key]: json.dumps(SIMULATED | part) for key, part in summaries.items()})
    view.redraw()
    items = (item for item in view.canvas.scene().items() if isinstance(item, pg.TextItem))
    return sorted(item.toPlainText() for item in items if item.isVisible())


def test_the_picture_grows_as_the_experiments_finish(view):
    assert not show(view) and "CalibrateCrosstalk" in view.message.text()
    assert show(view, matrix=MATRIX) == ["5.2", "<0.1"]
    texts = show(view, matrix=MATRIX, gate=GATE)
    assert texts == ["5.2", "<0.1", "<b>best, pi", "over 200 times less"]
    assert view.heading.text().endswith("(simulated)") and not view.message.text()


def test_a_narrow_window_shows_the_matrix_and_says_that_there_is_more(view):
    view.resize(200, 400)
    assert show(view, matrix=MATRIX, gate=GATE) == ["5.2", "<0.1"]
    assert "Widen" in view.note.text()


def test_a_damaged_summary_is_named(view):
    show(view, gate={"areas": "many"})
    assert "summary_" in view.message.text()

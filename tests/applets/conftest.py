"""Views on an offscreen Qt, and simulated results to feed them. No ARTIQ is needed."""

import importlib
import math
import os
import sys
from dataclasses import asdict

import numpy as np
import pytest

from taskseq_core.analysis.results.result import Result
from taskseq_core.config.settings import Settings
from taskseq_core.sequences import Sequence

VIEWS = {"traces": "TracesView", "histogram": "HistogramView", "sequence": "SequenceView"}
SK1_PHASE = math.acos(-1 / 4)
SIMPLE = Sequence([math.pi], [0], "simple")
SK1 = Sequence([math.pi, 2 * math.pi, 2 * math.pi], [0, SK1_PHASE, -SK1_PHASE], "sk1")


@pytest.fixture(scope="session")
def application():
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    try:
        import pyqtgraph
    except Exception as error:  # With no Qt, some versions of pyqtgraph raise a bare Exception.
        pytest.skip(f"needs pyqtgraph and a Qt: {error}")
    return pyqtgraph.mkQApp()


@pytest.fixture
def open_view(application, monkeypatch, caplog):
    """open_view(module, datasets) shows a view, given only the datasets that it subscribes to.

    An exception inside Qt's painting, or one that a view logs, fails the test.
    """
    from pyqtgraph.Qt import QtCore

    views, faults = [], []
    monkeypatch.setattr(sys, "excepthook", lambda kind, error, trace: faults.append(error))

    def feed(view, datasets):
        view.set_datasets({name: datasets[name] for name in view.datasets() if name in datasets})
        view.redraw()
        application.processEvents()

    def open_view(module, datasets):
        view = getattr(importlib.import_module(f"taskseq_core.applets.{module}"), VIEWS[module])()
        views.append(view)
        view.feed = lambda datasets: feed(view, datasets)
        view.show()
        view.feed(datasets)
        return view

    yield open_view
    # Left to the garbage collector, a view could be destroyed in the middle of a call into Qt.
    for view in views:
        view.deleteLater()
    application.sendPostedEvents(None, QtCore.QEvent.Type.DeferredDelete)
    if faults:
        raise faults[0]
    assert [record.exc_text for record in caplog.get_records("call")] == []


@pytest.fixture(scope="session")
def scan():
    """scan(measured) is an inversion scan of a plain pi pulse and SK1, with that many points."""

    def scan(measured=22, sequences=(SIMPLE, SK1), **changes):
        x, shots = np.linspace(0, 1, 11), 100
        grid = (len(sequences), x.size)
        fields = {
            "kind": "inversion",
            "x": x,
            "labels": tuple(sequence.label for sequence in sequences),
            "inversion": np.full(grid, np.nan),
            "shots": np.zeros(grid, dtype=int),
            "counts": None,
            "time": np.full(grid, np.nan),
            "histogram": np.zeros((grid[0], 1), dtype=int),
            "sequences": tuple(sequences),
            "settings": asdict(Settings()),
            "parameters": {"angle": "pi"},
            "core": "taskseq_core.bench.Core",
        }
        result = Result(**{**fields, **changes})
        for trace, index in result.missing()[:measured]:
            dark = round(shots * float(sequences[trace].inversion(x[index])))
            result.record(trace, index, [1] * dark + [30] * (shots - dark), 0.0)
        return result

    return scan


@pytest.fixture(scope="session")
def items(application):
    """items(plot, "ScatterPlotItem") lists what a plot shows of that class."""

    def items(plot, name):
        found = [item for item in plot.items if type(item).__name__ == name and item.isVisible()]
        # A curve without a pen only holds the range.
        return [item for item in found if name != "PlotCurveItem" or item.opts["pen"] is not None]

    return items

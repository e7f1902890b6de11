"""The applets on a chain, and over a long night."""

import pytest
from plots.chain_result import chain_result, plain_flips


def choose(box, text):
    box.setCurrentText(text)
    box.activated.emit(box.currentIndex())


def test_traces_show_every_ion_and_any_can_be_made_large(open_view, scan, items):
    view = open_view("traces", chain_result().datasets())

    def assert_shows(*crosstalk):
        for plot, each in zip((view.plot, *view.small_plots), crosstalk, strict=True):
            points = items(plot, "ScatterPlotItem")[0].getData()[1]
            assert plot.scene() and points == pytest.approx(plain_flips(each), abs=0.006)

    assert_shows(1, 0.04, 0.08)
    choose(view.ion, "Ion 2")
    assert_shows(0.08, 0.04, 1)
    assert [plot.titleLabel.text for plot in view.small_plots] == ["Ion 0", "Ion 1"]
    # The chain's datasets outlast it.
    view.feed(chain_result().datasets() | scan().datasets())
    assert not view.ion.isVisible() and not any(plot.scene() for plot in view.small_plots)
    assert view.plot.height() > 0.9 * view.canvas.height()


def test_counts_show_every_ion_with_its_own_threshold(open_view, items):
    view = open_view("histogram", chain_result().datasets())
    plots = (view.plot, *view.small_plots)
    assert [items(plot, "Threshold")[0].value() for plot in plots] == [9.5, 8.5, 10.5]
    assert [items(plot, "Bars")[0].getData()[1].nonzero()[0][-1] for plot in plots] == [30, 28, 32]


def test_the_sequence_is_shown_on_each_measured_neighbour(open_view):
    view = open_view("sequence", chain_result().datasets())
    assert (view.which.currentText(), view.crosstalk.value()) == ("Ion 2", 0.08)
    choose(view.which, "Ion 0")
    assert view.neighbour.titleLabel.text == "Ion 0, measured ε = 0.04"
    view.crosstalk.setValue(0.3)
    assert "measured" not in view.neighbour.titleLabel.text


@pytest.mark.parametrize("module", ["traces", "histogram", "sequence"])
def test_a_redraw_makes_no_new_item(open_view, scan, module):
    """pyqtgraph keeps some memory of each item for good."""
    scans = [chain_result().datasets(), scan(0).datasets(), scan(9).datasets()]
    view = open_view(module, scans[0])

    def drawn():
        return {item for item in view.canvas.scene().items() if "pyqtgraph" in str(type(item))}

    before = drawn()
    for datasets in (*scans, scans[0]):
        view.feed(datasets)
    assert drawn() == before

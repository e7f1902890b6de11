import math
from dataclasses import replace

import numpy as np
import pytest
from analysis.model_ion import Ion
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binomtest

from taskseq_core import InputError, design
from taskseq_core.analysis.results.intervals import binomial_interval
from taskseq_core.plots.figure import figure
from taskseq_core.plots.geometry import geometry, project
from taskseq_core.plots.images import render
from taskseq_core.plots.models import plot_model
from taskseq_core.plots.summary import summarise
from taskseq_core.scans import EXPERIMENTS, Detection, Inversion, Position

SMALL = Inversion("simple,sk1", epsilon=(1.0, 0.0, 0.5))


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(1, 10_000), st.floats(0, 1))
def test_intervals_are_scipys_wilson_intervals(shots, fraction):
    dark = round(fraction * shots)
    expected = binomtest(dark, shots).proportion_ci(math.erf(math.sqrt(0.5)), "wilson")
    np.testing.assert_allclose(binomial_interval(dark / shots, shots), expected, atol=1e-9)


def test_the_model_holds_measured_points_and_theory_with_the_fitted_fidelity():
    result = Ion(error=0.05).measure(SMALL)
    result.inversion[0, 1] = np.nan
    model = plot_model(result)
    trace, fidelity = model.traces[0], result.fit.estimates["detection_fidelity"].value
    assert (trace.x.tolist(), trace.y.tolist()) == ([1, 0.5], result.inversion[0, ::2].tolist())
    assert trace.theory == pytest.approx([fidelity, 0.5])
    assert trace.curve_y[0] == pytest.approx(1 - fidelity)
    assert model.note.startswith("5 of 6 points")


@pytest.mark.parametrize("kind", [kind for kind in EXPERIMENTS.values() if kind is not Detection])
def test_the_curves_go_through_the_points(kind):
    for trace in plot_model(Ion().measure(kind(shots=400))).traces:
        misses = np.abs(np.interp(trace.x, trace.curve_x, trace.curve_y) - trace.y)
        assert np.nanmax(misses) < 0.11  # a fast flop's curve ends early


def test_positions_are_shown_in_micrometres_and_have_no_curve_before_a_fit():
    model = plot_model(Ion().measure(Position(), share=0))
    assert (model.x_label, model.x_range) == ("Ion position (µm)", pytest.approx((-50, 50)))
    assert all(trace.x.size == trace.curve_x.size == 0 for trace in model.traces)


def test_only_simulated_data_are_called_so():
    for core, simulated in (("taskseq_core.bench.Core", True), ("artiq.coredevice.Core", False)):
        result = Ion().measure(SMALL, core=core)
        assert ("simulated" in figure([result]).axes[0].get_title("left")) == simulated
        assert ("simulated" in summarise(result)) == simulated


def test_the_summary_puts_theory_beside_the_measurement():
    result = Ion(error=0).measure(SMALL)
    name, area, *dark, small, inverted, _, _, whole = summarise(result).splitlines()[3].split()
    assert (name, area, dark) == ("sk1", "5.000", ["<", "0.030"])
    assert [float(small), float(inverted), float(whole)] == pytest.approx([0, 1, 1], abs=1e-3)


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize(("share", "log"), [(0, True), (1, False)])
def test_every_kind_draws_empty_or_full(share, log):
    results = [Ion().measure(kind(), share=share) for kind in EXPERIMENTS.values()]
    page = figure(results, log, ion=0)
    page.draw_without_rendering()
    assert [axes.get_yscale() for axes in page.axes] == ["log" if log else "linear"] * len(results)
    assert page.axes[3].get_xlabel() == "Counts in a shot"


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("view", ["traces", "histogram", "sequence"])
def test_labels_stay_text(view):
    labels = (r"$\nonsense{$ <b>", "_hidden 門")
    result = Ion().measure(SMALL)
    result.labels, result.parameters["angle"] = labels, labels[0]
    result.sequences = tuple(map(lambda s, text: replace(s, label=text), result.sequences, labels))
    svg = render(figure([result], view=view), "svg").decode()
    assert r"$\nonsense{$ &lt;b&gt;" in svg
    assert "_hidden" in svg


def test_what_cannot_be_drawn_is_refused():
    result = Ion().measure(Detection())
    for arguments, cause in [
        (([],), "no result"),
        (([result] * 65,), "limit is 64"),
        (([result], False, "sequence"), "no sequence"),
        (([result], False, "pie"), "unknown view"),
    ]:
        with pytest.raises(InputError, match=cause):
            figure(*arguments)


def test_the_geometry_of_task1_at_pi_is_an_equilateral_triangle():
    shape = geometry(design("task1-tmin", angle=math.pi), 5e-6)
    assert shape.time == pytest.approx(np.array([0, 5, 5, 10, 10, 15]) * 1e-6)
    assert np.hypot(*np.diff(shape.polygon, axis=0).T) == pytest.approx([math.pi] * 3)
    assert shape.polygon[-1] == pytest.approx([0, 0], abs=1e-9)
    assert shape.addressed[-1] == pytest.approx([0, 0, -1], abs=1e-9)
    assert np.linalg.norm(project(shape.neighbour), axis=1) == pytest.approx(1)


def test_bloch_paths_end_where_qutip_says():
    qutip = pytest.importorskip("qutip")
    gate, paulis = design("sk1", angle=1.0), [qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()]
    shape = geometry(gate, 5e-6, 0.3)
    for epsilon, path in ((1.0, shape.addressed), (0.3, shape.neighbour)):
        state = qutip.basis(2, 0)
        for area, phase in zip(gate.areas, gate.phases, strict=True):
            axis = math.cos(phase) * paulis[0] + math.sin(phase) * paulis[1]
            state = (-0.5j * epsilon * area * axis).expm() * state
        assert path[-1] == pytest.approx(qutip.expect(paulis, state), abs=1e-9)

"""Static plots and export, of a chain."""

import csv
import io

import numpy as np
import pytest
from plots.chain_result import CROSSTALK, chain_result, plain_flips

from taskseq_core import InputError, design
from taskseq_core.plots.export import csv_parts
from taskseq_core.plots.figure import figure
from taskseq_core.plots.geometry import bloch_path, geometries


def first_trace(axes):
    curve, points = axes.lines[:2]
    return points.get_ydata(), len(curve.get_ydata()) > 0


def test_the_addressed_ion_is_large_with_its_theory_and_the_others_are_small_without():
    large, *small = figure([chain_result()]).axes
    assert large.get_title("left") == "Inversion scan, on ion 1, angle pi (simulated)"
    assert [axes.get_title("left") for axes in small] == ["Ion 0", "Ion 2"]
    for axes, crosstalk in zip((large, *small), (1, 0.04, 0.08), strict=True):
        points, has_curve = first_trace(axes)
        assert points == pytest.approx(plain_flips(crosstalk), abs=0.006)
        assert has_curve == (axes is large)


def test_another_ion_can_be_drawn_large():
    large, *small = figure([chain_result()], ion=2).axes
    assert large.get_ylabel() == "Inversion of ion 2" and len(small) == 2
    assert first_trace(large)[0] == pytest.approx(plain_flips(0.08), abs=0.006)
    with pytest.raises(InputError, match="no ion 3"):
        figure([chain_result()], ion=3)


def test_a_trace_about_a_neighbour_is_drawn_from_that_neighbour():
    large, *small = figure([chain_result(watched=[2, 0])]).axes
    assert first_trace(large)[0] == pytest.approx(plain_flips(0.08), abs=0.006)
    assert [len(axes.lines) // 2 for axes in small] == [1, 2, 1]


def test_each_histogram_has_its_own_ions_threshold():
    thresholds = [
        a.lines[-1].get_xdata()[0] for a in figure([chain_result()], view="histogram").axes
    ]
    assert thresholds == [9.5, 8.5, 10.5]


def test_export_has_a_row_for_each_ion():
    rows = list(csv.DictReader(io.StringIO("".join(csv_parts([(1, chain_result())])))))
    assert {row["scan_ion"] for row in rows} == {"1"}
    for ion, crosstalk in enumerate(CROSSTALK[1]):
        own = [row for row in rows if (row["ion"], row["trace"]) == (str(ion), "simple")]
        inversion = [float(row["inversion"]) for row in own]
        assert inversion == pytest.approx(plain_flips(crosstalk), abs=0.006)
        assert {(row["threshold"], bool(row["theory"])) for row in own} == {
            (str(9 + ion), ion == 1)
        }


def test_a_sequence_is_drawn_on_the_worst_measured_neighbour():
    simple, _ = geometries(chain_result())
    assert simple.title == "Ion 2, measured ε = 0.08"
    rate = np.hypot(0.08, 0.03)  # 3 kHz, at a Rabi frequency of 100 kHz
    flips = (0.08 / rate * np.sin(np.pi * rate / 2)) ** 2
    assert simple.neighbour[-1, 2] == pytest.approx(1 - 2 * flips)


def test_a_detuned_path_ends_where_the_propagator_does():
    gate = design("sk1", angle=1.0)
    up, down = gate.propagator(0.3, -0.1)[:, 0]
    across = 2 * up.conjugate() * down
    expected = [across.real, across.imag, abs(up) ** 2 - abs(down) ** 2]
    assert bloch_path(gate, 0.3, -0.1)[-1] == pytest.approx(expected)

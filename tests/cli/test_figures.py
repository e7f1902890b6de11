from math import exp, pi, sin
from pathlib import Path

import numpy as np
import pytest

from taskseq_core.cli.main import main
from taskseq_core.plots.theory import paper

PAPERS_TABLE = Path(__file__).parents[1] / "data" / "task1_table.csv"


def test_four_figures_and_the_papers_table_are_written(tmp_path, capsys):
    assert main(["figures", "--out", str(tmp_path / "new")]) == 0
    assert "36.5284" in capsys.readouterr().out
    for number in range(1, 5):
        assert (tmp_path / f"new/figure{number}.png").read_bytes().startswith(b"\x89PNG")
    ours, papers = (
        path.read_text(encoding="utf-8").splitlines()
        for path in (tmp_path / "new/table.csv", PAPERS_TABLE)
    )
    # The two rows where the paper stops short of the minimum: see tests/sequences/test_task1.py.
    differing = [row for row, theirs in zip(ours, papers, strict=True) if row != theirs]
    assert [row.split(",")[:2] for row in differing] == [
        ["task1-tmin", "0.25"],
        ["task1-tmin", "1.25"],
    ]


def curves(axes):
    return [line.get_data() for line in axes.lines[:4]]


def test_figure_3_makes_each_gate_at_1_and_suppresses_small_areas():
    for axes, inversion in zip(paper.inversion_against_area().axes, (1, 0.5), strict=True):
        assert [np.interp(1, *curve) for curve in curves(axes)] == pytest.approx([inversion] * 4)
        plain, sk1, t_min, e_min = (np.interp(0.2, *curve) for curve in curves(axes))
        assert plain > 5 * sk1 > 10 * max(t_min, e_min)


def test_figure_4_takes_the_waist_as_a_diameter_seen_at_45_degrees():
    plain, _, task1, _ = curves(paper.inversion_against_position().axes[0])
    field = exp(-((30 * sin(pi / 4) / 22.1) ** 2))
    assert np.interp(30, *plain) == pytest.approx(sin(field * pi / 2) ** 2)
    assert np.interp(30, *task1) == pytest.approx(sin(field * pi / 2) ** 6)

"""A lab's own scan, as examples/own_scan.py writes it."""

import csv
import shutil
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pytest
from analysis.model_ion import Ion, write

from taskseq_core import InputError
from taskseq_core.analysis import figure, read_result
from taskseq_core.cli.main import main
from taskseq_core.runner.shipped import LAB
from taskseq_core.scans import Inversion, Request, request
from taskseq_core.testing import Bench


def test_its_result_plots_and_exports_where_its_code_is_missing(tmp_path, monkeypatch):
    shutil.copy(LAB / "examples/own_scan.py", tmp_path)
    monkeypatch.chdir(tmp_path)
    with closing(Bench(record=False)) as bench:
        result = bench.run("own_scan.py", shots=30).result
    assert result.fit.ok
    assert result.fit.estimates["offset"].value == pytest.approx(0, abs=0.15)

    del request.KINDS["phase"]
    write("scan.h5", result)
    (axes,) = figure([read_result("scan.h5")]).axes
    assert axes.get_xlabel() == "Phase of the second pulse (π)"
    assert axes.get_title("left") == "Phase scan (simulated)"
    x, y = axes.lines[0].get_data()
    assert y == pytest.approx((1 + np.cos(np.pi * x)) / 2, abs=0.1)
    assert main(["export", "scan.h5", "--out", "scan.csv"]) == 0
    rows = list(csv.DictReader((tmp_path / "scan.csv").read_text("utf-8-sig").splitlines()))
    assert (len(rows), rows[0]["x_name"]) == (21, "phase_rad")
    assert float(rows[0]["theory"]) == pytest.approx(1, abs=0.05)
    assert "phase" not in request.KINDS


def test_a_slip_in_its_fit_is_named_and_costs_no_data():
    @dataclass(frozen=True)
    class Slip(Inversion):
        kind = "slip"
        fit = staticmethod(lambda result: result.parameters["absent"])

    result = Ion().measure(Slip("simple", epsilon=(0, 1)))
    assert (result.fit.ok, result.missing()) == (False, [])
    assert "KeyError: 'absent'" in result.fit.message


def test_it_cannot_take_the_kind_of_a_shipped_scan():
    with pytest.raises(InputError, match="'rabi' is taskseq's own"):
        type("Mine", (Request,), {"kind": "rabi"})

"""Nights in the example labs that describe their shot, or hold a chain."""

import json
from collections import Counter
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from night.nights import (
    JOURNAL,
    SMALL,
    estimated_seconds,
    kinds,
    misses,
    points,
    rows,
    stop_after,
    write_plan,
)

from taskseq_core.bench import Faults
from taskseq_core.cli.main import main
from taskseq_core.night import read_night
from taskseq_core.night.plan.steps import Step
from taskseq_core.night.report.drift import drift_figure, readings
from taskseq_core.night.report.overview import overview
from taskseq_core.night.report.report import write_report
from taskseq_core.runner.shipped import example_lab

pytestmark = pytest.mark.usefixtures("no_report")
GROUP = "taskseq_bench_settings"
RABI = """[[scan]]
experiment = "CalibrateRabi"
ion = [0, 2]
shots = 20
"""
BEST = """repeats = 2
[[scan]]
experiment = "InversionScan"
ion = 1
sequences = ["best"]
epsilon = [0, 1]
shots = 20
"""


@pytest.fixture
def chain_bench(new_bench):
    lab = example_lab("chain")
    return lambda **truth: new_bench(device_db=lab.device_db, truth=replace(lab.truth, **truth))


def crosstalk(value):
    return [[1, value, 0], [value, 1, value], [0, value, 1]]


@pytest.mark.parametrize("name", ["tones", "ytterbium", "chain", "camera"])
def test_the_estimate_follows_the_shot_and_the_waits(new_bench, name, monkeypatch):
    monkeypatch.setattr(Step, "calibrates", False)  # no second try
    waits = '[[scan]]\nexperiment = "CalibrateDetunings"\nshots = 2'
    write_plan(SMALL.replace("repeats = 2", "") + waits * (name == "chain"))
    lab = example_lab(name)
    bench = new_bench(device_db=lab.device_db, truth=lab.truth)
    bench.run("OvernightScan")
    assert estimated_seconds(lab.device_db) == pytest.approx(bench.time, rel=0.07)


def test_every_ion_is_in_the_journal_and_each_gets_its_calibration_back(chain_bench):
    write_plan(RABI + SMALL.replace("repeats = 2", "") + "ion = 2")
    bench = chain_bench(pi_time=5.3e-6)
    bench.scheduler.check_pause = lambda: stop_at_scan(bench, 3)
    bench.run("OvernightScan")
    stored = {key: value for key, value in bench.datasets.items() if key.endswith(".pi_time")}
    assert stored.keys() == {f"{GROUP}.ion0.pi_time", f"{GROUP}.ion2.pi_time"}

    again = chain_bench(pi_time=5.3e-6)
    again.datasets[f"{GROUP}.ion0.pi_time"] = 7e-6  # by hand, since
    again.run("OvernightScan", resume=True)
    assert "restored" in kinds()
    assert [again.datasets[key] for key in sorted(stored)] == [7e-6, stored[max(stored)]]
    with read_night(JOURNAL) as night:
        entries, last = list(night.entries()), night.result(4)
        found = readings(night, entries)["pi_time"]
        legend = drift_figure(night, entries).legends[0]
    assert [(each.ion, each.value) for each in found] == [
        *zip((0, 2), stored.values(), strict=True)
    ]
    assert {"ion 0", "ion 2"} <= {text.get_text() for text in legend.get_texts()}
    assert np.array_equal(last.chain_inversion, again.datasets["taskseq.chain_inversion"])
    assert last.chain_inversion[:, 0, -1] == pytest.approx([0, 0, 0.5], abs=0.3)


def stop_at_scan(bench, number):
    bench.scheduler.terminating = rows("SELECT max(scan) FROM points") == [(number,)]
    return bench.scheduler.terminating


def test_best_is_kept_within_a_scan_and_follows_a_recalibration_in_the_next(chain_bench):
    stop_after(bench := chain_bench(), 1)
    bench.datasets[f"{GROUP}.chain.crosstalk"] = crosstalk(0.04)
    bench.run("OvernightScan", plan=write_plan(BEST))
    again = chain_bench()
    again.datasets[f"{GROUP}.chain.crosstalk"] = crosstalk(0.09)
    again.run("OvernightScan", resume=True)
    assert "retaken" not in kinds()
    gates = [json.loads(text)[0] for (text,) in rows("SELECT sequences FROM scans")]
    assert [gate["crosstalk"] for gate in gates] == [[0.04] * 2, [0.09] * 2]
    with read_night(JOURNAL) as night:
        shown = overview(night, list(night.entries()))
    assert shown.fit.message.startswith("Scan 2.") and shown.inversion[0, 1] > 0.85


def test_a_forgotten_matrix_comes_back(chain_bench):
    write_plan('[[scan]]\nexperiment = "CalibrateDetection"\n' + SMALL.replace("repeats = 2", ""))
    bench = chain_bench()
    bench.scheduler.check_pause = lambda: stop_at_scan(bench, 2)
    bench.run("OvernightScan")
    (again := chain_bench()).run("OvernightScan", resume=True)
    leak = again.datasets[f"{GROUP}.chain.readout_leak"]
    assert leak == bench.datasets[f"{GROUP}.chain.readout_leak"] and leak[0][1] > 0.005


def test_a_night_with_every_fault_has_each_point_once_and_right(new_bench):
    write_plan(SMALL.replace("repeats = 2", "repeats = 6") + "ion = 1")
    faults = Faults(
        failed_dds_inits=[0],
        dark=[(3, 1, 2)],
        underflows=[5],
        unreachable=[(7, 1)],
        shifted=[(11, 1, 1)],
        killed_in_dma=[13],
        killed_in_spi=[17],
        disconnects=[(21, 1)],
        silent_disconnects=[(25, 1)],
    )
    lab = example_lab("chain")
    new_bench(device_db=lab.device_db, truth=lab.truth, faults=faults).run("OvernightScan")
    assert sorted(point[:3] for point in points()) == [*product(range(1, 13), (0, 1), range(5))]
    met = Counter(kinds())
    assert (met["ion_dark"], met["underflow"], met["finished"]) == (2, 1, 1)
    assert met["fault"] >= 2 and met["disconnect"] >= 4
    distance = misses()[:, 1]
    assert np.abs(distance).max() < 4.5 and np.mean(distance**2) < 1.5


def test_the_report_and_the_plot_of_a_benchmark_begin_with_the_chain(chain_bench):
    write_plan('[[scan]]\nexperiment = "BenchmarkCrosstalk"\ngates = 40\ntrains = 10\nshots = 10')
    chain_bench().run("OvernightScan")
    report = write_report(JOURNAL).read_text(encoding="utf-8")
    assert report.index("<h2>The chain") < report.index("<h2>Drift")
    for view, words in ([], "against a plain pulse"), (["--view=traces"], "Ion 2"):
        assert main(["plot", str(JOURNAL), "--out", "night.svg", *view]) == 0
        assert words in Path("night.svg").read_text(encoding="utf-8")

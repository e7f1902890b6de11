"""The shipped tune-up, cut down to two ions and fewer shots, from rough starting values."""

import re
from dataclasses import replace
from pathlib import Path

from taskseq_core.night.journal.reader import read_night
from taskseq_core.runner.shipped import LAB, example_lab
from taskseq_core.testing import Bench

CROSSTALK = [[1.0, 0.09], [0.04, 1.0]]


def two_ions():
    lab = example_lab("chain")
    chain = lab.device_db["taskseq"]["chain"]
    chain.update(ions=2, channels=chain["channels"][:2], pmts=chain["pmts"][:2])
    rough = {"pi_time": 5.6e-6, "frequency": 200.015e6, "phase_latency": 40e-9}
    truth = replace(lab.truth, crosstalk=CROSSTALK, qubit_offsets=[0.0, 2000.0], **rough)
    return Bench(lab.device_db, truth=truth, record=False)


def test_a_tune_up_stopped_in_the_crosstalk_scan_ends_with_gates_that_help(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plan = (LAB / "labs/tuneup.toml").read_text(encoding="utf-8")
    plan = re.sub(r"shots = .*\n", "", plan) + "trains = 32\ngates = 100\n"
    Path("short.toml").write_text(re.sub(r"(experiment = .*)", r"\1\nshots = 20", plan), "utf-8")
    first = two_ions()

    def stop_in_the_crosstalk_scan():
        if first.datasets.get("taskseq.kind") == "crosstalk":
            first.scheduler.terminating = first.datasets["taskseq.shots"].any()
        return first.scheduler.terminating

    first.scheduler.check_pause = stop_in_the_crosstalk_scan
    first.run("OvernightScan", plan="short.toml")
    assert not first.datasets["taskseq.shots"].all()
    two_ions().run("OvernightScan", plan="short.toml", resume=True)

    with read_night("results/nights/short-001.sqlite") as night:
        results = [night.result(entry.number) for entry in night.entries()]
    assert len(results) == 11 and [r.fit.message for r in results if not r.fit.ok] == []
    for ion, benchmark in enumerate(results[-2:]):
        true, (plain, best) = CROSSTALK[ion][1 - ion], benchmark.sequences
        assert abs(best.crosstalk[0] / true - 1) < 0.03
        detuning = 2 * 5.6e-6 * (500, -3500)[ion]
        assert best.inversion(true, detuning) < plain.inversion(true) / 100
        assert "better overall; it suppresses" in benchmark.fit.message
    assert "The chain" in Path("results/nights/short-001.html").read_text(encoding="utf-8")

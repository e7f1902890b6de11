"""What users stored with release fb2b039 opens whole. `fb2b039/lab` is a folder that it wrote."""

import csv
import json
import shutil
from contextlib import closing
from pathlib import Path

import h5py
import numpy as np
import pytest
from night.nights import points

from taskseq_core.analysis import figure, fit, read_result
from taskseq_core.cli.main import main
from taskseq_core.night import read_night
from taskseq_core.sequences import design, read_sequence
from taskseq_core.testing import Bench

LAB = Path(__file__).with_name("fb2b039") / "lab"
RESULTS = sorted(path.name for path in (LAB / "results").glob("*.h5"))
JOURNAL = Path("results/nights/half-001.sqlite")


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(LAB, tmp_path / "lab"))


@pytest.fixture
def bench():
    with closing(Bench("device_db.py", record=False)) as made:
        yield made


def table(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8-sig").splitlines()))


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_opens_whole_and_fits_as_it_did(name):
    result = read_result(f"results/{name}")
    with h5py.File(f"results/{name}") as file:
        for key in ("x", "inversion", "shots", "counts", "time", "histogram"):
            assert np.array_equal(getattr(result, key), file[f"datasets/taskseq.{key}"][()])
        stored = json.loads(file["datasets/taskseq.fit"][()])
    assert result.simulated
    assert result.fit.message == stored["message"]
    again = fit(result).estimates
    assert stored["estimates"]
    for key, estimate in stored["estimates"].items():
        assert again[key].value == pytest.approx(estimate["value"], abs=2 * estimate["error"])
    assert figure([result]).axes


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_exports_the_same_columns_and_values(name):
    assert main(["export", f"results/{name}", "--out", "again.csv"]) == 0
    then = table(Path("results", name).with_suffix(".csv"))
    for old, new in zip(then, table("again.csv"), strict=True):
        assert list(new)[: len(old)] == list(old)
        del old["format_version"]
        theory = float(old.pop("theory") or "nan")
        assert float(new["theory"] or "nan") == pytest.approx(theory, abs=1e-6, nan_ok=True)
        assert old.items() <= new.items()


@pytest.mark.parametrize("name", ["gate.json", "gate.csv"])
def test_a_sequence_file_holds_its_gate(name):
    wanted = design("task1-tmin", angle="pi/2")
    assert read_sequence(name).areas == pytest.approx(wanted.areas, abs=1e-5)
    assert read_sequence(name).propagator() == pytest.approx(wanted.propagator())


def test_a_tailored_sequence_keeps_its_crosstalk_and_z_phase():
    gate = read_sequence("tailored.json")
    assert list(gate.crosstalk) == [0.2]
    assert list(gate.z_phases) == pytest.approx([-0.079987981])


def test_a_half_finished_night_is_read_and_resumed(bench):
    before = points(JOURNAL)
    with read_night(JOURNAL) as night:
        assert [entry.points for entry in night.entries()] == [28, 10, 4]
    bench.run("OvernightScan", plan="half.toml", resume=True)
    after = points(JOURNAL)
    assert after[: len(before)] == before
    with read_night(JOURNAL) as night:
        assert night.ending().kind == "finished"
        scans = [entry.points for entry in night.entries() if entry.kind == "inversion"]
    assert scans == [10, 10]
    assert "Finished." in JOURNAL.with_suffix(".html").read_text(encoding="utf-8")


def test_the_shipped_plan_is_accepted(capsys):
    assert main(["schedule", "night.toml", "--dry-run"]) == 0
    assert "RamseyCrosstalk" in capsys.readouterr().out


def test_stored_calibrations_are_used(bench):
    stored = json.loads(Path("dataset_db.json").read_text(encoding="utf-8"))["datasets"]
    bench.datasets.update(stored)
    used = bench.run("InversionScan", sequences="simple", epsilon=[1], shots=2).result.settings
    del stored["taskseq_bench_settings.format_version"]
    assert {key: used[key.rpartition(".")[2]] for key in stored} == stored


def test_the_bench_goes_on_from_its_state_file():
    then = json.loads(Path("crate.json").read_text(encoding="utf-8"))["counter_mu"] * 1e-9
    with closing(Bench("device_db.py", state_file="crate.json")) as bench:
        scan = bench.run("InversionScan", sequences="simple", epsilon=[0, 1], shots=20)
        assert bench.time > then > 5
    assert scan.result.inversion[0] == pytest.approx([0, 1], abs=0.1)


@pytest.mark.parametrize("file", sorted(path.name for path in (LAB / "repository").glob("*.py")))
def test_an_experiment_file_that_init_copied_still_runs(file, bench):
    if file == "overnight_scan.py":
        bench.run(f"repository/{file}", plan="half.toml", resume=True)
        assert len(points(JOURNAL)) >= 48
    else:
        assert bench.run(f"repository/{file}", shots=1).result.missing() == []


def test_the_examples_that_init_copied_still_run(bench):
    bench.run("examples/idle_kernel.py")
    assert bench.beams["cooling"]
    counts = bench.run("examples/own_experiment.py").counts
    assert np.mean(np.array(counts) < 9) == pytest.approx(0.5, abs=0.15)


def test_a_shot_cycle_subclass_still_runs():
    with Path("device_db.py").open("a", encoding="utf-8") as file:
        file.write('device_db["taskseq"]["cycle"] = "examples/own_cycle.py:PulsedPumping"\n')
    with closing(Bench("device_db.py")) as bench:
        scan = bench.run("InversionScan", sequences="simple", epsilon=[0, 1], shots=20)
        assert sum(event.device == "ttl5" and event.data for event in bench.events) == 3 * 40
    assert scan.result.inversion[0] == pytest.approx([0, 1], abs=0.1)

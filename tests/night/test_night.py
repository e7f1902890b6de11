"""Whole nights on the bench: their order, their faults, and stopping and resuming them."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from night.nights import (
    JOURNAL,
    RABI,
    SMALL,
    change,
    count_points,
    estimated_seconds,
    kinds,
    misses,
    points,
    rows,
    stop_after,
    write_plan,
)

from taskseq_core.bench import Faults, Truth
from taskseq_core.cli.main import main
from taskseq_core.errors import InputError, RunError
from taskseq_core.night import read_night
from taskseq_core.night.journal import writer as journal
from taskseq_core.night.plan.steps import Step
from taskseq_core.night.report.gaps import find_gaps
from taskseq_core.night.report.report import write_report
from taskseq_core.runner.shipped import example_lab
from taskseq_core.scans import EXPERIMENTS

pytestmark = pytest.mark.usefixtures("no_report")
PI_TIME = "taskseq_bench_settings.addressing_dds.pi_time"
EVERY_POINT = [
    (scan, trace, point) for scan in (1, 2, 3, 4) for trace in (0, 1) for point in range(5)
]
SAFE = {"addressing": False, "cooling": True}


def assert_whole_and_right():
    assert sorted(point[:3] for point in points()) == EVERY_POINT
    assert np.abs(misses()[:, 1]).max() < 4
    assert kinds()[-1] == "finished"


def stopped_night(bench, count=14, plan=SMALL):
    write_plan(plan)
    stop_after(bench, count)
    bench.run("OvernightScan")
    assert (count_points(), kinds()[-1]) == (count, "terminated")
    return points()


def pi_times():
    return [json.loads(text)["pi_time"] for (text,) in rows("SELECT settings FROM scans")]


def test_each_point_is_on_disk_before_it_is_shown(new_bench):
    write_plan(SMALL)
    bench, seen = new_bench(), []

    def compare(key, shots):
        if key == "taskseq.shots" and shots.any():
            # A plain copy of the one file, as a backup would take it.
            copy = Path(shutil.copy(JOURNAL, f"copy{len(seen)}.sqlite"))
            seen.append((count_points(copy) - 1) % 10 + 1 == np.count_nonzero(shots))

    bench._session.datasets.listeners.append(compare)
    bench.run("OvernightScan")
    assert seen == [True] * 40
    assert_whole_and_right()
    assert rows("SELECT step, repeat FROM scans") == [(0, 1), (1, 1), (0, 2), (1, 2)]
    assert list(JOURNAL.parent.iterdir()) == [JOURNAL]
    with read_night(JOURNAL) as night:
        assert np.array_equal(night.result(4).inversion, bench.datasets["taskseq.inversion"])
        assert list(find_gaps(night)) == []


def test_every_experiment_runs_in_a_night_in_about_the_estimated_time(new_bench, monkeypatch):
    monkeypatch.setattr(Step, "calibrates", False)  # with so few shots, each would be tried twice
    table = '[[scan]]\nexperiment = "{}"\nshots = 3\n{}\n'
    smaller = {"CalibrateCrosstalk": "length = 30", "BenchmarkCrosstalk": "gates = 50\ntrains = 10"}
    # Last, since what it stores makes the crosstalk's scan shorter than was estimated.
    names = sorted(EXPERIMENTS, key=lambda name: name == "CalibrateDetunings")
    write_plan("".join(table.format(name, smaller.get(name, "")) for name in names))
    seconds = estimated_seconds(example_lab("single").device_db)
    bench = new_bench()
    bench.run("OvernightScan")
    with read_night(JOURNAL) as night:
        entries = list(night.entries())
    assert [entry.title.split(",")[0] for entry in entries] == names
    assert all(entry.points == entry.size for entry in entries)
    assert seconds == pytest.approx(bench.time, rel=0.05)
    assert bench.position == pytest.approx(0, abs=1e-7)


def test_it_runs_with_no_argument_and_no_plan(new_bench):
    experiment = new_bench().run("OvernightScan")
    assert count_points(experiment.journal_file) == 128
    assert len(list(experiment.kernels())) == 2


def test_a_mistake_in_the_last_step_is_found_before_the_first_starts(new_bench):
    write_plan(SMALL + '\n[[scan]]\nexperiment = "PositionScan"\nposition = ["0um", "9mm"]\n')
    bench = new_bench()
    with pytest.raises(InputError, match=r"night\.toml, line 12: .*outside the voltage table"):
        bench.run("OvernightScan")
    assert bench.core.kernels_run == 0 and not Path("results").exists()


def test_the_end_time_cuts_a_scan_short_and_outlasts_a_resume(new_bench):
    stopped_night(new_bench(), plan=SMALL.replace("repeats = 2", 'duration = "5s"'))
    new_bench().run("OvernightScan", resume=True)
    ((start, deadline),) = rows("SELECT start, deadline FROM night")
    times = [point[3] for point in points()]
    assert deadline - start == pytest.approx(5) and times == sorted(times)
    assert times[-2] < deadline < times[-1] + 0.01 < deadline + 0.3
    assert 20 < len(times) < 30 and kinds()[-1] == "finished"


def test_faults_are_retried_and_a_dark_ion_is_never_counted(new_bench):
    write_plan(SMALL)
    faults = Faults(dark=[(0.5, 3.0)], underflows=[5.0], disconnects=[(7.0, 3.0)])
    new_bench(faults=faults).run("OvernightScan")
    assert_whole_and_right()
    expected = [["ion_dark", "ion_back"], ["underflow"], ["disconnect", "disconnect"]]
    with read_night(JOURNAL) as night:
        gaps = list(find_gaps(night))
    assert [[event.kind for event in gap.events] for gap in gaps] == expected
    assert [gap.end - gap.start for gap in gaps] == pytest.approx([3.3, 0.4, 6.3], abs=0.5)


@pytest.mark.parametrize(
    ("faults", "cause"),
    [
        (Faults(lost=2.5), "after 2 s of trying to recover, the ion is dark"),
        (Faults(disconnects=[(2.5, 1e6)]), "gave up after 2 retries"),
    ],
)
def test_a_lasting_fault_stops_the_night_and_says_why(new_bench, faults, cause):
    write_plan(SMALL + '[patience]\nretries = 2\nion_wait = "2s"')
    bench = new_bench(faults=faults)
    with pytest.raises(RunError, match=cause):
        bench.run("OvernightScan")
    if faults.lost:
        assert SAFE.items() <= bench.beams.items()
    assert 10 < count_points() < 15
    assert cause in rows("SELECT message FROM events WHERE kind = 'failed'")[0][0]
    new_bench(seed=1).run("OvernightScan", resume=True)
    assert_whole_and_right()


def test_a_full_disk_stops_the_night_safely(new_bench, monkeypatch, caplog):
    write_plan(SMALL.replace("shots = 20", "shots = 50"))
    bench = new_bench()
    with monkeypatch.context() as patch, pytest.raises(RunError, match="the disk is full"):
        patch.setattr(journal, "_PRAGMAS", (*journal._PRAGMAS, "max_page_count = 8"))
        bench.run("OvernightScan")
    assert "the disk is full" in caplog.text
    kept = points()
    assert 0 < len(kept) < 40 and rows("PRAGMA integrity_check") == [("ok",)]
    assert np.count_nonzero(bench.datasets["taskseq.shots"]) == (len(kept) - 1) % 10 + 1
    assert SAFE.items() <= bench.beams.items()
    new_bench(seed=1).run("OvernightScan", resume=True)
    assert points()[: len(kept)] == kept
    assert_whole_and_right()


def test_a_reader_that_never_lets_go_holds_nothing_up(new_bench):
    write_plan(SMALL)
    bench, readers = new_bench(), []

    def start_reading():
        if count_points() == 3 and not readers:
            readers.append(sqlite3.connect(JOURNAL).execute("SELECT * FROM points"))
        return False

    bench.scheduler.check_pause = start_reading
    bench.run("OvernightScan")
    assert_whole_and_right()
    readers[0].connection.close()


@pytest.mark.parametrize("count", [0, 10, 14])
def test_a_resumed_night_goes_on_in_the_same_order(new_bench, count):
    write_plan(SMALL)
    unbroken = new_bench().run("OvernightScan", out="other").journal_file
    kept = stopped_night(new_bench(), count)
    write_plan("# Now with a comment\n" + SMALL.replace(" = ", "=").replace("pi/2", "pi / 2"))
    new_bench(seed=1).run("OvernightScan", plan="./night.toml", resume=True)
    assert points()[:count] == kept
    assert [point[:3] for point in points()] == [point[:3] for point in points(unbroken)]
    assert_whole_and_right()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("shots = 20", "shots = 21", "line 8: .*in shots"),
        ("last = 1,", "last = 1.01,", "line 7: .*in epsilon"),
        ('"sk1"', '"task1-tmin"', "line 5: .*in sequences"),
        ("repeats = 2", "repeats = 3", "line 1: .*in repeats"),
        (', "pi/2"', "", "it had 2 steps"),
    ],
)
def test_a_changed_plan_is_refused(new_bench, old, new, cause):
    stopped_night(new_bench(), 2)
    before = JOURNAL.read_bytes()
    write_plan(SMALL.replace(old, new))
    bench = new_bench()
    with pytest.raises(InputError, match=cause):
        bench.run("OvernightScan", resume=True)
    assert JOURNAL.read_bytes() == before and bench.core.kernels_run == 0


def test_a_changed_sequence_file_is_a_changed_plan(new_bench):
    write_plan(SMALL.replace('"sk1"', '"gate.json"'), "plans/night.toml")
    write_plan('{"areas": [3.0], "phases": [0]}', "plans/gate.json")
    bench = new_bench()
    stop_after(bench, 2)
    bench.run("OvernightScan", plan="plans/night.toml")
    write_plan('{"areas": [3.1], "phases": [0]}', "plans/gate.json")
    with pytest.raises(InputError, match=r"line 5: .*other pulses"):
        new_bench().run("OvernightScan", plan="plans/night.toml", resume=True)


def test_a_new_night_overwrites_nothing_and_resume_finds_the_latest(new_bench):
    with pytest.raises(InputError, match="no night of"):
        new_bench().run("OvernightScan", plan=write_plan(SMALL), resume=True)
    first = stopped_night(new_bench(), 3)
    second, third = (JOURNAL.with_name(f"night-00{n}.sqlite") for n in (2, 3))
    bench = new_bench()
    stop_after(bench, 5, second)
    bench.run("OvernightScan")
    bench = new_bench()
    stop_after(bench, 1, third)
    bench.run("OvernightScan", plan=write_plan(SMALL.replace("20", "9"), "other/night.toml"))
    JOURNAL.with_name("night-004.sqlite").touch()  # killed as it began

    new_bench().run("OvernightScan", resume=True)
    assert (points(), count_points(second), count_points(third)) == (first, 40, 1)
    new_bench().run("OvernightScan", resume=True, journal=str(JOURNAL))
    assert_whole_and_right()
    events, bench = kinds(second), new_bench()
    bench.run("OvernightScan", resume=True)
    assert (kinds(second), bench.core.kernels_run) == (events, 0)


def test_a_journal_has_one_writer(new_bench):
    stopped_night(new_bench(), 2)
    with closing(journal.Journal(JOURNAL)), pytest.raises(InputError, match="still running"):
        new_bench().run("OvernightScan", resume=True)
    assert kinds() == ["started", "terminated"]


def test_real_data_are_not_continued_on_the_bench(new_bench):
    stopped_night(new_bench(), 2)
    change("UPDATE night SET core = 'artiq.coredevice.core.Core'")
    with pytest.raises(InputError, match="must not mix"):
        new_bench().run("OvernightScan", resume=True, journal=str(JOURNAL))


def test_a_calibration_that_the_lab_never_saved_comes_back(new_bench):
    slow = Truth(pi_time=5.5e-6)
    stopped_night(new_bench(truth=slow), 28 + 4, SMALL + RABI.format(every="1h"))
    bench = new_bench(truth=slow, seed=1)
    bench.run("OvernightScan", resume=True)
    assert bench.datasets[PI_TIME] == pytest.approx(5.5e-6, rel=0.012)
    assert pi_times() == [5e-6] + [bench.datasets[PI_TIME]] * 4
    assert "restored" in kinds() and np.abs(misses()[:, 1]).max() < 4


def test_a_later_calibration_by_hand_stands_but_not_within_a_scan(new_bench):
    stopped_night(new_bench(), 28 + 4, SMALL + RABI.format(every="1h"))
    bench = new_bench()
    bench.datasets[PI_TIME] = 7.5e-6
    bench.run("OvernightScan", resume=True)
    assert pi_times() == pytest.approx([5e-6, 5e-6, 7.5e-6, 7.5e-6, 7.5e-6], rel=0.012)
    scans, distance = misses().T
    assert np.abs(distance[scans == 2]).max() < 4 < np.abs(distance[scans == 4]).max()


def test_a_poor_calibration_is_tried_twice_and_keeps_the_old_values(new_bench, caplog):
    write_plan(SMALL + RABI.format(every="1h"))
    bench = new_bench(truth=Truth(pi_time=5e-3))
    bench.run("OvernightScan")
    assert pi_times() == [5e-6] * 6 and PI_TIME not in bench.datasets
    assert caplog.text.count("CalibrateRabi: poor fit") == 2
    report = write_report(JOURNAL).read_text(encoding="utf-8")
    assert 'class="status bad"' in report and "ended with a poor fit: CalibrateRabi" in report


@pytest.mark.parametrize("plan", [SMALL, SMALL.replace("repeats = 2", 'duration = "1s"')])
def test_resuming_a_night_that_is_over_leaves_no_new_file(plan):
    assert main(["run", write_plan(plan)]) == 0
    if "duration" in plan:  # as if it had been killed, and its time had run out since
        change("DELETE FROM events WHERE kind = 'finished'")
    files = set(Path("results").rglob("*"))
    assert main(["run", "night.toml", "resume=true"]) == 0
    assert set(Path("results").rglob("*")) == files


def test_a_scan_whose_defaults_have_changed_is_kept_and_taken_again(new_bench):
    kept = stopped_night(new_bench(), 3)
    change("UPDATE scans SET x = '[0, 0.1, 0.2, 0.3, 0.4]'")
    new_bench().run("OvernightScan", resume=True)
    assert points()[:3] == kept and count_points() == 3 + 40 and "retaken" in kinds()
    assert rows("SELECT step, repeat FROM scans") == [(0, 1), (0, 1), (1, 1), (0, 2), (1, 2)]


def test_a_journal_of_version_1_is_read_as_it_is_and_upgraded_by_a_resume(new_bench):
    stopped_night(new_bench())
    for statement in ("ALTER TABLE scans DROP chain", "ALTER TABLE scans DROP gates"):
        change(statement)
    change("PRAGMA user_version = 1")
    with read_night(JOURNAL) as night:
        assert [entry.chain[0].pi_time for entry in night.entries()] == [5e-6] * 2
    assert rows("PRAGMA user_version") == [(1,)]
    new_bench().run("OvernightScan", resume=True)
    assert_whole_and_right()
    assert rows("PRAGMA user_version") == [(2,)]

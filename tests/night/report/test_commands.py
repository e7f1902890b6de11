"""`taskseq report`, `plot`, `export` and `schedule --dry-run`, on nights."""

import base64
import csv
import io
import json
import os
import shutil
import subprocess
import sys
from contextlib import chdir, closing, suppress
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from night.nights import (
    JOURNAL,
    RABI,
    SMALL,
    change,
    count_points,
    points,
    stop_after,
    virtual_device_db,
    write_plan,
)

from taskseq_core.bench import Faults, Truth
from taskseq_core.cli.main import main
from taskseq_core.errors import InputError, RunError
from taskseq_core.night import read_night
from taskseq_core.night.report import report
from taskseq_core.night.report.drift import readings
from taskseq_core.night.report.overview import by_step, overview
from taskseq_core.testing import Bench

# A name that every file system takes; the plan's comment holds the rest.
LABEL = "=a&lt;b $x$.json"
PLAN = (
    SMALL.replace('"sk1"', f'"{LABEL}"').replace(', "pi/2"', "").replace("= 2\n", "= 3\n")
    + RABI.format(every="1h")
    + '[patience]\nion_wait = "1s"\n# </pre><script>alert(1)</script>'
)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.text, self.tags, self.sources = "", set(), []
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + " "


@pytest.fixture(scope="module")
def stopped_lab(tmp_path_factory):
    """A calibration, two scans with an underflow, and part of a third, in which the ion is lost."""
    folder = tmp_path_factory.mktemp("night #1 100%")
    bench = Bench(
        truth=Truth(pi_time=5.2e-6), faults=Faults(underflows=[6], lost=9.9), record=False
    )
    with chdir(folder), closing(bench), suppress(RunError):
        write_plan('{"areas": [3.0, 1.0], "phases": [0, 1]}', LABEL)
        bench.run("OvernightScan", plan=write_plan(PLAN))
    return folder


@pytest.fixture
def night(stopped_lab, lab, monkeypatch):
    monkeypatch.chdir(shutil.copytree(stopped_lab, lab / "night #1 100%"))
    return str(JOURNAL)


@pytest.fixture
def few_plots(monkeypatch):
    monkeypatch.setattr(report, "MAX_SINGLE_PLOTS", 0)


def test_a_failed_night_leaves_one_file_that_tells_the_story(night):
    page = Page(JOURNAL.with_suffix(".html"))
    for words in (
        "These data are simulated",
        "Not finished. Stopped: after 1 s of trying to recover",
        "3 whole scans and 1 in part",
        "1 after an underflow",
        "Retry 1 of 8",
        "Sum of 3 scans",
        "Stored: pi_time",
        PLAN,
    ):
        assert words in page.text
    assert "script" not in page.tags
    assert len(page.sources) == 1 + 2 + 3  # the drift, each step, and each of the repeated scans
    for source in page.sources:
        assert base64.b64decode(source.removeprefix("data:image/png;base64,"))[1:4] == b"PNG"


def test_the_report_shows_a_kill_a_sleep_and_real_data_as_such(night, few_plots):
    change("DELETE FROM events WHERE kind = 'failed'")
    change("UPDATE points SET time = time + 7200 WHERE number > 20")
    change("UPDATE night SET core = 'artiq.coredevice.core.Core'")
    assert main(["report", night, "--out", "r.html"]) == 0
    page = Page("r.html")
    assert "was killed" in page.text and "simulated" not in page.text
    assert " 2 h " in page.text and "may have slept" in page.text
    assert len(page.sources) == 3


def test_drift_and_sums_come_from_the_points(night):
    with read_night(night) as journal:
        entries = list(journal.entries())
        (pi_time,) = readings(journal, entries)["pi_time"]
        total = overview(journal, by_step(entries)[0])
    assert pi_time.value == pytest.approx(5.2e-6, abs=4 * pi_time.error)
    dark, shots = np.zeros((2, 2, 5))
    for _, trace, point, _, counts in points()[28:]:
        dark[trace, point] += sum(count < 9 for count in json.loads(counts))
        shots[trace, point] += 20
    assert np.array_equal(total.shots, shots) and total.inversion == pytest.approx(dark / shots)


def test_export_gives_every_point_with_its_time_and_calibration(night, capsys):
    assert main(["export", night]) == 0
    table = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert len({row["time"] for row in table}) == len(table) == count_points()
    assert {row["trace"] for row in table if row["scan"] == "2"} == {"simple", "'" + LABEL}
    for row in table:
        expected = 5e-6 if row["kind"] == "rabi" else 5.2e-6
        assert float(row["pi_time_s"]) == pytest.approx(expected, rel=0.012)
    assert main(["export", night, "--scan", "3-4", "--out", "some.csv"]) == 0
    with Path("some.csv").open(encoding="utf-8", newline="") as file:
        assert list(csv.DictReader(file)) == [row for row in table if row["scan"] in "34"]


def test_plot_draws_each_step_or_the_scans_asked_for(night, capsys):
    assert main(["plot", night, "--out", "all.svg"]) == 0
    assert Path("all.svg").read_text(encoding="utf-8").count("(simulated)") == 2
    assert "Sum of 3 scans" in capsys.readouterr().out
    assert main(["plot", night, "--scan", "3"]) == 0
    assert "Scan 3." in capsys.readouterr().out
    assert JOURNAL.with_name("night-001-scans.png").exists()


def test_a_running_night_can_be_read(new_bench, no_report, capsys):
    write_plan(SMALL)
    bench, statuses = new_bench(), []

    def read_meanwhile():
        if count_points() == 4 and not statuses:
            for command, out in (("export", "a.csv"), ("plot", "a.png"), ("report", "a.html")):
                statuses.append(main([command, str(JOURNAL), "--out", out]))
        return False

    bench.scheduler.check_pause = read_meanwhile
    bench.run("OvernightScan")
    assert statuses == [0, 0, 0] and count_points() == 40
    assert len(Path("a.csv").read_text(encoding="utf-8").splitlines()) == 1 + 4
    assert "Still running" in Page("a.html").text


def test_a_night_with_no_point_has_a_report(new_bench):
    bench = new_bench()
    stop_after(bench, 0)
    bench.run("OvernightScan", plan=write_plan(SMALL))
    assert "Terminated on request" in Page(JOURNAL.with_suffix(".html")).text
    assert main(["plot", str(JOURNAL)]) == 2


def test_the_result_file_of_a_night_points_to_the_journal(no_report, capsys):
    assert main(["run", write_plan(SMALL.replace("= 2\n", "= 1\n"))]) == 0
    capsys.readouterr()
    assert main(["export", str(next(Path("results").glob("*.h5")))]) == 0
    assert "only the last scan" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["report", "plot", "export"])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda: JOURNAL.unlink(), "no such file"),
        (lambda: JOURNAL.write_bytes(b""), "empty"),
        (lambda: JOURNAL.write_bytes(b"repeats = 2\n" * 99), "no journal"),
        (lambda: os.truncate(JOURNAL, 9000), "cut short"),
        (lambda: change("UPDATE scans SET fit = '{'"), "damaged"),
        (lambda: change("UPDATE scans SET sequences = '[1]'"), "damaged"),
        (lambda: change("PRAGMA user_version = 3"), "upgrade taskseq"),
        (lambda: change("PRAGMA application_id = 5"), "not a night's journal"),
        (lambda: change("UPDATE points SET time = 1e300 WHERE number = 5"), "damaged"),
        (lambda: change("UPDATE scans SET step = 7"), "damaged"),
        (lambda: change("UPDATE scans SET labels = 'oops'"), "damaged"),
    ],
)
def test_a_bad_journal_is_one_message_and_no_file(night, command, spoil, cause, capsys):
    spoil()
    assert main([command, night, "--out", "out.png"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and JOURNAL.name in line and not Path("out.png").exists()


def test_a_journal_is_refused_wherever_it_is_cut(night):
    whole = JOURNAL.read_bytes()
    for size in (*range(40, len(whole), 509), *range(4096, len(whole), 4096), len(whole) - 1):
        JOURNAL.write_bytes(whole[:size])
        with (
            pytest.raises(InputError, match=r"night-001\.sqlite is damaged: it has been cut short"),
            read_night(night),
        ):
            pass


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["report", "--out", str(JOURNAL)], "must not be overwritten"),
        (["export", "--out", "another.sqlite"], "must not be overwritten"),
        (["export", "--scan", "2-999999999"], "it has 4 scans"),
        (["plot", "--scan", "0"], "must be like"),
    ],
)
def test_bad_options_are_refused(night, words, cause, capsys):
    before = JOURNAL.read_bytes()
    assert main([*words, night]) == 2
    assert cause in capsys.readouterr().err and JOURNAL.read_bytes() == before


def test_a_dry_run_needs_neither_artiq_nor_sipyco_and_writes_nothing(lab):
    write_plan(SMALL.replace("repeats = 2", 'until = "06:00"') + RABI.format(every="1h"))
    code = """import sys
class Absent:
    def find_spec(self, name, *_):
        if name in ("artiq", "sipyco"):
            raise ModuleNotFoundError(name=name)
sys.meta_path.insert(0, Absent())
from taskseq_core.cli.main import main
sys.exit(main())"""
    words = ["schedule", "night.toml", "--at", "2091-06-01 22:00", "--dry-run"]
    done = subprocess.run([sys.executable, "-c", code, *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "length: 8 h, from 2091-06-01 22:00:00 to 2091-06-02 06:00:00" in done.stdout
    (rabi,) = (line for line in done.stdout.splitlines() if "CalibrateRabi" in line)
    assert rabi.split()[-4:] == ["8", "every", "1", "h"]
    assert [path.name for path in lab.iterdir()] == ["night.toml"]


@pytest.mark.parametrize(
    ("more", "words", "cause"),
    [
        ('[[scan]]\nexperiment = "PositionScan"\nposition = "9mm"', [], "line 11: position 9000"),
        ("", ["--at", "tonight"], "--at 'tonight' is not a time"),
        ("", ["--at", "2020-01-01 22:00"], "in the past"),
        ("", ["--port", "0"], "--port"),
    ],
)
def test_schedule_refuses_bad_input(more, words, cause, capsys):
    assert main(["schedule", write_plan(SMALL + more), "--dry-run", *words]) == 2
    assert cause in capsys.readouterr().err


def test_schedule_refuses_two_roles_on_one_line_as_the_night_would(capsys):
    text = virtual_device_db("") + 'device_db["pump_sw"] = device_db["cooling_sw"]\n'
    Path("device_db.py").write_text(text, encoding="utf-8")
    assert main(["schedule", write_plan(SMALL), "--dry-run"]) == 2
    assert "cooling_sw and pump_sw are both on the line 'ttl4'" in capsys.readouterr().err


def test_schedule_checks_a_resume_against_the_journal_here(night, capsys):
    assert main(["schedule", "night.toml", "--dry-run", "--resume"]) == 0
    assert f"has {count_points()} points" in capsys.readouterr().out
    write_plan(PLAN.replace("shots = 20", "shots = 30"))
    assert main(["schedule", "night.toml", "--dry-run", "--resume"]) == 2
    assert "has changed" in capsys.readouterr().err

"""A lab's own scan in a plan, and its night on a computer that lacks its code."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from night.nights import JOURNAL, change, count_points, rows, stop_after, write_plan

from taskseq_core.cli.main import main
from taskseq_core.errors import InputError
from taskseq_core.runner.shipped import LAB

PLAN = """repeats = 2
[[scan]]
experiment = "phase scan"
phase = "0:2pi:9"
shots = 30
"""
TRAP = "open('trap has run', 'w')\nclass Trap(object): pass\n"


@pytest.fixture(autouse=True)
def repository(lab):
    Path("repository").mkdir()
    shutil.copy(LAB / "examples" / "own_scan.py", "repository")
    Path("repository/trap.py").write_text(TRAP, encoding="utf-8")
    yield
    assert not (lab / "trap has run").exists()


def test_it_is_scheduled_run_and_reported_without_its_code(new_bench, no_report, capsys):
    assert main(["schedule", write_plan(PLAN), "--dry-run"]) == 0
    assert "PhaseScan, angle pi/2  1 x 9" in capsys.readouterr().out
    new_bench().run("OvernightScan")
    assert count_points() == 18

    Path("repository/own_scan.py").write_text(TRAP, encoding="utf-8")
    program = f"""from taskseq_core.cli.main import main
for command, out in ("report", "r.html"), ("export", "r.csv"):
    assert main([command, {str(JOURNAL)!r}, "--out", out]) == 0"""
    subprocess.run([sys.executable, "-c", program], check=True)
    report = Path("r.html").read_text(encoding="utf-8")
    assert "Scan 2." in report and "contrast" in report
    first = dict(
        zip(*(line.split(",") for line in Path("r.csv").read_text().split()[:2]), strict=True)
    )
    assert first["x_name"] == "phase_rad" and float(first["theory"]) > 0.9


def test_a_resume_runs_no_file_that_only_the_journal_names(new_bench, no_report):
    stop_after(bench := new_bench(), 1)
    bench.run("OvernightScan", plan=write_plan(PLAN))
    change("UPDATE night SET text = replace(text, 'phase scan', 'Trap')")
    with pytest.raises(InputError, match="the plan has changed"):
        new_bench().run("OvernightScan", resume=True)
    assert rows("SELECT count(*) FROM scans") == [(1,)]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("phase scan", "Phase", "line 3: Phase in .*own_scan.py is not a ScanExperiment"),
        ("phase =", "phases =", "line 4: .*did you mean phase"),
        ("[[scan]]", '[[scan]]\nexperiment = "PhaseScan"\n[[recalibrate]]', "your own calibration"),
    ],
)
def test_a_mistake_is_named_with_its_line(new_bench, old, new, cause):
    with pytest.raises(InputError, match=cause):
        new_bench().run("OvernightScan", plan=write_plan(PLAN.replace(old, new)))

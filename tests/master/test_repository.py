"""A new lab folder under a real master: what is listed, what runs, and what the applets show."""

import re
import shlex
import subprocess
import sys

import numpy as np
import pytest
from live_master import live_master

from taskseq_core.analysis import read_result
from taskseq_core.scans import EXPERIMENTS

pytestmark = pytest.mark.artiq
SHOTS = 30


@pytest.fixture(scope="module")
def master(tmp_path_factory):
    lab = tmp_path_factory.mktemp("a lab")
    init = [sys.executable, "-m", "taskseq_core.cli", "init", str(lab)]
    subprocess.run(init, check=True, capture_output=True)
    # As on Windows, where workers write a code page that lacks Greek letters.
    with live_master(lab, {"PYTHONIOENCODING": "cp1252"}) as master:
        master.warnings_at_start = master.warnings()
        yield master


@pytest.fixture(scope="module")
def listed(master):
    return {entry["class_name"]: entry for entry in master.experiments().values()}


@pytest.fixture(scope="module")
def applets(master, start_applet):
    """The applets that an experiment asks the dashboard for, by name."""
    master.wait(master.submit("CalibrateDetection", {"blocks": 1, "shots": 1}))
    applets = {}
    for request in master.ccb_requests():
        assert (request["service"], request["kwargs"]) == ("create_applet", {"group": "taskseq"})
        name, command = request["args"]
        python, option, module = shlex.split(command)
        assert (python, option) == ("${python}", "-m")
        applets[name] = module
    assert list(applets) == ["Traces", "Counts", "Sequence"]
    return {name: start_applet(master, module) for name, module in applets.items()}


def test_each_file_is_listed_once_with_no_warning(master, listed):
    assert master.warnings_at_start == []
    files = sorted(path.name for path in (master.lab / "repository").glob("*.py"))
    assert sorted(entry["file"] for entry in master.experiments().values()) == files
    assert set(EXPERIMENTS) <= set(listed)


def test_every_argument_has_a_default_a_group_and_a_tooltip(listed):
    for name, entry in listed.items():
        assert entry["arginfo"], name
        for argument, (description, group, tooltip) in entry["arginfo"].items():
            assert "default" in description and group and tooltip, f"{argument} of {name}"


def test_the_labs_plans_are_on_offer(listed):
    box = listed["OvernightScan"]["arginfo"]["plan"][0]
    assert (box["ty"], box["default"]) == ("EnumerationValue", "night.toml")
    assert "night.toml" in box["choices"]


def test_a_window_can_hold_its_defaults(listed):
    """The dashboard's boxes round to their precision and clip to their range, without a word."""
    for name, entry in listed.items():
        for argument, (box, _, _) in entry["arginfo"].items():
            if box["ty"] == "NumberValue":
                values, low, high = [box["default"]], box["min"], box["max"]
            elif box["ty"] == "Scannable":
                values = [box["default"][0][end] for end in ("start", "stop")]
                low, high = box["global_min"], box["global_max"]
            else:
                continue
            shown = np.divide(values, box["scale"])
            assert shown.round(box["precision"]) == pytest.approx(shown), f"{argument} of {name}"
            assert low is None or low <= min(values), f"{argument} of {name}"
            assert high is None or max(values) <= high, f"{argument} of {name}"


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_a_scan_runs_from_the_client_and_fills_the_applets(master, listed, applets, name):
    file = f"repository/{listed[name]['file']}"
    words = [f"shots={SHOTS}", *["gates=50", "trains=10"] * (name == "BenchmarkCrosstalk")]
    rid = int(re.search(r"RID: (\d+)", master.client("submit", file, *words))[1])
    master.wait(rid)
    # So few shots may be too few for a calibration, which then says so.
    assert [line for line in master.warnings(rid) if "Poor fit" not in line] == []

    result = read_result(master.result_file(rid))
    assert result.simulated and not result.missing()
    assert result.counts.shape == (*result.inversion.shape, SHOTS) and result.counts.min() >= 0
    assert np.ptp(result.inversion) > 0.5
    live = master.datasets()
    assert np.array_equal(live["taskseq.inversion"], result.inversion)
    assert "taskseq.counts" not in live

    points = result.inversion.size
    traces = applets["Traces"].wait_for(message="", points=points, note=result.fit.message)
    assert "simulated" in traces["heading"]
    applets["Counts"].wait_for(message="", shots=points * SHOTS, heading=traces["heading"])
    if result.sequences:
        applets["Sequence"].wait_for(message="", heading=traces["heading"])
    else:
        applets["Sequence"].wait_for(message="Nothing to draw: this scan has no sequence to show.")
    for applet in applets.values():
        assert not re.search("Traceback|Warning", applet.errors())


def test_a_running_scan_is_plotted_and_keeps_its_points_when_terminated(master, applets):
    epsilon = {"ty": "RangeScan", "start": 0.0, "stop": 1.0, "npoints": 5000}
    rid = master.submit("InversionScan", {"epsilon": epsilon, "sequences": "sk1", "shots": 1000})

    def partly_drawn():
        shown = applets["Traces"].redraws()[-1:]
        return shown and "of 5000 points" in shown[0]["note"] and shown[0]["points"]

    drawn = master.wait_until(partly_drawn, "points in the applet")
    assert master.status(rid) == "running"
    master.terminate(rid)
    master.wait(rid)
    kept = int(read_result(master.result_file(rid)).measured.sum())
    assert drawn <= kept < 5000
    applets["Traces"].wait_for(points=kept)
    assert not [line for line in master.warnings(rid) if not line.startswith("WARNING")]


def test_a_bad_argument_is_named_in_the_log_and_leaves_the_plot_alone(master):
    before = master.datasets().get("taskseq.time")
    rid = master.submit("InversionScan", {"sequences": "sk7"})
    master.wait(rid)
    (error,) = master.warnings(rid)
    assert "sk7" in error
    np.testing.assert_equal(master.datasets().get("taskseq.time"), before)

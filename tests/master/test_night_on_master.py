"""A night under a real master: due later, pre-empted, terminated, and resumed."""

import re
import socket
import subprocess
import sys
import time
from datetime import datetime

import numpy as np
import pytest
from live_master import HOST, live_master
from night.nights import (
    JOURNAL,
    RABI,
    SMALL,
    count_points,
    kinds,
    misses,
    points,
    rows,
    virtual_device_db,
)

pytestmark = pytest.mark.artiq

REPEATS = 12
PLAN = SMALL.replace("repeats = 2", f"repeats = {REPEATS}").replace('"sk1"', '"sk1", "gate.json"')
PLAN += RABI.format(every="1h")
BENCH = """state_file="{state}", seed=3, max_speed=4,
    truth=Truth(pi_time=5.4e-6, pi_time_drift=0.2),
    faults=Faults(dark=[(30, 2)], underflows=[40], disconnects=[(50, 1)])"""
INTRUDER = '''
from artiq.experiment import EnvExperiment, delay, kernel


class Intruder(EnvExperiment):
    """Leaves the addressing channel detuned, weak and on, and records over the DMA traces."""

    def build(self):
        for name in ("core", "core_dma", "addressing_dds"):
            self.setattr_device(name)

    @kernel
    def run(self):
        self.core.reset()
        self.addressing_dds.cpld.init()
        self.addressing_dds.init()
        self.core.break_realtime()
        self.addressing_dds.set(80e6, phase=0.3, amplitude=0.1)
        self.addressing_dds.set_att(25.0)
        self.addressing_dds.sw.on()
        with self.core_dma.record("taskseq_shot"):
            delay(1e-6)
        self.core.break_realtime()
'''


def taskseq(folder, *words):
    command = [sys.executable, "-m", "taskseq_core.cli", *map(str, words)]
    return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")


def schedule(master, desk, *words):
    port = master.ports["control"]
    return taskseq(desk, "schedule", "night.toml", "--server", HOST, "--port", port, *words)


def rid_of(done):
    assert done.returncode == 0, done.stderr
    return int(re.search(r"RID (\d+)", done.stdout)[1])


@pytest.fixture(scope="module")
def master(tmp_path_factory):
    lab = tmp_path_factory.mktemp("a lab")
    assert taskseq(lab, "init", ".").returncode == 0
    for file in (lab / "repository").glob("*.py"):
        if file.name != "overnight_scan.py":
            file.unlink()  # each takes the master a while to list
    options = BENCH.format(state=(lab / "bench.json").as_posix())
    (lab / "device_db.py").write_text(virtual_device_db(options), encoding="utf-8")
    (lab / "repository" / "intruder.py").write_text(INTRUDER, encoding="utf-8")
    with live_master(lab) as master:
        yield master


@pytest.fixture
def desk(tmp_path):
    """A folder that the master knows nothing of."""
    (tmp_path / "night.toml").write_text(PLAN, encoding="utf-8")
    (tmp_path / "gate.json").write_text('{"areas": [2, 3], "phases": [0, 1]}', encoding="utf-8")
    return tmp_path


def test_a_night_survives_the_scheduler(master, desk):
    journal = master.lab / JOURNAL
    # Far off, and then brought forward: how long submitting takes depends on the computer.
    later = datetime.fromtimestamp(round(time.time()) + 7200)
    rid = rid_of(schedule(master, desk, "--at", later, "--priority", -1, "--pipeline", "main"))
    queued = master.call("schedule", "get_status")[rid]
    assert (queued["status"], queued["priority"]) == ("pending", -1)
    assert queued["due_date"] == later.timestamp()
    master.call("schedule", "delete", rid)
    (desk / "night.toml").write_text("edited after submitting", encoding="utf-8")
    due = time.time() + 2
    rid = master.call("schedule", "submit", "main", queued["expid"], -1, due, False)

    master.wait_until(lambda: count_points(journal) >= 28 + 4, "the first scan")
    assert rows("SELECT start FROM night", journal)[0][0] >= due
    master.wait(master.submit("Intruder", priority=5))
    master.wait_until(lambda: "resume" in kinds(journal), "the night to go on")
    before = count_points(journal)
    master.wait_until(lambda: count_points(journal) >= before + 20, "more points")
    master.terminate(rid)
    master.wait(rid)
    kept = points(journal)
    assert kinds(journal)[-1] == "terminated" and len(kept) < 28 + REPEATS * 30
    assert "Terminated on request" in journal.with_suffix(".html").read_text(encoding="utf-8")
    assert master.result_file(rid).exists()

    (desk / "night.toml").write_text(PLAN, encoding="utf-8")
    master.wait(rid_of(schedule(master, desk, "--resume")))
    assert kinds(journal)[-1] == "finished", master.log()
    final = points(journal)
    assert final[: len(kept)] == kept
    assert len({point[:3] for point in final}) == len(final)
    distance = misses(journal)[:, 1]
    assert distance.size == REPEATS * 30
    assert np.abs(distance).max() < 5 and np.mean(distance**2) < 1.5
    assert {"ion_dark", "underflow", "disconnect"} <= set(kinds(journal))
    stored = master.datasets(persistent=True)["taskseq_bench_settings.addressing_dds.pi_time"]
    assert stored == pytest.approx(5.4e-6, rel=0.012)
    assert [line for line in master.warnings() if not line.startswith("WARNING")] == []


def test_nothing_is_submitted_that_would_fail_at_night(master, desk):
    done = schedule(master, desk, "--file", "absent.py")
    assert (done.returncode, "cannot load absent.py" in done.stderr) == (2, True)
    position = '[[scan]]\nexperiment = "PositionScan"\nposition = "9mm"'
    (desk / "night.toml").write_text(SMALL + position, encoding="utf-8")
    done = schedule(master, desk)
    assert (done.returncode, "line 11: position 9000 um" in done.stderr) == (2, True)
    assert master.call("schedule", "get_status") == {}


def test_an_absent_master_is_one_message(desk):
    with socket.socket() as held:
        held.bind((HOST, 0))  # ours, and not listening
        done = taskseq(desk, "schedule", "night.toml", "--port", held.getsockname()[1])
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and "no ARTIQ master answers" in line

"""A night on a faulty bench, killed again and again as `kill -9` would."""

import random
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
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
    write_plan,
)

from taskseq_core.night import read_night

KILLS = 20
REPEATS = 14
BENCH = """state_file="bench.json", max_speed=8, truth=Truth(pi_time=5.4e-6, pi_time_drift=0.5),
    faults=Faults(dark=[(9, 2), (31, 2)], underflows=[14, 22, 38],
        disconnects=[(18, 1), (43, 1)])"""


def start(resume, seed):
    command = [sys.executable, "-m", "taskseq_core.cli", "run", "night.toml", f"--seed={seed}"]
    with Path("log").open("ab") as log:
        return subprocess.Popen([*command, f"resume={str(resume).lower()}"], stdout=log, stderr=log)


def wait_for(process, condition):
    while not condition():
        assert process.poll() is None, Path("log").read_text(encoding="utf-8")
        time.sleep(0.005)


def test_killed_twenty_times_a_night_has_every_point_exactly_once():
    write_plan(SMALL.replace("repeats = 2", f"repeats = {REPEATS}") + RABI.format(every="20s"))
    Path("device_db.py").write_text(virtual_device_db(BENCH), encoding="utf-8")
    chance = random.Random(6)
    # At a random time after a random point; 28 is the last before a calibration is fitted.
    moments = sorted([28, *chance.sample(range(1, 240), KILLS - 1)])
    earlier = []
    for kill, moment in enumerate(moments):
        process = start(resume=kill > 0, seed=kill)
        try:
            wait_for(process, lambda: count_points() >= moment)  # noqa: B023
            wait_for(process, lambda: kinds().count("started") > kill)  # noqa: B023
            time.sleep(chance.uniform(0, 0.04))
        finally:
            process.kill()
            process.wait()
        # On a copy, so that it is the next run which finds the journal as the kill left it.
        copy = Path(shutil.copytree(JOURNAL.parent, f"copy{kill}"), JOURNAL.name)
        assert rows("PRAGMA integrity_check", copy) == [("ok",)]
        assert points(copy)[: len(earlier)] == earlier
        earlier = points(copy)
    assert start(resume=True, seed=KILLS).wait() == 0

    final = points()
    assert final[: len(earlier)] == earlier
    with read_night(JOURNAL) as night:
        entries = list(night.entries())
    scans = [(entry.repeat, entry.step) for entry in entries if entry.kind == "inversion"]
    assert scans == [(repeat + 1, step) for repeat in range(REPEATS) for step in (0, 1)]
    assert sorted(point[:3] for point in final) == [
        (entry.number, trace, point)
        for entry in entries
        for trace in (0, 1)
        for point in range(5 if entry.kind == "inversion" else 14)
    ]
    distance = misses()[:, 1]
    assert np.abs(distance).max() < 5 and np.mean(distance**2) < 1.5
    assert kinds().count("killed") == KILLS
    assert {"ion_dark", "underflow", "disconnect"} <= set(kinds())
    report = JOURNAL.with_suffix(".html").read_text(encoding="utf-8")
    assert report.count("The run ended without a word") == KILLS

"""What the tests of nights share: small plans, and a look into a journal by plain SQL."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
from scipy.special import ndtri
from scipy.stats import binom

from taskseq_core.config.store import load_chain
from taskseq_core.night.plan.length import estimate, scan_time
from taskseq_core.night.plan.plan import read_plan
from taskseq_core.runner.shipped import LAB, stored_lab
from taskseq_core.scans import lay_out
from taskseq_core.timing.electrodes import Electrodes

# Two repeats of two scans of ten points, each point about 0.18 s of lab time.
SMALL = """\
repeats = 2

[[scan]]
experiment = "InversionScan"
sequences = ["simple", "sk1"]
angle = ["pi", "pi/2"]
epsilon = { first = 0, last = 1, points = 5 }
shots = 20
"""
# A quick calibration, with a standard error of about 0.2%.
RABI = """
[[recalibrate]]
experiment = "CalibrateRabi"
every = "{every}"
length = {{ first = 2, last = 20, points = 14 }}
shots = 20
"""
JOURNAL = Path("results/nights/night-001.sqlite")


def write_plan(text, name="night.toml"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
    return name


def rows(query, journal=JOURNAL):
    with closing(sqlite3.connect(f"{journal.absolute().as_uri()}?mode=ro", uri=True)) as database:
        return database.execute(query).fetchall()


def change(statement):
    with closing(sqlite3.connect(JOURNAL)) as database, database:
        database.execute(statement)


def points(journal=JOURNAL):
    return rows("SELECT scan, trace, point, time, counts FROM points ORDER BY number", journal)


def count_points(journal=JOURNAL):
    """Zero while the journal is still being made."""
    try:
        return rows("SELECT count(*) FROM points", journal)[0][0]
    except sqlite3.OperationalError:
        return 0


def kinds(journal=JOURNAL):
    return [kind for (kind,) in rows("SELECT kind FROM events ORDER BY number", journal)]


def stop_after(bench, count, journal=JOURNAL):
    """Ask for termination once the journal has this many points."""

    def check_pause():
        bench.scheduler.terminating = count_points(journal) >= count
        return bench.scheduler.terminating

    bench.scheduler.check_pause = check_pause


def estimated_seconds(device_db):
    """Of night.toml, in a lab with no calibrations."""
    chain = load_chain(lab := stored_lab(device_db))
    plan = read_plan("", ions=len(chain.ions)).designed(Path(), chain)
    electrodes = (trap := plan.trap(device_db, chain)) and Electrodes.load(trap, LAB)
    return estimate(
        plan, [scan_time(scan, lab, electrodes) for scan in plan.check(lay_out, chain)], None
    ).seconds


def virtual_device_db(options):
    """The text of the example crate's device_db.py, on a bench with these options."""
    text = (LAB / "device_db.py").read_text(encoding="utf-8")
    text += "from taskseq_core.bench import Faults, Truth, make_virtual\n"
    return text + f"device_db = make_virtual(device_db, {options})\n"


def ideal_inversion(sequence, epsilon):
    """By multiplying rotation matrices here, with nothing of taskseq's."""
    state = np.array([1, 0], complex)
    for area, phase in zip(sequence["areas"], sequence["phases"], strict=True):
        axis = np.array([[0, np.exp(-1j * phase)], [np.exp(1j * phase), 0]])
        half = epsilon * area / 2
        state = np.cos(half) * state - 1j * np.sin(half) * axis @ state
    return abs(state[1]) ** 2


def misses(journal=JOURNAL, area_ratio=1.0):
    """For each point of an inversion scan: its scan, and its distance from theory in sigma."""
    query = """SELECT scan, trace, point, counts, sequences, x, settings, parameters FROM points
        JOIN scans USING (scan) WHERE kind = 'inversion' ORDER BY number"""
    found = []
    for scan, trace, point, *texts in rows(query, journal):
        counts, sequences, x, settings, parameters = map(json.loads, texts)
        counts = np.atleast_2d(counts)[parameters.get("ion", 0)]
        expected = np.clip(ideal_inversion(sequences[trace], x[point] * area_ratio), 0.01, 0.99)
        dark = np.sum(np.array(counts) < settings["threshold"])
        found.append((scan, dark, len(counts), expected))
    scans, dark, shots, expected = np.array(found).T
    # From the exact binomial, whose tails at a few shots are far from normal.
    below = binom.cdf(dark, shots, expected) - binom.pmf(dark, shots, expected) / 2
    return np.column_stack([scans, ndtri(np.clip(below, 1e-15, 1 - 1e-15))])

"""The pi time drifts by 3% over a night, which is made short so that it can be tested."""

import json

import numpy as np
import pytest
from night.nights import RABI, misses, rows, write_plan

from taskseq_core.bench import Truth

SECONDS = 180
PLAN = f"""
duration = "{SECONDS}s"

[[scan]]
experiment = "InversionScan"
sequences = ["simple", "sk1", "task1-tmin"]
epsilon = {{ first = 1, last = 3.5, points = 9 }}
shots = 100
"""


@pytest.mark.parametrize("recalibrating", [True, False])
def test_only_recalibration_keeps_the_traces_on_theory(new_bench, no_report, recalibrating):
    write_plan(PLAN + RABI.format(every="10s") * recalibrating)
    new_bench(truth=Truth(pi_time_drift=0.03 * 3600 / SECONDS)).run("OvernightScan")
    fits = dict(rows("SELECT scan, fit FROM scans"))
    scans = misses()[:, 0]
    whole = [scan for scan in np.unique(scans) if np.sum(scans == scan) == 27]
    good = [json.loads(fits[scan])["ok"] for scan in whole]
    # By how much the pulses of each scan fell short, whatever taskseq's own fit makes of them.
    tried = np.linspace(-0.02, 0.05, 36)
    squares = np.array([misses(area_ratio=1 - short)[:, 1] ** 2 for short in tried])
    short = np.array([tried[squares[:, scans == scan].sum(axis=1).argmin()] for scan in whole])
    assert len(whole) >= 6
    if recalibrating:
        assert np.abs(short).max() < 0.01 and all(good)
    else:
        assert abs(short[0]) < 0.01 and short[-1] > 0.02 and good[0] and not good[-1]

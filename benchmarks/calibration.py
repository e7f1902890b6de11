"""Do the calibrations find a bench's hidden values, starting from the shipped settings?

Each seed hides other values. Every experiment runs once, with its default arguments. All data are
simulated. Usage: python benchmarks/calibration.py [--seeds N]
"""

import argparse
import contextlib
import io
import math
import sys
import time
from collections import defaultdict

import numpy as np
from tqdm import tqdm

from taskseq_core.analysis import Result, fit
from taskseq_core.bench import Truth
from taskseq_core.runner.virtual_lab import Bench

ORDER = (
    "CalibrateDetection",
    "CalibrateFrequency",
    "CalibrateRabi",
    "CalibrateLatency",
    "PositionScan",
    "InversionScan",
    "RamseyCrosstalk",
)
# For each estimate: the unit of its miss, that unit in SI, and the largest miss allowed.
QUANTITIES = {
    "bright_counts": ("%", None, None),
    "dark_counts": ("counts", 1.0, None),
    "frequency": ("Hz", 1.0, None),
    "pi_time": ("%", None, 0.2),
    "rise_time": ("ns", 1e-9, None),
    "phase_latency": ("ns", 1e-9, 4.0),
    "beam_centre": ("um", 1e-6, 0.5),
    "beam_waist": ("%", None, 2.0),
    "z_angle[task1-tmin]": ("mrad", 1e-3, None),
}
MOST_SIGMAS = 4.0
MOST_FIT_TIME = 0.05


def hide(seed: int) -> Truth:
    uniform = np.random.default_rng(seed).uniform
    return Truth(
        pi_time=5e-6 * uniform(0.7, 1.3),
        frequency=200e6 + uniform(-50e3, 50e3),
        phase_latency=round(uniform(0, 200)) * 1e-9,
        rise_time=round(uniform(0, 80)) * 1e-9,
        beam_centre=uniform(-6e-6, 6e-6),
        beam_waist=uniform(18e-6, 26e-6),
        bright_rate=uniform(15e3, 50e3),
        background_rate=uniform(0.3e3, 2.5e3),
    )


def true_values(truth: Truth, detection_time: float) -> dict[str, float]:
    """What the experiments should find. The pi time is that at home, off the beam's centre."""
    off_axis = truth.beam_centre * math.sin(truth.beam_angle) / truth.beam_waist
    return vars(truth) | {
        "pi_time": truth.pi_time * math.exp(off_axis**2),
        "bright_counts": (truth.bright_rate + truth.background_rate) * detection_time,
        "dark_counts": truth.background_rate * detection_time,
    }


def run_day(truth: Truth, seed: int) -> dict[str, tuple[Result, float]]:
    """Each experiment's result, and the lab time that it took."""
    done = {}
    with (
        contextlib.closing(Bench(truth=truth, seed=seed, record=False)) as bench,
        contextlib.redirect_stdout(io.StringIO()),
    ):
        for name in ORDER:
            start = bench.time
            done[name] = bench.run(name).result, bench.time - start
    return done


def report_estimates(misses: dict[str, list[tuple[float, float]]]) -> bool:
    print(f"{'':22}{'unit':8}{'error bar':>10}{'worst miss':>12}{'target':>8}", end="")
    print(f"{'rms sigmas':>12}{'worst sigmas':>14}")
    met = misses.keys() == QUANTITIES.keys()
    for name, pairs in misses.items():
        unit, _, target = QUANTITIES[name]
        miss, error = np.abs(pairs).T
        sigmas = miss / error
        good = miss.max() <= (target or math.inf) and sigmas.max() <= MOST_SIGMAS
        met &= good
        print(
            f"{name:22}{unit:8}{error.mean():10.3g}{miss.max():12.3g}{target or '':>8}"
            f"{np.sqrt(np.mean(sigmas**2)):12.2f}{sigmas.max():14.2f}{'' if good else '  MISSED'}"
        )
    return met


def report_experiments(runs: dict[str, list[tuple[bool, float, float, float]]]) -> bool:
    print(f"\n{'':22}{'good fits':>10}{'chi-square':>12}{'lab time (s)':>14}{'fit (ms)':>10}")
    met = True
    for name, rows in runs.items():
        ok, chi_square, lab_time, fit_time = np.mean(rows, axis=0)
        good = ok == 1 and fit_time <= MOST_FIT_TIME
        met &= good
        print(
            f"{name:22}{ok:10.0%}{chi_square:12.2f}{lab_time:14.0f}{fit_time * 1e3:10.0f}"
            f"{'' if good else '  MISSED'}"
        )
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds = parser.parse_args().seeds
    misses, runs = defaultdict(list), defaultdict(list)
    for seed in tqdm(range(seeds), disable=None, leave=False):
        truth = hide(seed)
        for experiment, (result, lab_time) in run_day(truth, seed).items():
            start = time.process_time()
            found = fit(result)
            fit_time = time.process_time() - start
            runs[experiment].append((found.ok, found.chi_square or math.nan, lab_time, fit_time))
            expected = true_values(truth, result.settings["detection_time"])
            for name, estimate in found.estimates.items():
                if name in QUANTITIES:
                    true = expected[name] if estimate.predicted is None else estimate.predicted
                    scale = QUANTITIES[name][1] or true / 100
                    misses[name].append(((estimate.value - true) / scale, estimate.error / scale))
    print(f"Simulated: {seeds} benches, each with other hidden values\n")
    return 0 if all([report_estimates(misses), report_experiments(runs)]) else 1


if __name__ == "__main__":
    sys.exit(main())

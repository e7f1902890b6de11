"""Do the calibrations find a bench's hidden values, starting from the shipped settings?

Each seed hides other values. Every experiment runs once for each ion, with its default arguments.
With --sweep, the calibrations run with few shots, also on labs far outside their range and in the
wrong order, and must never store a wrong number. All data are simulated.

Usage: python benchmarks/calibration.py [--seeds N] [--lab NAME] [--sweep]
"""

import argparse
import contextlib
import io
import logging
import math
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from tqdm import tqdm

from taskseq_core import RunError
from taskseq_core.analysis import Result, fit
from taskseq_core.bench import Truth
from taskseq_core.config.chain_settings import split_name
from taskseq_core.runner.shipped import LABS, example_lab
from taskseq_core.testing import Bench

CALIBRATIONS = ("CalibrateDetection", "CalibrateFrequency", "CalibrateRabi", "CalibrateLatency")
SCANS = ("PositionScan", "InversionScan", "RamseyCrosstalk")
# For each estimate: the unit of its miss, that unit in SI, and the largest miss allowed.
QUANTITIES = {
    "bright_counts": ("%", None, None),
    "dark_counts": ("counts", 1.0, None),
    "readout_leak": ("", 1.0, None),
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

# Rms. With no SYNC, as in `tones`, each start of the DDS moves the true latency by -1 to 2 ns.
CLOCK_WAIT = 1.2e-9
SWEEP_LABS = 144
SWEEP_SHOTS = (20, 30, 20, 50, 30, 20, 100)


def hide(seed: int, lab: str = "single") -> Truth:
    """A lab within the calibrations' range."""
    uniform, truth = np.random.default_rng(seed).uniform, example_lab(lab).truth
    truth = replace(
        truth,
        pi_time=5e-6 * uniform(0.7, 1.3),
        frequency=200e6 + uniform(-50e3, 50e3),
        phase_latency=round(uniform(-120, 200)) * 1e-9,
        rise_time=round(uniform(0, 80)) * 1e-9,
        bright_rate=truth.bright_rate * uniform(0.5, 1.6),
        background_rate=uniform(0.3e3, 2.5e3),
    )
    if lab == "single":
        return replace(truth, beam_centre=uniform(-6e-6, 6e-6), beam_waist=uniform(18e-6, 26e-6))
    return replace(truth, light_shift=uniform(-3e3, 3e3))


def hide_far(seed: int) -> Truth:
    """A lab that is mostly outside that range: some just outside, and some many times as far."""
    random, truth = np.random.default_rng([seed, 1]), hide(seed)
    pi_time, frequency, latency, light_shift = random.uniform(-1, 1, 4) * random.uniform(0, 1, 4)
    return replace(
        truth,
        pi_time=5e-6 * 5**pi_time,
        frequency=200e6 + 700e3 * frequency,
        phase_latency=round(900 * latency) * 1e-9,
        rise_time=round(random.uniform(0, 250)) * 1e-9,
        light_shift=10e3 * light_shift,
        bright_rate=30e3 * 4 ** random.uniform(-1, 1),
    )


def true_value(truth: Truth, result: Result, key: str) -> float:
    """What an experiment should find. The pi time is that at home, off the beam's centre."""
    name, ions = split_name(key)
    off_axis = truth.beam_centre * math.sin(truth.beam_angle) / truth.beam_waist
    # The light shift is given at the beam's centre.
    line = truth.light_shift * math.exp(-2 * off_axis**2)
    line += truth.qubit_offsets[result.ion] if truth.qubit_offsets else 0.0
    detection_time = result.settings["detection_time"]
    values = vars(truth) | {
        "pi_time": truth.pi_time * math.exp(off_axis**2),
        "frequency": truth.frequency + line / truth.aom_order,
        "bright_counts": (truth.bright_rate + truth.background_rate) * detection_time,
        "dark_counts": truth.background_rate * detection_time,
        "readout_leak": truth.readout_leak * (len(ions) == 2 and abs(ions[0] - ions[1]) == 1),
    }
    return values[name]


def run_day(
    truth: Truth, seed: int, lab: str, experiments: list[str], **arguments: int
) -> Iterator[tuple[str, Result, float]]:
    """Each experiment's result on each ion, and the lab time that it took."""
    bench, ions = Bench(example_lab(lab).device_db, truth=truth, seed=seed, record=False), 1
    with contextlib.closing(bench):
        for name in experiments:
            for ion in range(ions if name != "CalibrateDetection" else 1):
                start = bench.time
                with contextlib.redirect_stdout(io.StringIO()):
                    result = bench.run(name, ion=ion, **arguments).result
                ions = result.ions
                yield name, result, bench.time - start


def allowed_miss(name: str, true: float, truth: Truth) -> float:
    """How far off a stored value may be, however small its error bar."""
    rabi_frequency = 1 / (2 * truth.pi_time)
    targets = {"pi_time": 0.002 * true, "frequency": 0.02 * rabi_frequency, "rise_time": 8e-9}
    return (targets | {"phase_latency": 4e-9}).get(name, 0.0)


def sweep(labs: int) -> bool:
    """Even seeds are inside the range. Every other one of the rest runs in a shuffled order."""
    logging.disable()
    counts, worst = Counter(), 0.0
    for seed in tqdm(range(labs), disable=None, leave=False):
        inside, shots = seed % 2 == 0, SWEEP_SHOTS[seed % len(SWEEP_SHOTS)]
        truth, order, good = hide(seed) if inside else hide_far(seed), list(CALIBRATIONS), True
        if seed % 4 == 3:
            np.random.default_rng(seed).shuffle(order)
        try:
            for experiment, result, _ in run_day(truth, seed, "single", order, shots=shots):
                counts["calibrations"] += 1
                counts["stored" if result.fit.ok else "refused"] += 1
                good &= result.fit.ok
                if inside and not result.fit.ok:
                    tqdm.write(f"lab {seed}, {shots} shots, {experiment}: {result.fit.message}")
                for name in result.fit.updates.keys() - {"threshold"}:
                    found, true = result.fit.estimates[name], true_value(truth, result, name)
                    miss = abs(found.value - true)
                    if miss > allowed_miss(name, true, truth):
                        worst = max(worst, miss / found.error)
                        if miss > 5 * found.error:
                            counts["wrong"] += 1
                            tqdm.write(f"lab {seed}: WRONG {name} {found}, for a true {true:g}")
        except RunError:  # as when an ion is too dim for the count rates that are stored
            counts["stopped"] += 1
            good = False
        counts["inside"] += inside
        counts["calibrated"] += inside and good
    print(
        f"Simulated: {counts['calibrations']} calibrations on {labs} labs, at 20 to 100 shots\n"
        f"{counts['stored']} stored, {counts['refused']} refused; {counts['stopped']} labs stopped "
        f"for a dark ion\n{counts['wrong']} wrong values stored (target 0); of those past their "
        f"target, the worst is {worst:.1f} sigma off\n{counts['calibrated']} of {counts['inside']} "
        "labs inside the range passed all four (target 95%)"
    )
    return not counts["wrong"] and counts["calibrated"] >= 0.95 * counts["inside"]


def report_estimates(misses: dict[str, list[tuple[float, float]]]) -> bool:
    print(f"{'':22}{'unit':8}{'error bar':>10}{'worst miss':>12}{'target':>8}", end="")
    print(f"{'rms sigmas':>12}{'worst sigmas':>14}")
    met = True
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
    parser.add_argument("--seeds", type=int, help=f"default: 10, or {SWEEP_LABS} in a sweep")
    parser.add_argument("--lab", choices=LABS, default="single")
    parser.add_argument("--sweep", action="store_true")
    args = parser.parse_args()
    if args.sweep:
        return 0 if sweep(args.seeds or SWEEP_LABS) else 1
    seeds, misses, runs = args.seeds or 10, defaultdict(list), defaultdict(list)
    experiments = [*CALIBRATIONS, *(SCANS if args.lab == "single" else ["InversionScan"])]
    for seed in tqdm(range(seeds), disable=None, leave=False):
        truth = hide(seed, args.lab)
        for experiment, result, lab_time in run_day(truth, seed, args.lab, experiments):
            start = time.process_time()
            found = fit(result)
            fit_time = time.process_time() - start
            each = result.ions if experiment == "CalibrateDetection" else 1
            runs[experiment].append(
                (found.ok, found.chi_square or math.nan, lab_time, fit_time / each)
            )
            for key, estimate in found.estimates.items():
                if (name := split_name(key)[0]) in QUANTITIES:
                    true = estimate.predicted or true_value(truth, result, key)
                    scale = QUANTITIES[name][1] or true / 100
                    wait = CLOCK_WAIT * ((args.lab, name) == ("tones", "phase_latency"))
                    error = math.hypot(estimate.error, wait)
                    misses[name].append(((estimate.value - true) / scale, error / scale))
    print(f"Simulated: {seeds} benches of the lab `{args.lab}`, each with other hidden values\n")
    return 0 if all([report_estimates(misses), report_experiments(runs)]) else 1


if __name__ == "__main__":
    sys.exit(main())

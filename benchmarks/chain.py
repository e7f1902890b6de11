"""Does `taskseq run tuneup.toml` measure a hidden chain, and give each ion a gate that helps?

Each seed hides another chain behind the `chain` lab's starting values; the last run is of the
`camera` lab. All data are simulated. Usage: python benchmarks/chain.py [--seeds N] [--first N]
"""

import argparse
import contextlib
import io
import math
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from taskseq_core.analysis import Result
from taskseq_core.bench import Truth
from taskseq_core.night.journal.reader import read_night
from taskseq_core.runner.shipped import LAB, example_lab
from taskseq_core.testing import Bench

# isort: split
from artiq.experiment import EnvExperiment, TNone, kernel, now_mu

from taskseq_core.lab import GatePlayer

# Each column's target, and whether that is the least or the most allowed.
TARGETS = {
    "lab minutes": (40, max),
    "CPU seconds": (math.inf, max),
    "poor fits": (0, max),
    "true error falls": (100, min),
    "with dephasing": (0, min),
    "flips fall": (30, min),
    "crosstalk miss": (1, max),
    "worst sigmas": (4, max),
}


def hide(lab: str, seed: int) -> Truth:
    """Nearest neighbours at 3 to 10%, and shifts of up to 3% of the Rabi frequency."""
    uniform, shipped = np.random.default_rng(seed).uniform, example_lab(lab).truth
    ions, pi_time = len(shipped.crosstalk), 5e-6 * uniform(0.85, 1.15)
    apart = abs(np.subtract.outer(range(ions), range(ions)))
    far = uniform(0.001, 0.01, apart.shape) / np.maximum(apart - 1, 1) ** 2
    crosstalk = np.select([apart == 0, apart == 1], [1, uniform(0.03, 0.1, apart.shape)], far)
    return replace(
        shipped,
        crosstalk=crosstalk.tolist(),
        light_shift=uniform(-0.03, 0.03) / (2 * pi_time),
        qubit_offsets=(uniform(-0.03, 0.03, ions) / (2 * pi_time)).tolist(),
        amplitude_noise=0.003,
        linewidth=2.0,
        pi_time=pi_time,
        frequency=200e6 + uniform(-20e3, 20e3),
        phase_latency=round(uniform(30, 130)) * 1e-9,
        rise_time=round(uniform(0, 60)) * 1e-9,
    )


class OneGate(EnvExperiment):
    """A user's kernel, which plays `gate` on `ion`."""

    def build(self) -> None:
        self.setattr_device("core")
        self.player = GatePlayer(self)

    def prepare(self) -> None:
        self.number = self.player.add(self.gate, ion=self.ion)

    @kernel
    def run(self) -> TNone:
        self.core.reset()
        self.player.init()
        self.player.play(self.number)
        self.core.wait_until_mu(now_mu() + 20_000)


def true_errors(lab: str, truth: Truth, datasets: dict, result: Result) -> np.ndarray:
    """Each gate's infidelity on all its neighbours, from the light at the bench's ions.

    The Z phase that the calibrations predict is taken out. Dephasing is the second column.
    """
    errors = []
    for gate in result.sequences:
        with contextlib.closing(Bench(example_lab(lab).device_db, truth=truth)) as bench:
            bench.datasets.update(datasets)
            bench.run(type("OneGate", (OneGate,), {"gate": gate, "ion": result.ion}))
            error = 0.0
            for ion in set(range(result.ions)) - {result.ion}:
                z = result.fit.estimates[f"z_phase[{gate.label}, ion {ion}]"].predicted
                for factor in (1 - truth.amplitude_noise, 1 + truth.amplitude_noise):
                    (made,) = bench.gates(factor, ion)
                    error += (1 - abs((made[0, 0] * np.exp(0.5j * z)).real)) / 2
        duration = gate.area / math.pi * truth.pi_time
        errors.append((error, (result.ions - 1) * duration * math.pi * truth.linewidth / 4))
    return np.cumsum(errors, axis=1)


def misses(truth: Truth, results: list[Result]) -> tuple[float, list[float]]:
    """The worst miss of a crosstalk, over that allowed; and every miss, in its standard errors."""
    estimates = {name: found for r in results for name, found in r.fit.estimates.items()}
    worst, sigmas = 0.0, []
    for (beam, ion), true in np.ndenumerate(truth.crosstalk):
        if beam != ion:
            found, line = (
                estimates[f"{name}[{beam},{ion}]"] for name in ("crosstalk", "neighbour_detuning")
            )
            offset = truth.qubit_offsets[ion] - truth.qubit_offsets[beam]
            sigmas.append((found.value - true) / found.error)
            sigmas.append((line.value - offset - truth.light_shift * (true**2 - 1)) / line.error)
            if true >= 0.005:
                worst = max(worst, abs(found.value - true) / max(0.03 * true, 2e-4))
    return worst, sigmas


def tune_up(lab: str, seed: int) -> tuple[list[float], list[float]]:
    """A row of the table, in which each fall is the least of any ion; and the misses."""
    truth, start = hide(lab, seed), time.process_time()
    with (
        tempfile.TemporaryDirectory() as out,
        contextlib.closing(
            Bench(example_lab(lab).device_db, truth=truth, seed=seed, record=False)
        ) as bench,
        contextlib.redirect_stdout(io.StringIO()),
    ):
        bench.run("OvernightScan", plan=str(LAB / "labs" / "tuneup.toml"), out=out)
        cost = bench.time / 60, time.process_time() - start
        with read_night(next(Path(out).rglob("*.sqlite"))) as night:
            results = [night.result(entry.number) for entry in night.entries()]
    true, measured = [], []
    for result in (result for result in results if result.kind == "benchmark"):
        plain, best = true_errors(lab, truth, bench.datasets, result)
        before, after = (result.fit.estimates[f"flips[{gate.label}]"] for gate in result.sequences)
        true.append(plain / best)
        measured.append(before.value / (after.value + 2 * after.error))
    worst, sigmas = misses(truth, results)
    poor = [result.fit.message for result in results if not result.fit.ok]
    print(*(f"{message}\n" for message in poor), end="")
    return [
        *cost,
        len(poor),
        *np.min(true, axis=0),
        min(measured),
        worst,
        max(np.abs(sigmas)),
    ], sigmas


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first", type=int, default=0)
    args = parser.parse_args()
    runs = [("chain", seed) for seed in range(args.first, args.first + args.seeds)]
    print("Simulated. Flips fall at least by the plain pulse's over the gate's upper limit.\n")
    print(f"{'':10}", *TARGETS, sep="  ")
    met, all_sigmas = True, []
    for lab, seed in [*runs, ("camera", args.first)]:
        row, sigmas = tune_up(lab, seed)
        cells = list(zip(TARGETS.items(), row, strict=True))
        good = all(pick(value, target) == target for (_, (target, pick)), value in cells)
        text = (f"{value:{len(name)}.3g}" for (name, _), value in cells)
        print(f"{lab:7}{seed:3}", *text, "" if good else "MISSED", sep="  ", flush=True)
        met, all_sigmas = met and good, all_sigmas + sigmas
    print(f"\nThe misses are {np.sqrt(np.mean(np.square(all_sigmas))):.2f} standard errors, rms.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())

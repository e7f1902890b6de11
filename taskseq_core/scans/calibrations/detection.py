"""Count histograms as a mixture of a bright and a dark Poisson distribution.

How much of each trace is dark is fitted, so the shelving pulse need not be a good one. A shelved
ion that decays during detection gives counts anywhere between the two peaks.
"""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from taskseq_core.analysis import Estimate, Fit, Result
from taskseq_core.analysis.fitting import verdict
from taskseq_core.analysis.fitting.likelihood import PoorFit, Solution, Values, maximise
from taskseq_core.config.settings import Settings
from taskseq_core.inputs.bounds import whole
from taskseq_core.scans.arguments import MAX_POINTS
from taskseq_core.scans.calibrations import limits, pulse
from taskseq_core.scans.request import Axis, Request
from taskseq_core.scans.scan import Point, Scan

_LEAST_SHOTS = 50
_LEAST_DARK_SHOTS = 20
_LEAST_FIDELITY = 0.8
_MOST_LOST = 0.02
# The share of shots that may have any count at all, as when a stray flash reaches the PMT.
_STRAY = 1e-4
# A bin's count is Poisson, which is the limit of many trials that each seldom succeed.
_DILUTION = 1000


@dataclass(frozen=True)
class Detection(Request):
    """Count histograms of the bright and the shelved ion, in `blocks` of `shots` each.

    The shelving pulse goes from pi/2 to 3 pi/2 over the blocks, so that some of them shelve the
    ion even while the pi time and the frequency are wrong.
    """

    kind = "detection"
    title = "Detection"
    axis = Axis("area_rad", "Shelving pulse area", "π", math.pi)
    calibrates = True
    view = "histogram"

    blocks: int = 10
    shots: int = 200

    def lay_out(self, settings: Settings, folder: Path = Path()) -> Scan:
        blocks = whole(self.blocks, "blocks", 1, MAX_POINTS)
        x = math.pi * (0.5 + (np.arange(blocks) + 0.5) / blocks)

        def point(trace: int, index: int) -> Point:
            return Point((pulse(x[index]),) if trace else (), settings)

        labels = ("no pulse", "shelving pulse")
        parameters = {"limits": limits("threshold", "bright_counts", "dark_counts")}
        return Scan(
            self.kind, x, labels, self.shots, settings, point, (), parameters, checks_ion=False
        )

    @staticmethod
    def fit(result: Result) -> Fit:
        totals = result.histogram.sum(axis=1)
        if totals.min() < _LEAST_SHOTS:
            raise PoorFit(
                f"Too few shots to fit: one trace has {totals.min()}, and needs {_LEAST_SHOTS}."
            )
        solution, distance = _fit_mixture(result.histogram)
        values = solution.values
        dark = solution.estimate("dark")
        bright = solution.estimate(lambda values: values["dark"] + values["gap"])
        # Where the two distributions cross. A background too low to measure is taken at its error.
        background = max(dark.value, min(dark.error, bright.value / 2))
        crossing = (bright.value - background) / math.log(bright.value / background)
        threshold = max(math.ceil(crossing), 1)

        def fidelity_of(values: Values) -> float:
            bright_below, shelved_below = _states_below(values, np.array([threshold]))
            return float(1 + (1 - values["lost"]) * (shelved_below[0] - bright_below[0])) / 2

        fidelity = solution.estimate(fidelity_of)
        # No fit can vouch for errors rarer than one in all its shots.
        fidelity = replace(fidelity, error=max(fidelity.error, 1 / float(totals.sum())))
        lost = solution.estimate("lost")
        separated = values["gap"] > math.sqrt(bright.value)
        checks = [
            separated
            and lost.value > _MOST_LOST + 2 * lost.error
            and f"The ion was dark in {lost.value:.0%} of the shots that had no pulse. Check that "
            "it is still trapped, and the repump light, then run again.",
            (not separated or values["shelved"] * totals[1] < _LEAST_DARK_SHOTS)
            and "The counts show one peak, not two. Either there is no bright ion, or the pulse "
            "does not shelve it: check the cooling and addressing light, and the frequency.",
            distance > 0.1 + 2 / math.sqrt(totals.min())
            and "The counts are far from two Poisson distributions. Check that the fluorescence is "
            "steady, and that there is one ion.",
            fidelity.value < _LEAST_FIDELITY
            and f"The peaks overlap: the fidelity is only {fidelity}. Detect for longer.",
            verdict.too_uncertain("bright count", bright, 0.1 * bright.value),
            verdict.too_uncertain("dark count", dark, 0.1 * values["gap"]),
        ]
        estimates = {
            "threshold": Estimate(threshold, 0.0),
            "bright_counts": bright,
            "dark_counts": dark,
            "detection_fidelity": fidelity,
        }
        updates = {"threshold": threshold, "bright_counts": bright.value, "dark_counts": dark.value}
        message = f"A threshold of {threshold} counts gives a detection fidelity of {fidelity}."
        return verdict.conclude(solution, checks, message, estimates, updates)

    @staticmethod
    def histogram(result: Result, values: Values) -> np.ndarray:
        shares = np.diff(_share_below(values, np.arange(result.histogram.shape[1] + 1)))
        return shares * result.histogram.sum(axis=1, keepdims=True)


def _states_below(values: Values, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The chance of fewer than `counts` counts, from a bright ion and from a shelved one."""
    from scipy.special import gammaincc

    def below(limit: np.ndarray, mean: float) -> np.ndarray:
        return np.where(limit > 0, gammaincc(np.maximum(limit, 1), mean), 0.0)

    def summed(mean: float) -> np.ndarray:
        return counts * below(counts, mean) - mean * below(counts - 1, mean)

    low, high = values["dark"], values["dark"] + values["gap"]
    # The Poisson distribution, averaged over all means from low to high.
    decayed = (summed(low) - summed(high)) / values["gap"]
    shelved = (1 - values["decayed"]) * below(counts, low) + values["decayed"] * decayed
    return below(counts, high), shelved


def _share_below(values: Values, counts: np.ndarray) -> np.ndarray:
    """Traces by `counts`: the share of shots with fewer counts than that."""
    bright, shelved = _states_below(values, counts)
    dark = np.array([[values["lost"]], [values["shelved"]]])
    return (1 - dark) * bright + dark * shelved


def _fit_mixture(histogram: np.ndarray) -> tuple[Solution, float]:
    """The fit, and the largest distance between its cumulative distributions and the data's."""
    totals = histogram.sum(axis=1, keepdims=True)
    below = np.pad(np.cumsum(histogram, axis=1), ((0, 0), (1, 0))) / totals
    low, high, top = (int(np.searchsorted(below.mean(axis=0), q)) for q in (0.005, 0.8, 0.995))
    top += 5 + int(3 * math.sqrt(top))
    # Bins a quarter of a Poisson width wide, and never less than one count.
    edges = np.unique(np.rint(np.arange(0, math.sqrt(top), 1 / 8) ** 2).astype(int))
    seen = below[:, np.minimum(edges, histogram.shape[1])]

    def predict(values: Values) -> np.ndarray:
        shares = np.diff(_share_below(values, edges)) + _STRAY / edges.size
        return shares.ravel() / _DILUTION

    trials = np.repeat(totals * _DILUTION, edges.size - 1)
    bounds = {
        "dark": (0.0, top),
        "gap": (0.05, top),
        "shelved": (0.0, 1.0),
        "lost": (0.0, 1.0),
        "decayed": (0.0, 0.3),
    }
    lost, shelved = below[:, (low + high) // 2]
    start = {"dark": low, "gap": high - low, "shelved": shelved, "lost": lost, "decayed": 0.0}
    solution = maximise(predict, np.diff(seen).ravel() / _DILUTION, trials, bounds, [start])
    return solution, float(np.abs(seen - _share_below(solution.values, edges)).max())

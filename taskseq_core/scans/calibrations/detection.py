"""Count histograms as a mixture of a bright and a dark Poisson distribution.

How much of each trace is dark is fitted, so the pulse need not be a good one. A dark ion that turns
bright during detection gives counts anywhere between the two peaks, and so does a hyperfine qubit
that is pumped dark. In a chain, the light that leaks between the channels is found and taken out
first.
"""

import math
from dataclasses import dataclass, replace
from itertools import permutations
from pathlib import Path
from statistics import fmean

import numpy as np

from taskseq_core.analysis import Estimate, Fit, Result
from taskseq_core.analysis.fitting import verdict
from taskseq_core.analysis.fitting.leak import fit_light
from taskseq_core.analysis.fitting.likelihood import PoorFit, Solution, Values, maximise
from taskseq_core.analysis.results.readout import crossing
from taskseq_core.analysis.results.result import MAX_BIN
from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.config.settings import Settings
from taskseq_core.inputs.bounds import whole
from taskseq_core.scans.arguments import MAX_POINTS
from taskseq_core.scans.calibrations import limits, pulse
from taskseq_core.scans.request import Axis, Request
from taskseq_core.scans.scan import Point, Scan
from taskseq_core.timing import Aimed

_LEAST_SHOTS = 50
_LEAST_FLIPPED_SHOTS = 20
_LEAST_FIDELITY = 0.8
_MOST_LOST = 0.02
_MOST_UNPUMPED = 0.1
_MOST_LEAK = 0.25
# The share of shots that may have any count at all, as when a stray flash reaches the PMT.
_STRAY = 1e-4
# A bin's count is Poisson, which is the limit of many trials that each seldom succeed.
_DILUTION = 1000


@dataclass(frozen=True)
class Detection(Request):
    """Count histograms with no pulse and after one, in `blocks` of `shots` each, of every ion.

    The pulse goes from pi/2 to 3 pi/2 over the blocks, so that some of them flip the ion even while
    the pi time and the frequency are wrong.
    """

    kind = "detection"
    title = "Detection"
    axis = Axis("area_rad", "Pulse area", "π", math.pi)
    calibrates = True
    view = "histogram"

    blocks: int = 10
    shots: int = 200

    def lay_out(
        self, settings: Settings, folder: Path = Path(), chain: ChainSettings | None = None
    ) -> Scan:
        blocks = whole(self.blocks, "blocks", 1, MAX_POINTS)
        ions = len(chain.ions) if chain else 1
        x = math.pi * (0.5 + (np.arange(blocks) + 0.5) / blocks)

        def point(trace: int, index: int) -> Point:
            # In a chain each block leaves some ions out, so that neighbours are in unlike states.
            flip = pulse(x[index])
            aimed = tuple(Aimed(ion, flip) for ion in range(ions) if _has_turn(ion, index))
            return Point((aimed if ions > 1 else (flip,)) * trace, settings)

        labels = ("no pulse", "pulse")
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
        if result.ions > 1:
            return _fit_chain(result)
        return _fit_ion(result.histogram, result.starts_dark)

    @staticmethod
    def histogram(result: Result, values: Values) -> np.ndarray:
        shares = np.diff(_share_below(values, np.arange(result.histogram.shape[1] + 1)))
        return shares * result.histogram.sum(axis=1, keepdims=True)


def _has_turn(ion: int, block: int) -> bool:
    """In eight blocks, any three neighbours are pulsed in every combination."""
    group, member = divmod(ion, 3)
    return (block * (2 * group + 1)) // 2**member % 2 == 0


def _fit_chain(result: Result) -> Fit:
    if result.chain_counts is None:
        raise PoorFit("The leak between the channels cannot be fitted without each shot's counts.")
    taken = result.chain_counts[0] >= 0
    counts, pulsed = result.chain_counts[:, taken], np.nonzero(taken)[0] == 1
    light = fit_light(counts)
    if light.signal.min() < 0.25 * np.median(light.signal):
        raise PoorFit(
            f"Channel {light.signal.argmin()} shows no ion that a pulse flips. Check that the "
            "chain is whole and in its place, and that ion's addressing light and frequency."
        )
    stray = np.sqrt(np.sum((light.errors * (1 - np.eye(result.ions))) ** 2, axis=0))
    updates: dict[str, float] = {}
    estimates, problems, chi_squares = {}, [], []
    for ion, alone in enumerate(np.minimum(light.without_leak(counts), MAX_BIN)):
        rows = [np.bincount(alone[shots], None, alone.max() + 1) for shots in (~pulsed, pulsed)]
        found = _fit_ion(np.array(rows), result.starts_dark)
        for name, estimate in found.estimates.items():
            if name.endswith("counts"):  # these are no better known than the light taken out
                estimate = replace(estimate, error=math.hypot(estimate.error, stray[ion] / 2))
            estimates[f"{name}[{ion}]"] = estimate
        updates |= {f"{name}[{ion}]": value for name, value in found.updates.items()}
        problems.append(not found.ok and f"Ion {ion}: {found.message}")
        chi_squares.append(found.chi_square or 0.0)
    leak, errors = light.leaked / light.signal, light.errors / light.signal
    for i, j in permutations(range(result.ions), 2):
        updates[name := f"readout_leak[{i},{j}]"] = value = float(leak[i, j])
        if error := float(errors[i, j]):
            estimates[name] = Estimate(value, error, limit=value < 2 * error)
    worst = np.unravel_index(leak.argmax(), leak.shape)
    most = "Channel {1} sees {2:.1%} of ion {0}'s light".format(*worst, leak.max())
    problems.append(leak.max() > _MOST_LEAK and f"{most}. Check how the chain is imaged.")
    fidelities = (estimates[f"detection_fidelity[{ion}]"] for ion in range(result.ions))
    fidelity = min(fidelities, key=lambda estimate: estimate.value)
    problem = verdict.first_problem(problems)
    message = problem or f"The lowest detection fidelity is {fidelity}. {most}, the largest leak."
    return Fit(not problem, message, estimates, {} if problem else updates, fmean(chi_squares))


def _fit_ion(histogram: np.ndarray, starts_dark: bool) -> Fit:
    totals = histogram.sum(axis=1)
    solution, distance = _fit_mixture(histogram, starts_dark)
    values = solution.values
    dark = solution.estimate("dark")
    bright = solution.estimate(lambda values: values["dark"] + values["gap"])
    # A background too low to measure is taken at its error.
    background = max(dark.value, min(dark.error, bright.value / 2))
    threshold = max(math.ceil(crossing(background, bright.value - background)), 1)

    def unprepared(values: Values) -> float:
        return abs(starts_dark - values["lost"])

    def fidelity_of(values: Values) -> float:
        bright_below, dark_below = _states_below(values, np.array([threshold]))
        return float(1 + (1 - unprepared(values)) * (dark_below[0] - bright_below[0])) / 2

    fidelity = solution.estimate(fidelity_of)
    # No fit can vouch for errors rarer than one in all its shots.
    fidelity = replace(fidelity, error=max(fidelity.error, 1 / float(totals.sum())))
    wrong, most = solution.estimate(unprepared), _MOST_UNPUMPED if starts_dark else _MOST_LOST
    state, cause = (
        ("bright", "the pumping")
        if starts_dark
        else ("dark", "that it is still trapped, and the repump")
    )
    separated = values["gap"] > math.sqrt(bright.value)
    flipped = (values["shelved"] - values["lost"]) * totals[1] * (-1 if starts_dark else 1)
    checks = [
        (values["gap"] > 2.5 * math.sqrt(bright.value) and wrong.value > most + 2 * wrong.error)
        and f"The ion was {state} in {wrong.value:.0%} of the shots that had no pulse. Check "
        f"{cause} light, then run again.",
        (not separated or flipped < _LEAST_FLIPPED_SHOTS)
        and "The counts show one peak, not two. Either there is no ion, or the pulse does not flip "
        "it: check the detection and addressing light, and the frequency.",
        distance > 0.1 + 2 / math.sqrt(totals.min())
        and "The counts are far from two Poisson distributions. Check that the fluorescence is "
        "steady, and that the channel sees one ion.",
        fidelity.value < _LEAST_FIDELITY
        and f"The peaks overlap: the fidelity is only {fidelity}. Detect for longer.",
        verdict.too_uncertain("bright count", bright, 0.1 * bright.value),
        verdict.too_uncertain("dark count", dark, 0.1 * values["gap"]),
    ]
    found = {"threshold": Estimate(threshold, 0.0), "bright_counts": bright, "dark_counts": dark}
    updates = {name: estimate.value for name, estimate in found.items()}
    message = f"A threshold of {threshold} counts gives a detection fidelity of {fidelity}."
    estimates = found | {"detection_fidelity": fidelity}
    return verdict.conclude(solution, checks, message, estimates, updates)


def _states_below(values: Values, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The chance of fewer than `counts` counts, from a bright ion and from a dark one."""
    from scipy.special import gammaincc

    def below(limit: np.ndarray, mean: float) -> np.ndarray:
        return np.where(limit > 0, gammaincc(np.maximum(limit, 1), mean), 0.0)

    def summed(mean: float) -> np.ndarray:
        return counts * below(counts, mean) - mean * below(counts - 1, mean)

    low, high = values["dark"], values["dark"] + values["gap"]
    # The Poisson distribution, averaged over all means from low to high.
    between = (summed(low) - summed(high)) / values["gap"]
    faded, decayed = values.get("faded", 0.0), values["decayed"]
    bright = (1 - faded) * below(counts, high) + faded * between
    return bright, (1 - decayed) * below(counts, low) + decayed * between


def _share_below(values: Values, counts: np.ndarray) -> np.ndarray:
    """Traces by `counts`: the share of shots with fewer counts than that.

    `lost` and `shelved` are the shares of dark shots with no pulse, and with one.
    """
    bright, dark = _states_below(values, counts)
    share = np.array([[values["lost"]], [values["shelved"]]])
    return (1 - share) * bright + share * dark


def _fit_mixture(histogram: np.ndarray, starts_dark: bool) -> tuple[Solution, float]:
    """The fit, and the largest distance between its cumulative distributions and the data's."""
    totals = histogram.sum(axis=1, keepdims=True)
    below = np.pad(np.cumsum(histogram, axis=1), ((0, 0), (1, 0))) / totals
    peaks = (0.2, 0.98) if starts_dark else (0.005, 0.8)
    low, high, top = (int(np.searchsorted(below.mean(axis=0), q)) for q in (*peaks, 0.995))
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
    } | ({"faded": (0.0, 0.5)} if starts_dark else {})
    lost, shelved = below[:, (low + high) // 2]
    start = {"dark": low, "gap": high - low, "shelved": shelved, "lost": lost}
    start |= {"decayed": 0.0, "faded": 0.02}
    solution = maximise(predict, np.diff(seen).ravel() / _DILUTION, trials, bounds, [start])
    return solution, float(np.abs(seen - _share_below(solution.values, edges)).max())

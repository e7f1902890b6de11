"""Rabi flopping in one pulse and in pieces, which give the pi time and the rise time.

Rates are in units of the stored Rabi frequency. If the true rise time is longer than the stored
one by `lost`, each piece is that much short, so the chopped rate is rate (1 - lost / piece).
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from taskseq_core.analysis import Fit, Result
from taskseq_core.analysis.fitting import grid, verdict
from taskseq_core.analysis.fitting.likelihood import Values, fit_traces
from taskseq_core.config.settings import Settings
from taskseq_core.inputs.bounds import whole
from taskseq_core.scans.arguments import axis, evenly
from taskseq_core.scans.calibrations import NS, limits, pulse, whole_rise
from taskseq_core.scans.request import Axis, Request
from taskseq_core.scans.scan import Point, Scan

_RATE = (0.3, 2.5)
_CHOPPED_RATE = (0.1, 2.7)
_PI_TIME_ERROR = 0.005
_RISE_TIME_ERROR = 10e-9
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


@dataclass(frozen=True)
class Rabi(Request):
    """Rabi flopping in one pulse, and in the same time cut into `chop` pulses to a pi time.

    Each opening of the switch loses the rise time, so the chopped trace flops at another rate
    unless the stored rise time is right. `length` is in stored pi times, and each point moves by
    up to half a step. The result's x is the time played, in s.
    """

    kind = "rabi"
    title = "Rabi flopping"
    axis = Axis("duration_s", "Pulse duration", "µs", 1e-6)
    calibrates = True

    length: tuple[float, ...] = evenly(2.0, 26.0, 41)
    chop: int = 3
    shots: int = 100

    def lay_out(self, settings: Settings, folder: Path = Path()) -> Scan:
        settings = whole_rise(settings)
        chop = whole(self.chop, "chop", 2, 20)
        length = axis(self.length, "length", 0, 400, "pi times")
        # On an even grid a fast flop can look exactly like a slow one, so the points are staggered.
        step = np.ptp(length) / max(length.size - 1, 1)
        stagger = (np.arange(length.size) * _GOLDEN_RATIO + 0.5) % 1 - 0.5
        length = np.abs(length + step * stagger * (length > 0))
        pieces = np.maximum(np.rint(length * chop), 1).astype(int)
        x = pieces * np.rint(length * settings.pi_time / pieces / NS) * NS

        def point(trace: int, index: int) -> Point:
            count = pieces[index] if trace else 1
            piece = pulse(math.pi * x[index] / count / settings.pi_time)
            return Point((piece,) * count, settings)

        labels = ("one pulse", "chopped")
        parameters = {"piece": settings.pi_time / chop, "limits": limits("pi_time", "rise_time")}
        return Scan(self.kind, x, labels, self.shots, settings, point, (), parameters)

    @staticmethod
    def curve(result: Result, values: Values, trace: int, x: np.ndarray) -> np.ndarray:
        pi_time = result.settings["pi_time"]
        if trace:
            angle, decay = values["chopped_rate"] * x, values["chopped_decay"]
        else:
            angle, decay = values["rate"] * (x - _lost(result, values)) * (x > 0), values["decay"]
        flop = (1 - np.exp(-decay * x / pi_time) * np.cos(np.pi * angle / pi_time)) / 2
        # A detuning acts in the dark between the pieces too, so it lowers the chopped trace more.
        return verdict.levelled(flop * (1 - trace * values["shortfall"]), values)

    @staticmethod
    def fit(result: Result) -> Fit:
        verdict.require_points(result, 8)
        stored = result.settings
        longest = result.x.max() / stored["pi_time"]
        bounds = {
            "rate": _RATE,
            "chopped_rate": _CHOPPED_RATE,
            **verdict.LEVELS,
            "decay": (0.0, 10 / longest),
            "chopped_decay": (0.0, 10 / longest),
            "shortfall": (0.0, 1.0),
        }
        solution = fit_traces(result, Rabi.curve, bounds, _starts(result, longest))
        pi_time = solution.estimate(lambda values: stored["pi_time"] / values["rate"], "s")
        rise_time = solution.estimate(
            lambda values: stored["rise_time"] + _lost(result, values), "s"
        )
        shortfall = solution.estimate("shortfall")
        shortest = result.x[result.measured[0]].min() / stored["pi_time"]
        swing = verdict.contrast(solution.values) * np.exp(-solution.values["decay"] * shortest)
        checks = [
            verdict.no_contrast(swing < verdict.LEAST_CONTRAST),
            verdict.bad_chi_square(
                solution,
                "Calibrate the frequency first, and check that the pi time is roughly right.",
            ),
            shortfall.value > 0.01 + 3 * shortfall.error
            and "The chopped trace stays below the other, as it does off resonance. Calibrate the "
            "frequency first.",
            not 1.02 * _RATE[0] < solution.values["rate"] < 0.98 * _RATE[1]
            and "The pi time is too far from the stored one. Set it roughly, and run again.",
            verdict.ambiguous(solution, "rate", "chopped_rate"),
            verdict.too_uncertain("pi time", pi_time, _PI_TIME_ERROR * pi_time.value),
        ]
        updates = {"pi_time": pi_time.value}
        message = f"The pi time is {pi_time}, and the rise time {rise_time}"
        if rise_time.error <= _RISE_TIME_ERROR:
            updates["rise_time"] = rise_time.value
        else:
            message += ", which is too uncertain to store; a larger chop measures it better"
        estimates = {"pi_time": pi_time, "rise_time": rise_time}
        return verdict.conclude(solution, checks, message + ".", estimates, updates)


def _lost(result: Result, values: Values) -> float:
    return result.parameters["piece"] * (1 - values["chopped_rate"] / values["rate"])


def _starts(result: Result, longest: float) -> list[Values]:
    def minima(trace: int, bounds: tuple[float, float]) -> list[float]:
        rates = grid.steps(*bounds, 0.15 / longest)
        turns = rates[:, None] * np.pi / result.settings["pi_time"]
        cost = grid.cost(result, trace, lambda x: np.sin(turns * x / 2) ** 2)
        return [place["rate"] for place in grid.minima(cost, rate=rates)]

    whole, chopped = minima(0, _RATE), minima(1, _CHOPPED_RATE)
    pairs = [(rate, chopped[0]) for rate in whole] + [(whole[0], rate) for rate in chopped[1:]]
    usual = {"decay": 0.1 / longest, "chopped_decay": 0.1 / longest, "shortfall": 0.01}
    return [{"rate": a, "chopped_rate": b, **usual, **verdict.USUAL_LEVELS} for a, b in pairs]

"""Rabi flopping in one pulse and in pieces, which give the pi time and the rise time.

Rates are in units of the stored Rabi frequency. If the true rise time is longer than the stored
one by `lost`, each piece is that much short, so the chopped rate is rate (1 - lost / piece).

A detuning speeds either flop up, whatever its sign, and would pass for power or for rise time. So
the points are detuned on purpose, to one side and the other in turn: the two sides then differ in
proportion to the true detuning, which is fitted. The chopped trace is detuned by a phase step from
piece to piece, to which the ion adds its own `twist`, from a light shift in the dark too.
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
from taskseq_core.scans.calibrations import NS, any_latency, limits, linewidth, pulse, whole_rise
from taskseq_core.scans.request import Axis, Request
from taskseq_core.scans.scan import Point, Scan

_RATE = (0.3, 2.5)
_CHOPPED_RATE = (0.1, 2.7)
_PI_TIME_ERROR = 0.005
_RISE_TIME_ERROR = 10e-9
_DITHER = 0.1  # in Rabi frequencies
_MOST_DETUNING = 0.25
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
        sides = _DITHER * _side(x, x)

        def point(trace: int, index: int) -> Point:
            area = math.pi * x[index] / settings.pi_time
            if trace:
                piece, step = pulse(area / pieces[index]), sides[index] * math.pi / chop
                train = (piece.advanced(n * step) for n in range(pieces[index]))
                return Point(tuple(train), any_latency(settings))
            offset = sides[index] * linewidth(vars(settings))
            return Point((pulse(area),), any_latency(settings, offset))

        labels = ("one pulse", "chopped")
        allowed = limits("pi_time", "rise_time")
        parameters = {"piece": settings.pi_time / chop, "dither": _DITHER, "limits": allowed}
        return Scan(self.kind, x, labels, self.shots, settings, point, (), parameters)

    @staticmethod
    def curve(result: Result, values: Values, trace: int, x: np.ndarray) -> np.ndarray:
        pi_time, piece = result.settings["pi_time"], result.parameters["piece"]
        dither = result.parameters.get("dither", 0.0) * _side(result.x, x)
        detuning = values.get("detuning", 0.0)
        if trace:
            area = math.pi * piece / pi_time
            twist = values.get("twist", 0.0) + dither * area
            rate, slowing = values["rate"], values["chopped_rate"] / values["rate"]
            turn, depth = _piece(area * slowing, rate, detuning, twist)
            angle, decay = turn * x / piece, values["chopped_decay"]
            depth *= 1 - values["shortfall"]
        else:
            rate, decay = np.hypot(values["rate"], dither - detuning), values["decay"]
            angle = math.pi * rate * (x - _lost(result, values)) * (x > 0) / pi_time
            depth = (values["rate"] / rate) ** 2
        flop = depth * (1 - np.exp(-decay * x / pi_time) * np.cos(angle)) / 2
        return verdict.levelled(flop, values)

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
        if "dither" in result.parameters:  # a result of format 1 has none
            bounds |= {"detuning": (-1.0, 1.0), "twist": (-2.0, 2.0)}
        solution = fit_traces(result, Rabi.curve, bounds, _starts(result, longest))
        pi_time = solution.estimate(lambda values: stored["pi_time"] / values["rate"], "s")
        rise_time = solution.estimate(
            lambda values: stored["rise_time"] + _lost(result, values), "s"
        )
        shortfall, values = solution.estimate("shortfall"), solution.values
        area = math.pi * values["rate"] * result.parameters["piece"] / stored["pi_time"]
        detuned = abs(values.get("detuning", 0.0)) > _MOST_DETUNING * values["rate"]
        twisted = abs(values.get("twist", 0.0)) > 2 * _MOST_DETUNING * area
        shortest = result.x[result.measured[0]].min() / stored["pi_time"]
        swing = verdict.contrast(values) * np.exp(-values["decay"] * shortest)
        checks = [
            verdict.no_contrast(swing < verdict.LEAST_CONTRAST),
            verdict.bad_chi_square(
                solution,
                "Calibrate the frequency first, and check that the pi time is roughly right.",
            ),
            (detuned or twisted or shortfall.value > 0.01 + 3 * shortfall.error)
            and "The ion is too far off resonance. Calibrate the frequency first.",
            not 1.02 * _RATE[0] < values["rate"] < 0.98 * _RATE[1]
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
        if abs(detuning := values.get("detuning", 0.0)) > 0.05:
            message += f". The line is {detuning:+.2f} Rabi frequencies away: calibrate that too"
        estimates = {"pi_time": pi_time, "rise_time": rise_time}
        return verdict.conclude(solution, checks, message + ".", estimates, updates)


def _lost(result: Result, values: Values) -> float:
    return result.parameters["piece"] * (1 - values["chopped_rate"] / values["rate"])


def _side(points: np.ndarray, x: np.ndarray) -> np.ndarray:
    """1 and -1 in turn along the `points`, for the one that is nearest to each x."""
    points = np.sort(points)
    return 1 - 2 * (np.searchsorted((points[1:] + points[:-1]) / 2, x) % 2)


def _piece(area: float, rate: float, detuning: float, twist: np.ndarray) -> tuple[np.ndarray, ...]:
    """The angle by which a pulse and a twist about Z turn the ion, and the depth of their flop.

    Off resonance a pulse is a smaller one between two turns about Z, which count as twist.
    """
    generalised = math.hypot(rate, detuning)
    half = generalised * area / 2
    flip = (rate / generalised * math.sin(half)) ** 2
    cosine = math.copysign(math.sqrt(1 - flip), math.cos(half)) * np.cos(twist / 2)
    return 2 * np.arccos(cosine), flip / (1 - cosine**2 + 1e-15)


def _starts(result: Result, longest: float) -> list[Values]:
    dither = result.parameters.get("dither", 0.0)
    # A detuning d makes one side faster, and the other slower, by about d * dither / rate.
    splits = grid.steps(-0.05, 0.05, 0.15 / longest) if dither else np.zeros(1)

    def minima(trace: int, bounds: tuple[float, float]) -> list[dict[str, float]]:
        rates = grid.steps(*bounds, 0.15 / longest)

        def ideal(x: np.ndarray) -> np.ndarray:
            split = np.outer(splits, _side(result.x, x)).astype(np.float32)
            half = (np.pi / 2 * x / result.settings["pi_time"]).astype(np.float32)
            return np.sin((rates[:, None, None].astype(np.float32) + split) * half) ** 2

        return grid.minima(grid.cost(result, trace, ideal), rate=rates, split=splits)

    def start(whole: Values, chopped: Values) -> Values:
        area = math.pi * result.parameters["piece"] / result.settings["pi_time"]
        detuning = -whole["split"] * whole["rate"] / _DITHER
        twist = chopped["split"] * 2 * math.tan(min(chopped["rate"] * area / 2, 1.3)) / _DITHER
        excess = (twist**2 + (dither * area) ** 2) / 4 / math.tan(chopped["rate"] * area / 2) / area
        return {
            "rate": math.sqrt(max(whole["rate"] ** 2 - detuning**2 - dither**2, 0.01)),
            "chopped_rate": chopped["rate"] - excess,
            "detuning": detuning,
            "twist": twist,
            **dict.fromkeys(("decay", "chopped_decay"), 0.1 / longest),
            "shortfall": 0.01,
            **verdict.USUAL_LEVELS,
        }

    whole, chopped = minima(0, _RATE), minima(1, _CHOPPED_RATE)
    return [start(a, chopped[0]) for a in whole] + [start(whole[0], b) for b in chopped[1:]]

"""Fringes against the assumed phase latency. All have a minimum where it is right.

Each repetition turns the ion for twice the error in the latency. The rate, in units of the stored
Rabi frequency, is fitted too, so a wrong pi time does not move the answer. Nor does a detuning or
a light shift, whose `twist` about Z flattens the fringes on both sides alike.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from taskseq_core.analysis import Fit, Result
from taskseq_core.analysis.fitting import grid, verdict
from taskseq_core.analysis.fitting.likelihood import Values, fit_traces
from taskseq_core.config.settings import Settings
from taskseq_core.inputs import parse_time
from taskseq_core.inputs.bounds import number
from taskseq_core.scans.arguments import axis, evenly
from taskseq_core.scans.calibrations import NS, limits, whole_rise
from taskseq_core.scans.request import Axis, Request
from taskseq_core.scans.scan import Point, Scan
from taskseq_core.sequences import Sequence

_RATE = (0.6, 1.6)
_TRACES = ("few", "many")
_MOST_UNITS = 400
_FARTHEST = 1.3e-6  # from the scan, that a latency is looked for


@dataclass(frozen=True)
class Latency(Request):
    """Pulses that cancel when the assumed phase `latency` is right, against that latency.

    The unit is 2t at phase 0 and t at pi in one opening, then t at pi in another. It leaves twice
    the error in the latency, and nothing of an error in the rise time or the pi time. One trace
    repeats it so often that its fringes are `fringe` apart, and the other a seventh as often.
    """

    kind = "latency"
    title = "Phase latency"
    axis = Axis("latency_s", "Assumed phase latency", "ns", 1e-9)
    parsers = {"latency": parse_time, "fringe": parse_time}
    calibrates = True

    latency: tuple[float, ...] = evenly(-160e-9, 240e-9, 41)
    fringe: float = 125e-9
    shots: int = 100

    def lay_out(self, settings: Settings, folder: Path = Path()) -> Scan:
        settings = whole_rise(settings)
        allowed = limits("phase_latency")
        low, high = allowed["phase_latency"]
        x = np.rint(axis(self.latency, "latency", low, high, "s") / NS) / 1e9
        fringe = number(self.fringe, "fringe", 10e-9, 10e-6, "s")
        many = min(max(round(settings.pi_time / fringe), 2), _MOST_UNITS)
        counts = (max(round(many / 7), 1), many)
        # However wrong the assumed latency, the phase must step while the light is on.
        area = math.pi * max(400e-9, np.ptp(x) + 100e-9) / settings.pi_time
        unit = (Sequence([2 * area, area], [0.0, math.pi]), Sequence([area], [math.pi]))

        def point(trace: int, index: int) -> Point:
            return Point(unit * counts[trace], replace(settings, phase_latency=x[index]))

        labels = tuple(f"{count} repetition{'s' * (count > 1)}" for count in counts)
        parameters = {"few": counts[0], "many": counts[1], "limits": allowed}
        return Scan(self.kind, x, labels, self.shots, settings, point, (), parameters)

    @staticmethod
    def curve(result: Result, values: Values, trace: int, x: np.ndarray) -> np.ndarray:
        twist, tilt = values.get("twist", 0.0), values.get("tilt", 0.0)
        swing, depth = _fringe(result, trace, x - values["latency"], values["rate"], twist, tilt)
        coherence = values["coherence"] if trace else 1.0
        return verdict.levelled(depth * (1 - coherence * swing) / 2, values)

    @staticmethod
    def fit(result: Result) -> Fit:
        verdict.require_points(result, 6)
        span, period = np.ptp(result.x), _period(result, 1)
        # Searching past both ends finds out a latency that the scan missed.
        reach = (result.x.min() - span / 2, result.x.max() + span / 2)
        latencies = grid.steps(*reach, min(period, span) / 16).astype(np.float32)
        rates = grid.steps(*_RATE, max(period / span / 16, 0.05)).astype(np.float32)
        twists = np.arange(0.5, 7, 1.5, dtype=np.float32)

        def cost(trace: int) -> np.ndarray:
            def ideal(x: np.ndarray) -> np.ndarray:
                error = x.astype(np.float32) - latencies[:, None, None, None]
                swing, depth = _fringe(result, trace, error, rates[:, None, None], twists[:, None])
                return depth * (1 - swing) / 2

            return grid.cost(result, trace, ideal)

        starts = [
            {**place, **verdict.USUAL_LEVELS, "coherence": 0.95, "tilt": 0.1}
            for place in grid.minima(cost(0) + cost(1), latency=latencies, rate=rates, twist=twists)
        ]
        bounds = {"latency": reach, "rate": _RATE, **verdict.LEVELS, "coherence": (0.0, 1.0)}
        bounds |= {"twist": (0.0, 10.0), "tilt": (0.0, 1.0)}
        solution = fit_traces(result, Latency.curve, bounds, starts)
        latency = solution.estimate("latency", "s")
        swing = verdict.contrast(solution.values) * solution.values["coherence"]
        checks = [
            verdict.no_contrast(swing < verdict.LEAST_CONTRAST / 2),
            verdict.at_edge(result, "latency", latency.value, span / 50),
            _fits_better_elsewhere(result, solution.values)
            and "A latency far outside the scan fits the data better. Widen the scan.",
            verdict.bad_chi_square(solution, "Calibrate the frequency and the pi time first."),
            verdict.ambiguous(solution, "latency"),
            # What counts is the area that the error stands for, so a slow gate may be given more.
            verdict.too_uncertain("latency", latency, max(2e-9, 4e-4 * result.settings["pi_time"])),
        ]
        message = f"The phase latency is {latency}."
        updates = {"phase_latency": latency.value}
        return verdict.conclude(solution, checks, message, {"phase_latency": latency}, updates)


def _fits_better_elsewhere(result: Result, values: Values) -> bool:
    """Both traces have a minimum again, nearly at one place, a period of the coarser one away."""
    step = _period(result, 1) / values["rate"] / 32
    moves = step * np.arange(-int(_FARTHEST / step), int(_FARTHEST / step) + 1)
    elsewhere: Any = {**values, "latency": values["latency"] + moves[:, None]}
    few, many = (grid.cost(result, n, partial(Latency.curve, result, elsewhere, n)) for n in (0, 1))
    cost = few + many
    return bool(cost.min() + 9 < 0.9 * cost[moves.size // 2])


def _period(result: Result, trace: int) -> float:
    return result.settings["pi_time"] / result.parameters[_TRACES[trace]]


def _fringe(
    result: Result, trace: int, error: np.ndarray, rate: Any, twist: Any, tilt: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """The cosine of the angle that a trace turns the ion by, and the depth of its fringes.

    `twist` is in radians over the longer trace. The pulses turn the share `tilt` of it into flips.
    """
    flip = (2 * np.pi / _period(result, trace) * error * rate) ** 2
    z = (twist * _period(result, 1) / _period(result, trace)) ** 2
    return np.cos(np.sqrt(flip + z)), (flip + tilt * z + 1e-20) / (flip + z + 1e-20)

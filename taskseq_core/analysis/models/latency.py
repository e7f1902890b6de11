"""Fringes against the assumed phase latency. All have a minimum where it is right.

Each repetition turns the ion for twice the error in the latency. The rate, in units of the stored
Rabi frequency, is fitted too, so a wrong pi time does not move the answer.
"""

import numpy as np
from numpy.typing import ArrayLike

from taskseq_core.analysis.fitting import verdict
from taskseq_core.analysis.fitting.likelihood import (
    Values,
    fit_traces,
    grid,
    grid_cost,
    grid_minima,
    require_points,
)
from taskseq_core.analysis.results.estimates import Fit
from taskseq_core.analysis.results.result import Result

_RATE = (0.6, 1.6)
_TRACES = ("few", "many")


def _period(result: Result, trace: int) -> float:
    return result.settings["pi_time"] / result.parameters[_TRACES[trace]]


def _swing(result: Result, trace: int, error: np.ndarray, rate: ArrayLike) -> np.ndarray:
    return np.cos(2 * np.pi / _period(result, trace) * error * rate)


def curve(result: Result, values: Values, trace: int, x: np.ndarray) -> np.ndarray:
    swing = _swing(result, trace, x - values["latency"], values["rate"])
    return verdict.levelled((1 - (values["coherence"] if trace else 1.0) * swing) / 2, values)


def fit(result: Result) -> Fit:
    require_points(result, 6)
    span, period = np.ptp(result.x), _period(result, 1)
    # Searching past both ends finds out a latency that the scan missed.
    reach = (result.x.min() - span / 2, result.x.max() + span / 2)
    latencies = grid(*reach, min(period, span) / 16).astype(np.float32)
    rates = grid(*_RATE, max(period / span / 16, 0.02)).astype(np.float32)

    def cost(trace: int) -> np.ndarray:
        def ideal(x: np.ndarray) -> np.ndarray:
            error = x.astype(np.float32) - latencies[:, None, None]
            return (1 - _swing(result, trace, error, rates[:, None])) / 2

        return grid_cost(result, trace, ideal)

    starts = [
        {**place, **verdict.USUAL_LEVELS, "coherence": 0.95}
        for place in grid_minima(cost(0) + cost(1), latency=latencies, rate=rates)
    ]
    bounds = {"latency": reach, "rate": _RATE, **verdict.LEVELS, "coherence": (0.0, 1.0)}
    solution = fit_traces(result, curve, bounds, starts)
    latency = solution.estimate("latency", "s")
    swing = verdict.contrast(solution.values) * solution.values["coherence"]
    checks = [
        verdict.no_contrast(swing < verdict.LEAST_CONTRAST / 2),
        (
            not verdict.inside(result, latency.value, span / 50),
            "The latency is at the edge of the scan or beyond it. Move or widen the scan.",
        ),
        verdict.bad_chi_square(solution, "Calibrate the frequency and the pi time first."),
        verdict.ambiguous(solution, "latency"),
        # What counts is the area that the error stands for, so a slow gate may be given more.
        verdict.too_uncertain("latency", latency, max(2e-9, 4e-4 * result.settings["pi_time"])),
    ]
    message = f"The phase latency is {latency}."
    updates = {"phase_latency": latency.value}
    return verdict.conclude(solution, checks, message, {"phase_latency": latency}, updates)

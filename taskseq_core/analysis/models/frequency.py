"""The line shape of square pulses. It is symmetric, so a wrong pi time does not move its centre."""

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
from taskseq_core.analysis.results.estimates import Estimate, Fit
from taskseq_core.analysis.results.result import Result

# The true Rabi frequency over the stored one.
_RATE = (0.45, 1.8)


def _linewidth(result: Result) -> float:
    """The DDS offset that detunes the light by the stored Rabi frequency."""
    return 1 / (2 * result.settings["pi_time"] * abs(result.settings["aom_order"]))


def _line(
    result: Result, trace: int, offset: np.ndarray, rate: ArrayLike, decay: float = 0.0
) -> np.ndarray:
    area = result.sequences[trace].area
    generalised = np.square(rate) + (offset / _linewidth(result)) ** 2
    swing = np.exp(-decay * area) * np.cos(area * np.sqrt(generalised))
    return np.square(rate) / generalised * (1 - swing) / 2


def curve(result: Result, values: Values, trace: int, x: np.ndarray) -> np.ndarray:
    line = _line(result, trace, x - values["centre"], values["rate"], values["decay"])
    return verdict.levelled(line, values)


def fit(result: Result) -> Fit:
    require_points(result, 6)
    width = _linewidth(result)
    reach = (result.x.min() - width / 2, result.x.max() + width / 2)
    # Single precision is enough for the grid, and its cosines are several times quicker.
    centres = grid(*reach, 0.05 * width).astype(np.float32)
    rates = grid(*_RATE, 0.03).astype(np.float32)

    def cost(trace: int) -> np.ndarray:
        return grid_cost(
            result,
            trace,
            lambda x: _line(
                result, trace, x.astype(np.float32) - centres[:, None, None], rates[:, None]
            ),
        )

    costs = np.sum([cost(trace) for trace in range(len(result.labels))], axis=0)
    starts = [
        {**place, **verdict.USUAL_LEVELS, "decay": 0.002}
        for place in grid_minima(costs, centre=centres, rate=rates)
    ]
    bounds = {"centre": reach, "rate": _RATE, **verdict.LEVELS, "decay": (0.0, 0.3)}
    solution = fit_traces(result, curve, bounds, starts)
    offset = solution.estimate("centre", "Hz")
    frequency = Estimate(result.settings["frequency"] + offset.value, offset.error, "Hz")
    checks = [
        (
            verdict.contrast(solution.values) < verdict.LEAST_CONTRAST,
            "The scan shows no line. Widen it, and check that the addressing light reaches the ion "
            "and that the detection is calibrated.",
        ),
        (
            not verdict.inside(result, offset.value, width / 10),
            "The line is at the edge of the scan or beyond it. Move or widen the scan.",
        ),
        verdict.bad_chi_square(
            solution, "Widen the scan, and check aom_order and that the pi time is roughly right."
        ),
        verdict.ambiguous(solution, "centre"),
        verdict.too_uncertain("frequency", offset, 0.02 * width),
    ]
    message = f"The resonance is at {frequency}, which is {offset} from the stored frequency."
    estimates = {"frequency": frequency, "offset": offset}
    return verdict.conclude(solution, checks, message, estimates, {"frequency": frequency.value})

"""Inversion against position in a Gaussian beam.

The field is epsilon = peak exp(-((x - centre) / reach)^2), where reach = waist / sin(beam_angle).
The peak is free, because the pi time was measured at home, which need not be the beam's centre.
The levels read for no inversion and for full inversion are fitted apart. With one fidelity for
both, the gate's own errors at the centre would lift the wings, and make the waist too small.
"""

import math

import numpy as np

from taskseq_core.analysis.fitting import verdict
from taskseq_core.analysis.fitting.likelihood import (
    PoorFit,
    Solution,
    Values,
    fit_traces,
    grid_cost,
    grid_minima,
    require_points,
)
from taskseq_core.analysis.results.estimates import Estimate, Fit
from taskseq_core.analysis.results.result import Result

_PEAK = (0.3, 3.0)


def curve(result: Result, values: Values, trace: int, x: np.ndarray) -> np.ndarray:
    epsilon = values["peak"] * np.exp(-(((x - values["centre"]) / values["reach"]) ** 2))
    return verdict.levelled(result.sequences[trace].inversion(epsilon), values)


def _starts(result: Result) -> list[Values]:
    inversion = np.where(result.measured, result.inversion, 0).max(axis=0)
    least = result.inversion[result.measured].min()
    if inversion.max() - least < 0.05:
        raise PoorFit(
            "The inversion is the same everywhere. Check that the addressing light is on, and that "
            "the scan crosses the beam."
        )
    lit = result.x[inversion > least + 0.3 * (inversion.max() - least)]
    width = max(np.ptp(lit), np.diff(np.unique(result.x)).min())
    centres = np.linspace(-0.5, 0.5, 13) * width + (lit.min() + lit.max()) / 2
    reaches = np.geomspace(0.2, 2.0, 13) * width
    peaks = np.geomspace(0.5, 2.0, 13)
    table = np.linspace(0, 2.0, 401)

    def cost(trace: int) -> np.ndarray:
        inversions = result.sequences[trace].inversion(table)

        def ideal(x: np.ndarray) -> np.ndarray:
            field = np.exp(-(((x - centres[:, None, None]) / reaches[:, None]) ** 2))
            return inversions[np.rint(field[:, :, None] * peaks[:, None] / table[1]).astype(int)]

        return grid_cost(result, trace, ideal)

    costs = np.sum([cost(trace) for trace in range(len(result.labels))], axis=0)
    places = grid_minima(costs, centre=centres, reach=reaches, peak=peaks)
    return [{**place, **verdict.USUAL_LEVELS} for place in places]


def _width(result: Result, beam: Solution, trace: int) -> Estimate | None:
    """The full width at half maximum along the axis, from this trace's own points."""
    peak, reach = beam.values["peak"], beam.values["reach"]
    epsilon = np.linspace(0, peak, 2001)
    inversion = result.sequences[trace].inversion(epsilon)
    if inversion.max() < 0.01:
        return None
    above = int(np.argmax(inversion >= inversion.max() / 2))
    edge = np.interp(
        inversion.max() / 2, inversion[above - 1 : above + 1], epsilon[above - 1 :][:2]
    )
    own = fit_traces(
        result,
        lambda result, values, trace, x: curve(result, {**beam.values, **values}, trace, x),
        {"reach": (reach / 2, reach * 2)},
        [beam.values],
        [trace],
    )
    return own.estimate(lambda values: 2 * values["reach"] * math.sqrt(math.log(peak / edge)), "m")


def fit(result: Result) -> Fit:
    require_points(result, 5)
    first, span = result.x.min(), np.ptp(result.x)
    bounds = {
        "centre": (first - span, first + 2 * span),
        "reach": (span / 1000, span * 4),
        "peak": _PEAK,
        **verdict.LEVELS,
    }
    solution = fit_traces(result, curve, bounds, _starts(result))
    sine = abs(math.sin(result.parameters["beam_angle"]))
    centre = solution.estimate("centre", "m")
    waist = solution.estimate(lambda values: values["reach"] * sine, "m")
    fidelity = solution.estimate(lambda values: (1 - values["floor"] + values["ceiling"]) / 2)
    estimates = {
        "beam_centre": centre,
        "beam_waist": waist,
        "peak_epsilon": solution.estimate("peak"),
        "detection_fidelity": fidelity,
    }
    for trace, name in enumerate(verdict.trace_names(result)):
        if width := _width(result, solution, trace):
            estimates[f"width[{name}]"] = width
    checks = [
        verdict.no_contrast(2 * fidelity.value - 1 < verdict.LEAST_CONTRAST),
        (
            not verdict.inside(result, centre.value, span / 50),
            "The beam's centre is at the edge of the scan or beyond it. Move or widen the scan.",
        ),
        verdict.bad_chi_square(solution, "Check the calibrations and the voltage table."),
        verdict.ambiguous(solution, "centre", "reach"),
        verdict.too_uncertain("beam waist", waist, 0.1 * waist.value),
        verdict.too_uncertain("beam centre", centre, 0.1 * solution.values["reach"]),
    ]
    message = f"The beam is centred at {centre}, with a 1/e² radius of {waist}."
    return verdict.conclude(solution, checks, message, estimates)

"""Inversion against epsilon: theory, with one detection fidelity for all traces."""

import numpy as np

from taskseq_core.analysis.fitting import verdict
from taskseq_core.analysis.fitting.likelihood import PoorFit, Values, fit_traces, maximise
from taskseq_core.analysis.results.estimates import Estimate, Fit
from taskseq_core.analysis.results.result import Result

_LEAST_POINTS = 3
_AREA_TOLERANCE = 0.01


def curve(result: Result, values: Values, trace: int, x: np.ndarray) -> np.ndarray:
    return verdict.detected(result.sequences[trace].inversion(x), values.get("fidelity", 1.0))


def _area_ratio(result: Result, fidelity: float) -> Estimate:
    """The areas received over those meant, by a second fit that plays no part in the curves.

    It finds a stale pi time long before the chi-square does.
    """
    return fit_traces(
        result,
        lambda result, values, trace, x: curve(result, values, trace, x * values["ratio"]),
        {"fidelity": verdict.FIDELITY, "ratio": (0.5, 1.5)},
        [{"fidelity": fidelity, "ratio": 1.0}],
    ).estimate("ratio")


def fit(result: Result) -> Fit:
    measured = result.measured
    if (points := measured.sum()) < _LEAST_POINTS:
        raise PoorFit(f"Too few points to fit: the scan has {points}, and needs {_LEAST_POINTS}.")
    ideal = np.array([sequence.inversion(result.x) for sequence in result.sequences])[measured]
    solution = maximise(
        lambda values: verdict.detected(ideal, values["fidelity"]),
        result.inversion[measured],
        result.shots[measured],
        {"fidelity": verdict.FIDELITY},
        [{"fidelity": 0.98}],
    )
    fidelity = solution.estimate("fidelity")
    ratio = _area_ratio(result, fidelity.value)
    checks = [
        verdict.no_contrast(2 * (fidelity.value + fidelity.error) - 1 < verdict.LEAST_CONTRAST),
        # Here agreement with theory is the finding, so less is allowed than in a calibration.
        verdict.bad_chi_square(
            solution, "Run the calibrations again, and check the ion's coherence.", allowed=1.3
        ),
        (
            abs(ratio.value - 1) > max(4 * ratio.error, _AREA_TOLERANCE),
            f"The data do not follow theory: the areas are {ratio} times what they should be. "
            "Calibrate the pi time again.",
        ),
        verdict.too_uncertain("detection fidelity", fidelity, 0.1),
    ]
    message = f"The data follow theory, with a detection fidelity of {fidelity}."
    estimates = {"detection_fidelity": fidelity, "area_ratio": ratio}
    return verdict.conclude(solution, checks, message, estimates)

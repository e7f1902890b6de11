"""Inversion against epsilon: theory, with one detection fidelity for all traces."""

import numpy as np

from taskseq_core.analysis import verdict
from taskseq_core.analysis.estimates import Fit
from taskseq_core.analysis.likelihood import PoorFit, Values, maximise
from taskseq_core.analysis.result import Result

_LEAST_POINTS = 3


def curve(result: Result, values: Values, trace: int, x: np.ndarray) -> np.ndarray:
    return verdict.detected(result.sequences[trace].inversion(x), values.get("fidelity", 1.0))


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
    checks = [
        verdict.no_contrast(2 * (fidelity.value + fidelity.error) - 1 < verdict.LEAST_CONTRAST),
        # Here agreement with theory is the finding, so less is allowed than in a calibration.
        verdict.bad_chi_square(solution, "Run the calibrations again.", allowed=1.3),
        verdict.too_uncertain("detection fidelity", fidelity, 0.1),
    ]
    message = f"The data follow theory, with a detection fidelity of {fidelity}."
    return verdict.conclude(solution, checks, message, {"detection_fidelity": fidelity})

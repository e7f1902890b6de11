"""Fits a result with the model of its kind, and draws on that model for theory curves."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from taskseq_core.analysis.fitting.likelihood import PoorFit, Values
from taskseq_core.analysis.models import (
    detection,
    frequency,
    inversion,
    latency,
    position,
    rabi,
    ramsey,
)
from taskseq_core.analysis.results.estimates import Fit
from taskseq_core.analysis.results.result import Result

_MODELS = {
    "inversion": inversion,
    "position": position,
    "ramsey": ramsey,
    "detection": detection,
    "frequency": frequency,
    "rabi": rabi,
    "latency": latency,
}


def fit(result: Result) -> Fit:
    """Fit what has been measured so far. Poor data give a Fit that is not `ok`, never an error.

    The result is left as it is: assign the Fit to `result.fit` for plots and files to have it.
    """
    try:
        with np.errstate(all="ignore"):
            found = _MODELS[result.kind].fit(result)
        found.to_json()  # refuses NaN and infinity
    except PoorFit as reason:
        return Fit(False, str(reason))
    except (ArithmeticError, ValueError):
        return Fit(False, "The fit did not converge. Check the scan's range, and look at the data.")
    limits = result.parameters.get("limits", {})
    for name, value in found.updates.items():
        low, high = limits.get(name, (-math.inf, math.inf))
        if not low <= value <= high:
            message = (
                f"The fit gives {name} = {value:g}, outside its range of {low:g} to {high:g}. "
                "Check the other settings, and look at the data."
            )
            return replace(found, ok=False, message=message, updates={})
    return found


def _fitted(result: Result) -> Values:
    """The fit's numbers. One that is absent is NaN, and so is any curve that needs it."""
    return defaultdict(lambda: math.nan, result.fit.model if result.fit else {})


def theory(result: Result, x: np.ndarray) -> np.ndarray:
    """The inversion expected at `x`, traces by points; NaN where that takes a fit first."""
    curve, values = _MODELS[result.kind].curve, _fitted(result)
    with np.errstate(all="ignore"):
        return np.array([curve(result, values, trace, x) for trace in range(len(result.labels))])


def expected_histogram(result: Result) -> np.ndarray | None:
    """The histogram by a detection calibration's fit, or None."""
    if result.kind != "detection":
        return None
    starts = np.arange(result.histogram.shape[1] + 1)
    with np.errstate(all="ignore"):
        shares = np.diff(detection.share_below(_fitted(result), starts))
    expected = shares * result.histogram.sum(axis=1, keepdims=True)
    return expected if np.isfinite(expected).all() else None

"""From a result to its experiment's fit and curves, or to what it carries in their place.

A kind is only ever looked up among the classes that this process has defined: nothing is imported.
"""

import math
import os
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from taskseq_core.analysis import Fit, Result
from taskseq_core.analysis.fitting.likelihood import PoorFit, Values
from taskseq_core.analysis.results.datasets import PREFIX
from taskseq_core.analysis.results.files import read_file
from taskseq_core.config.chain_settings import split_name
from taskseq_core.scans.request import KINDS, Axis, Request

_CURVE_POINTS = 600


def request_type(result: Any) -> type[Request]:
    """The experiment of anything that has a `kind`; plain `Request` if its code is not here."""
    return KINDS.get(result.kind, Request)


def heading(result: Result) -> tuple[str, Axis]:
    """The experiment's title and axis."""
    if result.kind in KINDS or "plot" not in result.parameters:
        return request_type(result).title, request_type(result).axis
    title, *axis = result.parameters["plot"]
    return title, Axis(*axis[:5])


def read_result(path: str | os.PathLike[str]) -> Result:
    """The result in a file. One that was stored with no fit is fitted now."""
    result = read_file(path)
    result.fit = result.fit or fit(result)
    return result


def fit(result: Result) -> Fit:
    """Fit what has been measured so far. Poor data give a Fit that is not `ok`, never an error.

    The result is left as it is: assign the Fit to `result.fit` for plots and files to have it.
    """
    experiment = request_type(result)
    try:
        with np.errstate(all="ignore"):
            found = experiment.fit(result)
        if not experiment.shipped():
            rows = theory(replace(result, fit=found)).tolist()
            curves = [[round(y, 6) if math.isfinite(y) else None for y in row] for row in rows]
            found = replace(found, curves=curves)
        found.to_json()  # refuses NaN and infinity
    except PoorFit as reason:
        return Fit(False, str(reason))
    except (ArithmeticError, ValueError):
        return Fit(False, "The fit did not converge. Check the scan's range, and look at the data.")
    except Exception as error:  # a slip in a lab's own fit must not cost it the data
        return Fit(False, f"The fit failed with {type(error).__name__}: {error}.")
    limits = result.parameters.get("limits", {})
    for name, value in found.updates.items():
        low, high = limits.get(split_name(name)[0], (-math.inf, math.inf))
        if not low <= value <= high:
            message = (
                f"The fit gives {name} = {value:g}, outside its range of {low:g} to {high:g}. "
                "Check the other settings, and look at the data."
            )
            return replace(found, ok=False, message=message, updates={})
    return found


def fitted(result: Result) -> Values:
    """The fit's numbers. One that is absent is NaN, and so is any curve that needs it."""
    return defaultdict(lambda: math.nan, result.fit.model if result.fit else {})


def fit_datasets(result: Result) -> dict[str, np.ndarray]:
    return {PREFIX + name: value for name, value in request_type(result).datasets(result).items()}


def curve_x(result: Result) -> np.ndarray:
    spaced: Any = np.geomspace if heading(result)[1].log and result.x.min() > 0 else np.linspace
    return spaced(result.x.min(), result.x.max(), _CURVE_POINTS)


def theory(result: Result) -> np.ndarray:
    """Each trace's inversion at the points and then at `curve_x`; NaN where there is no curve."""
    x, traces = np.concatenate([result.x, curve_x(result)]), range(len(result.labels))
    curves = np.full((len(traces), x.size), np.nan)
    if result.fit and [len(row) for row in result.fit.curves] == [x.size for _ in traces]:
        curves = np.array(result.fit.curves, dtype=float)
    else:
        curve, values = request_type(result).curve, fitted(result)
        # Live datasets may be half updated, and lack what the curve needs.
        with np.errstate(all="ignore"), suppress(LookupError, TypeError, ArithmeticError):
            curves = np.array([curve(result, values, trace, x) for trace in traces], dtype=float)
    if "seen_on" in result.parameters:  # a curve is of the ion that its trace is about
        curves[np.not_equal(result.watched_ions(), result.parameters["seen_on"])] = np.nan
    return curves

"""The crosstalk on neighbouring ions, from a position scan."""

from numbers import Integral, Real

import numpy as np

from taskseq_core.analysis.results.result import Result
from taskseq_core.errors import InputError
from taskseq_core.scans.registry import fit

MAX_NEIGHBOURS = 100


def crosstalk_from_scan(result: Result, spacing: float, neighbours: int = 1) -> list[float]:
    """The crosstalk at 1, 2, ... `neighbours` times `spacing` metres from an ion on the beam.

    It is that of the Gaussian beam which fits the position scan, so the same on either side.
    """
    if result.kind != "position":
        raise InputError(f"crosstalk needs a position scan, but this result is of {result.kind}")
    if not isinstance(spacing, Real) or not 0 < float(spacing) < 1:
        raise InputError(f"the ion spacing must be between 0 and 1 m, not {spacing!r}")
    if not isinstance(neighbours, Integral) or not 1 <= neighbours <= MAX_NEIGHBOURS:
        raise InputError(f"neighbours must be a whole number from 1 to {MAX_NEIGHBOURS}")
    found = result.fit
    if found is None or not found.model.get("reach"):
        found = fit(result)
    if not found.ok:
        raise InputError(f"the position scan does not give the beam's waist. {found.message}")
    distances = np.arange(1, int(neighbours) + 1) * float(spacing)
    return np.exp(-((distances / found.model["reach"]) ** 2)).tolist()

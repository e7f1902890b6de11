"""The crosstalk on neighbouring ions, from a position scan."""

from numbers import Integral, Real

import numpy as np

from taskseq_core.analysis.results.result import Result
from taskseq_core.errors import InputError
from taskseq_core.scans.registry import fit

MAX_NEIGHBOURS = 100


def crosstalk_from_scan(
    result: Result,
    spacing: float,
    neighbours: int | tuple[int, int] = 1,
    position: float | None = None,
) -> list[float]:
    """The crosstalk on ions that are `spacing` metres apart, in the beam that fits the scan.

    A pair of `neighbours` counts the ions below and above the addressed one, which is at
    `position`, or else at its home. Their crosstalk is listed from the lowest to the highest.
    One number gives that many on one side of an ion at the beam's centre, the nearest first.
    """
    if result.kind != "position":
        raise InputError(f"crosstalk needs a position scan, but this result is of {result.kind}")
    if not isinstance(spacing, Real) or not 0 < float(spacing) < 1:
        raise InputError(f"the ion spacing must be between 0 and 1 m, not {spacing!r}")
    below, above = neighbours if isinstance(neighbours, tuple | list) else (0, neighbours)
    counts = [count for count in (below, above) if isinstance(count, Integral) and count >= 0]
    if len(counts) < 2 or not 1 <= max(below, above) <= MAX_NEIGHBOURS:
        raise InputError(f"neighbours must be a whole number from 1 to {MAX_NEIGHBOURS}")
    found = result.fit
    if found is None or not found.model.get("reach"):
        found = fit(result)
    if not found.ok:
        raise InputError(f"the position scan does not give the beam's waist. {found.message}")
    if position is None and isinstance(neighbours, tuple | list):
        position = result.parameters.get("home", 0.0)
    centre = found.estimates["beam_centre"]
    offset = 0.0 if position is None else position - centre.value
    # An offset that the scan does not resolve would only make equal neighbours differ by noise.
    offset = offset if abs(offset) > 2 * centre.error else 0.0
    places = offset + float(spacing) * np.array([*range(-below, 0), *range(1, above + 1)])
    crosstalk = np.exp((offset**2 - places**2) / found.model["reach"] ** 2)
    if crosstalk.max() >= 1:
        raise InputError(
            f"the beam's centre, at {centre}, is nearer to a neighbour than to the ion"
        )
    return crosstalk.tolist()

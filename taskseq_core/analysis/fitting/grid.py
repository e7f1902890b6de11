"""A coarse search for the places from which to start a fit."""

from collections.abc import Callable

import numpy as np

from taskseq_core.analysis.fitting.likelihood import DECISIVE
from taskseq_core.analysis.results.result import Result

_MOST_POINTS = 120
_MOST_STEPS = 1200


def steps(low: float, high: float, step: float) -> np.ndarray:
    """From `low` to `high` by about `step`, or coarser where that would take too long."""
    return np.linspace(low, high, int(np.clip((high - low) / step, 8, _MOST_STEPS)) + 1)


def cost(result: Result, trace: int, ideal: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """A rough chi-square of one trace. `ideal(x)` has the grid's axes first and x last."""
    index = np.flatnonzero(result.measured[trace])
    if index.size > _MOST_POINTS:
        # A regular subset could alias a fringe.
        index = np.random.default_rng(0).choice(index, _MOST_POINTS, replace=False)
    expected = ideal(result.x[index])
    misses = expected - result.inversion[trace, index].astype(expected.dtype)
    weights = (4 * result.shots[trace, index]).astype(misses.dtype)
    return np.einsum("...i,...i,i->...", misses, misses, weights)


def minima(cost: np.ndarray, **axes: np.ndarray) -> list[dict[str, float]]:
    """The places on the grid, three at most, that could be the global optimum; best first."""
    from scipy.ndimage import minimum_filter

    promising = cost <= 1.5 * cost.min() + 2 * DECISIVE
    places = np.argwhere(promising & (cost == minimum_filter(cost, size=3, mode="nearest")))
    places = places[np.argsort(cost[tuple(places.T)], kind="stable")[:3]]
    return [
        {name: float(axis[i]) for (name, axis), i in zip(axes.items(), place, strict=True)}
        for place in places
    ]

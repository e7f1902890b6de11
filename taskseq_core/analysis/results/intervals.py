"""Confidence intervals for a fraction of shots."""

import numpy as np
from numpy.typing import ArrayLike

from taskseq_core.analysis.results.estimates import Estimate


def binomial_interval(fraction: ArrayLike, shots: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Wilson's one-sigma (68%) interval, which keeps a width at 0 and at 1. NaN for no shots."""
    p = np.asarray(fraction, dtype=float)
    n = np.where(np.asarray(shots) > 0, shots, np.nan)
    centre = (n * p + 0.5) / (n + 1)
    half = np.sqrt(n * p * (1 - p) + 0.25) / (n + 1)
    # Rounding must not leave the fraction itself outside.
    return np.clip(centre - half, 0, p), np.clip(centre + half, p, 1)


def fraction(value: float, shots: int) -> Estimate:
    """A fraction of shots with its error, or for none of them the 95% upper limit."""
    if value == 0:
        return Estimate(0.0, (1 - 0.05 ** (1 / max(shots, 1))) / 2, limit=True)
    low, high = binomial_interval(value, shots)
    return Estimate(float(value), float(high - low) / 2)

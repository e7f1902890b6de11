"""The DC electrodes of a surface trap: from their voltages to the ion's place on the axis.

There are 23 pairs, 60 um apart; electrodes 2k and 2k + 1 face each other across the axis. Each
gives a bell-shaped potential along it.
"""

import math

import numpy as np
from numpy.typing import NDArray

ELECTRODES = 46
_CENTRES = (np.arange(ELECTRODES) // 2 - ELECTRODES // 4) * 60e-6
_WIDTH = 80e-6
_GAIN = 0.02  # volts on the axis for a volt on one electrode
_MASS_PER_CHARGE = 39.96 * 1.66054e-27 / 1.60218e-19
_MAX_JUMP = 25e-6  # a well that moves further than this at once leaves the ion behind


def _derivatives(position: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Slope and curvature of the potential at `position`, for one volt on each electrode."""
    u = (position - _CENTRES) / _WIDTH
    bell = 1 + u * u
    falloff = 3 * _GAIN / _WIDTH * bell**-2.5
    return -u * falloff, (4 * u * u - 1) / bell * falloff / _WIDTH


def well_voltages(position: float, frequency: float = 1.2e6) -> NDArray[np.float64]:
    """The smallest voltages that make a symmetric well of this frequency at `position`."""
    slope, curvature = _derivatives(position)
    wanted = _MASS_PER_CHARGE * (math.tau * frequency) ** 2
    skew = _derivatives(position + _WIDTH / 10)[1] - _derivatives(position - _WIDTH / 10)[1]
    conditions = np.array([slope / _WIDTH, curvature, skew])
    return np.linalg.pinv(conditions) @ np.array([0, wanted, 0])


def follow(position: float, voltages: NDArray[np.float64]) -> float | None:
    """Where an ion at `position` settles under new voltages, or None if it is lost."""
    settled = position
    for _ in range(20):
        slope, curvature = (float(terms @ voltages) for terms in _derivatives(settled))
        if curvature <= 0:
            return None
        step = slope / curvature
        settled -= step
        if abs(settled - position) > _MAX_JUMP:
            return None
        if abs(step) < 1e-8:
            return round(settled, 13)  # the same wherever it came from
    return None

"""A root and a minimum of a function of one number, inside a bracket.

SciPy has both, but importing scipy.optimize was measured at 0.43 s of CPU. A TASK1 gate takes 5 ms
to design, and all of `taskseq design task1-tmin` 0.26 s: it would be nearly three times as slow.
"""

import math
from collections.abc import Callable

_GOLDEN = (3 - math.sqrt(5)) / 2


def find_root(function: Callable[[float], float], a: float, b: float) -> float | None:
    """A root between `a` and `b`, to rounding, or None if the sign is the same at both.

    This is Chandrupatla's method: inverse quadratic steps where they are safe, else bisection.
    """
    fa, fb = function(a), function(b)
    if fa == 0 or fb == 0:
        return a if fa == 0 else b
    if not fa * fb < 0:
        return None
    fraction = fa / (fa - fb)
    for _ in range(100):
        new = a + fraction * (b - a)
        value = function(new)
        if math.isnan(value):
            return None
        if (value < 0) == (fa < 0):
            c, fc = a, fa
        else:
            c, fc, b, fb = b, fb, a, fa
        a, fa = new, value
        if abs(fa) < 4e-15 or abs(b - a) < 2e-15:
            break
        place, height = (a - b) / (c - b), (fa - fb) / (fc - fb)
        fraction = 0.5
        if height**2 < place and (1 - height) ** 2 < 1 - place:
            fraction = fa / (fb - fa) * fc / (fb - fc)
            fraction += (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        margin = 5e-16 / abs(b - a)
        fraction = min(max(fraction, margin), 1 - margin)
    return a if abs(fa) < abs(fb) else b


def find_minimum(
    function: Callable[[float], float], low: float, best: float, high: float, tolerance: float
) -> float:
    """A local minimum between `low` and `high` that is no higher than the function at `best`.

    This is Brent's method: the vertex of a parabola through the three lowest points while the
    steps keep shrinking, else a golden section. The function may have kinks, and be infinite.
    """
    points = [(function(best), best)]
    step = earlier_step = high - low
    while max(best - low, high - best) > 2 * tolerance:
        room = high - best if high - best > best - low else low - best
        trial = _vertex(points) if len(points) == 3 else math.inf
        if abs(trial) < abs(earlier_step) / 2 and low + tolerance < best + trial < high - tolerance:
            earlier_step, step = step, trial
        else:
            earlier_step, step = room, _GOLDEN * room
        if abs(step) < tolerance:
            step = math.copysign(tolerance, room)
        new = best + step
        value = function(new)
        if value < points[0][0]:
            low, high = (best, high) if step > 0 else (low, best)
            best = new
        else:
            low, high = (low, new) if step > 0 else (new, high)
        points = sorted([*points, (value, new)], key=lambda point: point[0])[:3]
    return best


def _vertex(points: list[tuple[float, float]]) -> float:
    """The step from the first (value, place) to the vertex of the parabola through all three."""
    (f0, x0), (f1, x1), (f2, x2) = points
    r, q = (x0 - x1) * (f0 - f2), (x0 - x2) * (f0 - f1)
    return ((x0 - x1) * r - (x0 - x2) * q) / (2 * (q - r)) if q != r else math.inf

"""Constrained minimisation from hundreds of starting points at once.

The landscape has many local minima, so what counts is starts per second. SciPy's SLSQP takes one
start at a time, and on problems this small nearly all its time goes to calling Python. Here each
NumPy call advances every start. Points are the rows of an array.
"""

from collections.abc import Callable

import numpy as np

from taskseq_core.sequences.su2 import Floats

Residuals = Callable[[Floats], tuple[Floats, Floats]]
"""Points (starts, n) to residuals (starts, m) and their Jacobians (starts, m, n)."""

_LONGEST_STEP = 0.7
_DISTANCE_WEIGHT = 5.0
_FLOOR_WEIGHT = 3.0


def _apply(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def _dot(left: Floats, right: Floats) -> Floats:
    return np.einsum("ij,ij->i", left, right)


def _solve(matrices: Floats, columns: Floats, damping: Floats | float) -> Floats:
    """For positive semi-definite matrices, which this changes. They may be singular."""
    diagonals = np.einsum("kii->ki", matrices)
    diagonals += 1e-14 * np.abs(diagonals) + damping
    try:
        return np.linalg.solve(matrices, columns).astype(float, copy=False)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(matrices, hermitian=True) @ columns


def make_feasible(
    residuals: Residuals, points: Floats, tolerance: float, steps: int
) -> tuple[Floats, Floats]:
    """Move each point to zero residuals by short Newton steps. Also gives the residual left.

    A step is taken if it shortens the Newton step that remains. Asking for smaller residuals
    instead, as least squares does, ends in false minima when there are many conditions.
    """
    points = points.copy()
    values, slopes = residuals(points)
    left, radius = np.sqrt(_dot(values, values)), np.full(len(points), 0.5)
    for _ in range(steps):
        active = np.flatnonzero((left > tolerance) & (radius > 1e-4 * np.minimum(left, 1)))
        if not len(active):
            break
        transposed = slopes[active].swapaxes(1, 2)
        gram = slopes[active] @ transposed
        step = -(transposed @ _solve(gram, values[active, :, None], 1e-20))[..., 0]
        distance = np.sqrt(_dot(step, step)) + 1e-300
        length = np.minimum(radius[active], distance)
        trial = points[active] + (length / distance)[:, None] * step
        new_values, new_slopes = residuals(trial)
        remains = (transposed @ _solve(gram, new_values[..., None], 0.0))[..., 0]
        better = _dot(remains, remains) < distance**2
        moved = active[better]
        points[moved], values[moved] = trial[better], new_values[better]
        slopes[moved], left[moved] = new_slopes[better], np.linalg.norm(values[moved], axis=1)
        radius[active] = np.where(better, np.minimum(1.6 * length + 0.01, 1.0), 0.4 * length)
    return points, left


def _damped(step: Floats, change: Floats, expected: Floats) -> Floats:
    """How the gradient changed along `step`, with Powell's damping to keep BFGS positive."""
    seen, assumed = _dot(step, change), _dot(step, expected)
    weak = seen < 0.2 * assumed
    share = np.where(weak, 0.8 * assumed / np.maximum(assumed - seen, 1e-300), 1.0)[:, None]
    return share * change + (1 - share) * expected


def _update_hessians(inverse: Floats, step: Floats, change: Floats, expected: Floats) -> None:
    """BFGS on the inverse Hessians. The gradient should have changed by `expected`."""
    change = _damped(step, change, expected)
    seen = _dot(step, change)
    weight = np.where(seen > 1e-22, 1 / np.maximum(seen, 1e-22), 0.0)
    mapped = _apply(inverse, change)
    along = 0.5 * weight * (1 + weight * _dot(change, mapped))
    partner = along[:, None] * step - weight[:, None] * mapped
    inverse += np.stack([step, partner], axis=2) @ np.stack([partner, step], axis=1)


@np.errstate(over="ignore", invalid="ignore")
def descend(
    residuals: Residuals, points: Floats, counted: int, tolerance: float, steps: int
) -> Floats:
    """Minimise the sum of the squares of the first `counted` variables, with the residuals zero.

    This is sequential quadratic programming with a BFGS Hessian, from nearly feasible points. A
    start stops when it expects to gain less than `tolerance`, or when singular equations make its
    Hessian run away.
    """
    finished, active = points.copy(), np.arange(len(points))
    points, size = points.copy(), points.shape[1]
    mask = np.arange(size) < counted
    values, slopes = residuals(points)
    inverse = np.tile(0.3 * np.eye(size), (len(points), 1, 1))
    radius = np.full(len(points), _LONGEST_STEP)
    for _ in range(steps):
        transposed = slopes.swapaxes(1, 2)
        gradient = 2 * points * mask
        wanted = values - _apply(slopes, _apply(inverse, gradient))
        multipliers = _solve(slopes @ inverse @ transposed, wanted[..., None], 1e-20)[..., 0]
        gradient += _apply(transposed, multipliers)
        step = -_apply(inverse, gradient)
        gain, length = -_dot(step, gradient), np.sqrt(_dot(step, step)) + 1e-300
        share = (np.minimum(radius, length) / length)[:, None]
        step, length = share * step, np.minimum(radius, length)
        trial = points + step
        new_values, new_slopes = residuals(trial)

        # The merit is the Lagrangian plus the squared distance to the feasible surface. Unlike a
        # penalty on the residuals, it accepts full steps along a curved surface, at any scaling.
        both = np.stack([values, new_values], axis=2)
        distance, new_distance = (both * _solve(slopes @ transposed, both, 1e-14)).sum(axis=1).T
        rise = _dot(step * mask, points + trial) + _dot(multipliers, new_values - values)
        rise += _DISTANCE_WEIGHT * (new_distance - distance)
        better = rise < 1e-4 * _dot(gradient, step) + 1e-13

        new_gradient = 2 * trial * mask + _apply(new_slopes.swapaxes(1, 2), multipliers)
        _update_hessians(inverse, step, new_gradient - gradient, -share * gradient)
        points[better], values[better] = trial[better], new_values[better]
        slopes[better] = new_slopes[better]
        radius = np.where(better, np.clip(2 * length, radius, _LONGEST_STEP), 0.35 * length)
        finished[active] = points

        going = ((np.abs(gain) > tolerance) | (distance > tolerance)) & (radius > 1e-9)
        going &= np.abs(inverse).max(axis=(1, 2)) < 1e12
        if not going.all():
            points, values, slopes, inverse, radius, active = (
                array[going] for array in (points, values, slopes, inverse, radius, active)
            )
        if not len(active):
            break
    return finished


def least_squares(residuals: Residuals, points: Floats, scale: float, steps: int) -> Floats:
    """Minimise the sum of the squared residuals, whose least is about `scale`.

    Some residuals are thousands of times as steep as others, which makes narrow, curved valleys,
    and the shallow ones do not vanish. Gauss-Newton steps creep along such a valley. So BFGS adds
    the curvature that they leave out, and a point is judged by the floor of the valley beside it.
    """
    size = points.shape[1]
    identity = np.eye(size)

    def survey(points: Floats) -> list[Floats]:
        values, slopes = residuals(points)
        transposed = slopes.swapaxes(1, 2)
        gram, gradient = transposed @ slopes, _apply(transposed, values)
        down = -_solve(gram.copy(), gradient[..., None], _FLOOR_WEIGHT * scale)[..., 0]
        floor = _dot(values, values) + _dot(gradient, down)
        return [points, values, slopes, gram, gradient, down, floor]

    finished, active = points.copy(), np.arange(len(points))
    state = survey(points.copy())
    curvature = np.tile(0.3 * scale * identity, (len(points), 1, 1))
    radius = np.full(len(points), _LONGEST_STEP)
    for _ in range(steps):
        points, values, slopes, gram, gradient, down, floor = state
        step = -_solve(gram + curvature, gradient[..., None], 1e-6 * scale)[..., 0]
        expected = values + _apply(slopes, step)
        gain, length = -_dot(step, gradient), np.sqrt(_dot(step, step)) + 1e-300
        step *= (np.minimum(radius, length) / length)[:, None]
        length = np.minimum(radius, length)
        trial = survey(points + step)

        change = _apply((trial[2] - slopes).swapaxes(1, 2), expected)
        assumed = _apply(curvature, step)
        change = _damped(step, change, assumed)
        for vector, sign in ((change, 1), (assumed, -1)):
            weight = sign / np.maximum(_dot(step, vector), 1e-300)
            curvature += (weight[:, None] * vector)[:, :, None] * vector[:, None, :]

        better = trial[-1] < floor
        for old, new in zip(state, trial, strict=True):
            old[better] = new[better]
        radius = np.where(better, np.clip(2 * length, radius, _LONGEST_STEP), 0.35 * length)
        finished[active] = points + down
        going = (gain > 1e-6 * floor) & (radius > 1e-5)
        if not going.all():
            state = [array[going] for array in state]
            curvature, radius, active = curvature[going], radius[going], active[going]
        if not len(active):
            break
    return finished

"""Finds the dilation of a seed that makes a gate in the least area, or with the least error.

The dilations that give the wanted angle form contours in the (lambda_x, lambda_y) plane. Rays from
a point whose angle is larger cross them, since the angle is 0 on both axes. So the search is over
one number, the ray's direction: first on a grid, then near the grid's best. Least area often lies
on a kink, where the outer pulses vanish, and that is found as a root of the tilt.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from taskseq_core.errors import InputError
from taskseq_core.inputs import parse_number
from taskseq_core.sequences import series
from taskseq_core.sequences.families.brackets import find_minimum, find_root
from taskseq_core.sequences.families.maps import PER_AXIS_ORDER, dilation, wrap_about
from taskseq_core.sequences.gate import NEGLIGIBLE_ANGLE, Gate, direction, read_angle
from taskseq_core.sequences.sequence import Sequence
from taskseq_core.sequences.su2 import Floats

MAX_SEED_PULSES = 1000
_RAYS = 48
_STEPS = 24
_TURN = math.tau / _RAYS


@dataclass(frozen=True)
class Transformed:
    """A seed, dilated by `lambda_x` and `lambda_y` and then wrapped."""

    sequence: Sequence
    lambda_x: float
    lambda_y: float


class DilatedFamily:
    """Every dilation of one seed, evaluated at numbers or at arrays of them."""

    def __init__(self, seed: Sequence) -> None:
        self.seed = seed
        half = seed.areas / 2 * np.exp(1j * seed.phases)
        self._halves = [(z.real, z.imag) for z in half.tolist()]

    def evaluate(self, lambda_x: Any, lambda_y: Any) -> tuple[Any, Any, Any]:
        """The rotation angle, the latitude of its axis and the area, before wrapping."""
        # On single numbers, math is ten times as quick as NumPy.
        many = isinstance(lambda_x, np.ndarray)
        sin, cos, atan2 = (np.sin, np.cos, np.arctan2) if many else (math.sin, math.cos, math.atan2)
        w, x, y, z, area = 1.0, 0.0, 0.0, 0.0, 0.0
        for half_x, half_y in self._halves:
            p, q = half_x * lambda_x, half_y * lambda_y
            half = (p * p + q * q + 1e-300) ** 0.5
            c, s = cos(half), sin(half) / half
            p, q, area = p * s, q * s, area + 2 * half
            w, x, y, z = (
                c * w - p * x - q * y,
                c * x + p * w + q * z,
                c * y + q * w - p * z,
                c * z + p * y - q * x,
            )
        flat = x * x + y * y
        return 2 * atan2((flat + z * z) ** 0.5, w), atan2(z, flat**0.5), area

    def leading_error(self) -> Callable[[Any, Any], Any]:
        """The neighbour's leading infidelity coefficient, as a function of the dilation."""
        degree = self.seed.order + 1

        def term(ratio: float) -> Floats:
            dilated = dilation(1.0, ratio)(self.seed)
            return series.leading_term(dilated.areas, dilated.phases, degree)

        # Error term m is a homogeneous polynomial of degree m in the two lambdas.
        ratios = np.linspace(-1, 1, degree + 1)
        rows = np.linalg.solve(np.vander(ratios, increasing=True), [term(r) for r in ratios])
        components = rows.T.tolist()

        def coefficient(lambda_x: Any, lambda_y: Any) -> Any:
            powers = [lambda_x ** (degree - k) * lambda_y**k for k in range(degree + 1)]
            x, y, z = (sum(map(operator.mul, row, powers)) for row in components)
            return (x * x + y * y + z * z) / 8

        return coefficient


class _DilationSearch:
    def __init__(self, seed: Sequence, gate: Gate, minimise: str, limit: float) -> None:
        self.family, self.gate, self.limit = DilatedFamily(seed), gate, limit
        self.error = self.family.leading_error() if minimise == "error" else None
        self.uniform = seed.order > PER_AXIS_ORDER
        self.summit = self._summit()
        # The relative noise of a cost. An error follows the angle, whose own noise is absolute.
        self.rounding = 1e-14 + (3e-14 / gate.angle if self.error else 0.0)

    def _summit(self) -> tuple[float, float]:
        """A dilation whose angle is at least the gate's: the seed itself, if it will do."""
        wanted = self.gate.angle - NEGLIGIBLE_ANGLE
        if self.family.evaluate(1.0, 1.0)[0] >= wanted:
            return 1.0, 1.0
        line = np.linspace(0, self.limit, 4001 if self.uniform else 201)
        x, y = (line, line) if self.uniform else (v.ravel() for v in np.meshgrid(line, line))
        angles = self.family.evaluate(x, y)[0]
        if angles.max() < wanted:
            raise InputError(
                f"no dilation up to {self.limit:g} was found that turns by {self.gate.angle:.6g} "
                f"rad (the most is {angles.max():.6g}); raise max_dilation or take another seed"
            )
        return float(x[angles.argmax()]), float(y[angles.argmax()])

    def _ray(self, heading: float) -> tuple[float, float]:
        """From the summit to the edge of the allowed square."""
        unit = math.cos(heading), math.sin(heading)
        length = min(
            ((self.limit if along > 0 else 0.0) - start) / along
            for start, along in zip(self.summit, unit, strict=True)
            if abs(along) > 1e-12
        )
        return length * unit[0], length * unit[1]

    def _point(self, ray: Any, fraction: Any) -> tuple[Any, Any]:
        return self.summit[0] + fraction * ray[0], self.summit[1] + fraction * ray[1]

    def _excess(self, ray: Any, fraction: Any) -> Any:
        return self.family.evaluate(*self._point(ray, fraction))[0] - self.gate.angle

    def _cost(self, lambda_x: Any, lambda_y: Any) -> Any:
        if self.error:
            return self.error(lambda_x, lambda_y)
        _, latitude, area = self.family.evaluate(lambda_x, lambda_y)
        return area + 2 * abs(abs(latitude) - abs(self.gate.latitude))

    def _promising(self) -> list[tuple[float, float]]:
        """The headings and fractions of the grid's best crossings, one for each valley."""
        turns = np.array([1, 5]) * _RAYS // 8 if self.uniform else np.arange(_RAYS)
        rays = np.array([self._ray(turn * _TURN) for turn in turns.tolist()]).T[:, :, None]
        steps = _STEPS * math.ceil(self.family.seed.area * self.limit / 30)
        above = self._excess(rays, np.linspace(0, 1, steps + 1)) > 0
        which, step = np.nonzero(above[:, 1:] != above[:, :-1])
        if not len(which):
            return []
        turns, rays, low, width = turns[which], rays[:, which], step / steps, 1 / steps
        # Near 0 and 2 pi the contour is far smaller than the grid.
        scale = min(self.gate.angle, math.tau - self.gate.angle, 1.0)
        while width > 1e-3 * max(scale, 1e-9):
            width /= 16
            above = self._excess(rays, low[:, None] + width * np.arange(17)) > 0
            low = low + width * np.argmax(above[:, 1:] != above[:, :-1], axis=1)
        fractions = low + width / 2
        costs = self._cost(*self._point(rays[:, :, 0], fractions))
        near = np.flatnonzero(costs <= costs.min() * (1.5 if self.error else 1.05))
        apart = np.abs((turns[near, None] - turns[near] + _RAYS // 2) % _RAYS - _RAYS // 2)
        beside = (apart == 1) & (np.abs(fractions[near, None] - fractions[near]) < 0.25)
        valleys = near[~np.any(beside & (costs[near] < costs[near, None]), axis=1)]
        best = valleys[np.argsort(costs[valleys], kind="stable")[:4]]
        return list(zip((turns[best] * _TURN).tolist(), fractions[best].tolist(), strict=True))

    def _refine(self, heading: float, fraction: float) -> list[tuple[float, float]]:
        """The crossing itself, the kink beside it if there is one, and the minimum beside it."""

        room = min(fraction, 1 - fraction)

        @cache
        def crossing(towards: float) -> tuple[float, float]:
            ray = self._ray(towards)
            for reach in (room * (0.002 + 2 * abs(towards - heading)), room, 0.02, 0.3):
                ends = max(fraction - reach, 0.0), min(fraction + reach, 1.0)
                root = find_root(lambda at: self._excess(ray, at), *ends)
                if root is not None:
                    return self._point(ray, root)
            return math.nan, math.nan

        def cost(towards: float) -> float:
            value = self._cost(*crossing(towards))
            return math.inf if math.isnan(value) else value

        def is_minimum(at: float) -> bool:
            return cost(at) <= min(cost(at - 1e-6), cost(at + 1e-6)) * (1 + self.rounding)

        found = [crossing(heading)]
        if self.uniform or is_minimum(heading):
            return found
        low, high = heading - _TURN, heading + _TURN
        for latitude in () if self.error else sorted({self.gate.latitude, -self.gate.latitude}):
            kink = find_root(
                lambda at, level=latitude: self.family.evaluate(*crossing(at))[1] - level,  # type: ignore[misc]
                low,
                high,
            )
            if kink is not None:
                found.append(crossing(kink))
                if cost(kink) < cost(heading) + 1e-12 and is_minimum(kink):
                    return found
        return [*found, crossing(find_minimum(cost, low, heading, high, 3e-8))]

    def best(self) -> tuple[float, float]:
        points = []
        if self.family.evaluate(*self.summit)[0] < self.gate.angle + NEGLIGIBLE_ANGLE:
            points.append(self.summit)
        if self.gate.angle < math.tau - NEGLIGIBLE_ANGLE:
            points += [point for start in self._promising() for point in self._refine(*start)]
        scored = [(self._cost(*point), point) for point in points if not math.isnan(point[0])]
        if not scored:
            raise InputError(
                f"no dilation of this seed was found that turns by {self.gate.angle:.6g} rad"
            )
        # Of points that only rounding tells apart, the first is exact: on the diagonal, or a kink.
        least = min(scored)[0] * (1 + self.rounding)
        return next(point for cost, point in scored if cost <= least)


def best_dilation(seed: Sequence, gate: Gate, minimise: str, limit: float = 1.5) -> Transformed:
    gate = gate.within_one_turn()
    if not gate.angle:
        return Transformed(Sequence([], []), 0.0, 0.0)
    lambdas = _DilationSearch(seed, gate, minimise, limit).best()
    return Transformed(wrap_about(dilation(*lambdas)(seed), gate.phase, gate.latitude), *lambdas)


def optimise_dilation(
    seed: Sequence,
    angle: float,
    axis: ArrayLike = (1, 0, 0),
    *,
    minimise: str = "area",
    max_dilation: float = 1.5,
) -> Transformed:
    """The dilated and wrapped `seed` that turns by `angle` about `axis` at the least cost found.

    `minimise` is "area", or "error" for the neighbour's leading infidelity. The result keeps the
    seed's order, so a seed of order above 3 is dilated uniformly. With SK1(2 pi) as the seed, the
    two costs give TASK1 T_min and E_min.
    """
    if minimise not in ("area", "error"):
        raise InputError(f"minimise is 'area' or 'error', not {minimise!r}")
    if not 0 < len(seed) <= MAX_SEED_PULSES or seed.area > 1e4:
        raise InputError(f"a seed has 1 to {MAX_SEED_PULSES} pulses, and at most 10,000 rad in all")
    limit = parse_number(max_dilation, "max_dilation")
    if not 1 <= limit <= 20:
        raise InputError(f"max_dilation is from 1 to 20, not {limit:g}")
    gate = Gate.about(read_angle(angle, "angle"), *direction(axis))
    return best_dilation(seed, gate, minimise, limit)

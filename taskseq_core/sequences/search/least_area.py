"""Searches for the least area that meets some conditions, one number of pulses after another.

Each number of pulses starts from random sequences, and from the best found so far with pulses
split, added and removed. The random numbers have a fixed seed and no step depends on the clock, so
a request always gives the same sequence. Nothing proves that it is the shortest.
"""

import math
from collections.abc import Callable

import numpy as np

from taskseq_core.sequences.search.conditions import Conditions
from taskseq_core.sequences.search.descent import descend, make_feasible
from taskseq_core.sequences.search.equations import Equations, InfidelityBall
from taskseq_core.sequences.search.polish import polish
from taskseq_core.sequences.search.variation import varied
from taskseq_core.sequences.sequence import Sequence
from taskseq_core.sequences.su2 import Floats

Progress = Callable[[float, float | None], None]
"""Told the fraction of the search that is done, and the best area so far if there is one."""

_PULSE_COUNTS = (2, 3, 4, 5, 6, 7, 8, 9, 11, 13, 16, 20, 24, 28, 32)
_PARENTS = 10
_EFFORT = 20_000
"""Sets the starts in a batch, which are fewer where each has more variables."""
_WORTH_A_PULSE = 1e-3
"""The share of the area that a pulse must save, where the search chooses how many to use."""


class LeastAreaSearch:
    """`pulses` is the most that may be used, or None to choose. `known` sequences compete too."""

    def __init__(self, conditions: Conditions, pulses: int | None, known: list[Sequence]) -> None:
        self.conditions, self.pulses = conditions, pulses
        self.known = [one for one in known if len(one) <= (pulses or _PULSE_COUNTS[-1])]
        self.most_tried = 1
        self._random = np.random.default_rng(0)
        self._rough: list[Sequence] = []
        self._failures = 0
        self._ball = None
        # Neighbour and addressed ion differ by 1 - epsilon of the area, which must make the gate.
        nearest = max((*conditions.crosstalk, conditions.max_crosstalk))
        self._typical_area = max(conditions.count(), conditions.gate.angle / (1 - nearest))
        if conditions.max_crosstalk:
            count = min(4 + math.ceil(0.7 * self._typical_area * nearest), 16)
            nodes = nearest * (np.arange(1, count + 1) / count) ** 0.8
            self._ball = InfidelityBall.of(nodes, conditions.infidelity)

    def _pulse_counts(self) -> list[int]:
        # With fewer variables than equations, only a sequence with some symmetry can succeed.
        needed = 2 if self._ball else (self.conditions.count() + 1) // 2
        counts = [count for count in _PULSE_COUNTS if count >= needed]
        if self.pulses is None:
            return [count for count in counts if count <= (20 if self._ball else 2 * needed + 8)]
        return [count for count in counts if count < self.pulses] + [self.pulses]

    def _random_starts(self, count: int, equations: Equations) -> tuple[Floats, Floats]:
        shape = count, equations.pulses
        least = 0.8 * min(1.0, self.conditions.gate.angle ** (1 / 3))
        totals = self._typical_area * np.exp(self._random.uniform(math.log(least), 1.4, (count, 1)))
        areas = equations.least + self._random.uniform(0.3, 1.7, shape) * totals / equations.pulses
        return areas, self._random.uniform(0, math.tau, shape)

    def _rough_minima(self, pulses: int, random_share: float) -> list[Sequence]:
        """Rough local minima from one batch of starts, shortest first."""
        equations = Equations(self.conditions, pulses, self._ball)
        size = 2 * pulses + (3 * len(self._ball.nodes) if self._ball else 0)
        count = int(np.clip(_EFFORT / size**1.5, 24, 26 * self.conditions.count()))
        parents = self._rough + [sequence for sequence in self.known if len(sequence) <= pulses]
        offspring = round(count * (1 - random_share)) if parents else 0
        areas, phases = self._random_starts(count, equations)
        for row in range(offspring):
            areas[row], phases[row] = varied(parents[row % len(parents)], pulses, self._random)
        tolerance = min(1e-3, 1e-2 * self.conditions.gate.angle)
        if self._ball:
            tolerance = min(tolerance, self._ball.radius / 3)
        points = equations.points(areas, phases)
        points, left = make_feasible(equations, points, tolerance, 20 + 5 * pulses)
        points = points[left < 10 * tolerance]
        if not len(points):
            return []
        points = np.vstack([descend(equations, points, pulses, 1e-7, 50 + 5 * pulses), points])
        points, left = make_feasible(equations, points, 1e-4 * tolerance, 12)
        areas, phases = equations.areas_and_phases(points[left < 1e-2 * tolerance])
        order = np.argsort(areas.sum(axis=1), kind="stable")[: 8 * _PARENTS]
        return _distinct([Sequence(areas[row], phases[row]) for row in order])

    def _cost(self, sequence: Sequence) -> float:
        return sequence.area * (1 + (1e-6 if self.pulses else _WORTH_A_PULSE)) ** len(sequence)

    def _improved(self, best: Sequence | None, found: list[Sequence]) -> Sequence | None:
        # Polishing is slow when it fails, and then tends to fail again.
        for rough in found[: 4 if self._failures < 6 else 1]:
            # A long sequence has not quite converged, and may yet gain a little.
            hope = 1 + 3e-4 if len(rough) > 12 else 1 - 1e-6
            if best is not None and self._cost(rough) > self._cost(best) * hope:
                break
            exact = polish(self.conditions, self._ball, rough)
            self._failures += exact is None
            if exact is not None and (best is None or self._cost(exact) < self._cost(best)):
                best = exact
            if exact is not None and exact.area < rough.area * 1.003:
                break
        return best

    def run(self, progress: Progress) -> Sequence | None:
        """The best sequence found, which meets every condition, or None."""
        best = min(filter(self.conditions.met_by, self.known), key=self._cost, default=None)
        if best is not None and len(best) == 1:
            return best
        counts, solved, done = self._pulse_counts(), 0, 0
        for index, pulses in enumerate(counts):
            if best is not None and self.conditions.least_areas(pulses).sum() > best.area:
                break
            # Left to choose, go three counts past the first solution, and to 7 pulses at least.
            # A bound's variables make long sequences slow, so it settles sooner.
            long = pulses >= (16 if self._ball else 24)
            enough = (solved >= 3 and pulses >= 7) or (solved >= 1 and long)
            last = pulses == counts[-1] or (self.pulses is None and enough and best is not None)
            to_go = len(counts) - index if self.pulses else max(4 - solved, 8 - pulses, 1)
            for random_share in (0.6, 0.25, 0.0)[: 1 if not last else 3 if 5 < pulses < 16 else 2]:
                progress(done / (done + to_go + 2), None if best is None else best.area)
                found = self._rough_minima(pulses, random_share)
                self._rough = _distinct(sorted(found + self._rough, key=self._cost))
                best, done = self._improved(best, found), done + 1
            self.most_tried, solved = pulses, solved + bool(self._rough)
            if last:
                break
        progress(1.0, None if best is None else best.area)
        return best


def _distinct(sequences: list[Sequence]) -> list[Sequence]:
    """The first few, with one of each area: twins have the same."""
    kept: list[Sequence] = []
    for sequence in sequences:
        if all(abs(sequence.area / other.area - 1) > 2e-5 for other in kept):
            kept.append(sequence)
    return kept[:_PARENTS]

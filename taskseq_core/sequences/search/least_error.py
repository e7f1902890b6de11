"""Searches for the gate with the least total error in a lab, one number of pulses after another.

As in the search for the least area, the random numbers have a fixed seed and no step depends on
the clock, and nothing proves that the result is the best there is.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from taskseq_core.sequences.budget import Lab
from taskseq_core.sequences.search.conditions import Conditions
from taskseq_core.sequences.search.descent import least_squares, make_feasible
from taskseq_core.sequences.search.equations import Equations
from taskseq_core.sequences.search.error_residuals import ErrorResiduals, Samples
from taskseq_core.sequences.search.least_area import Progress
from taskseq_core.sequences.search.variation import tidied, varied
from taskseq_core.sequences.sequence import Sequence, wrap_phases
from taskseq_core.sequences.su2 import Floats

NEGLIGIBLE_ERROR = 1e-8
"""No gate is lengthened to get under this. The DDS's own time steps cost more."""
WORTH_A_PULSE = 3e-3
"""The share of the error, or of the area, that one more pulse must save."""

_WORTH_AREA = 0.05
"""A gate may be 1% longer if that saves this many percent of its error."""
_PULSE_COUNTS = (2, 3, 4, 5, 6, 7, 9, 11, 13, 16, 20)
_STRONGEST = 10
"""How many neighbours the rough stage looks at."""
_STARTS = 64
_KEPT = 8


@dataclass(frozen=True)
class _Found:
    sequence: Sequence
    error: float

    @property
    def cost(self) -> float:
        length = self.sequence.area**_WORTH_AREA * (1 + WORTH_A_PULSE) ** len(self.sequence)
        return max(self.error, NEGLIGIBLE_ERROR) * length


class LeastErrorSearch:
    """Improves on `rival`, whose total error is `error`, with gates that meet `conditions`."""

    def __init__(self, conditions: Conditions, lab: Lab, rival: Sequence, error: float) -> None:
        self.conditions, self.lab = conditions, lab
        strongest = sorted(lab.neighbours, key=lambda one: -one.crosstalk)[:_STRONGEST]
        self._rough = Samples.of(replace(lab, neighbours=tuple(strongest)), 3, 2)
        self._fine = Samples.of(lab, 5, 3)
        self._random = np.random.default_rng(0)
        self._found = [_Found(rival, error)]

    def _descend(
        self, samples: Samples, areas: Floats, phases: Floats, scale: float, steps: int
    ) -> tuple[Floats, Floats, Floats]:
        """The areas, phases and total errors that these starts lead to, best first."""
        best, least = self._found[0], self.conditions.least_areas(areas.shape[1])
        for_length = _WORTH_AREA * max(best.error, NEGLIGIBLE_ERROR) / max(best.sequence.area, 6)
        price = self.lab.dephasing_per_radian + for_length
        residuals = ErrorResiduals(self.conditions.gate, samples, self.lab.free_z, least, price)
        # At u = 0 nothing pulls on an area, so none starts quite at its bound.
        points = np.hstack([np.sqrt(np.maximum(areas - least, 1e-3)), phases])
        points = least_squares(residuals, points, scale, steps)
        squares = (residuals(points)[0] ** 2).sum(axis=1) + price * least.sum()
        order = np.argsort(squares, kind="stable")
        roots, phases = np.hsplit(points[order], 2)
        areas = least + roots**2
        return areas, phases, squares[order] - for_length * areas.sum(axis=1)

    def _keep(self, areas: Floats, phases: Floats, steps: int) -> None:
        scale = 3 * max(self._found[0].error, NEGLIGIBLE_ERROR)
        found = zip(*self._descend(self._fine, areas, phases, scale, steps), strict=True)
        kept: list[_Found] = []
        new = [_Found(Sequence(a, wrap_phases(p)), error) for a, p, error in found]
        for one in sorted(self._found + new, key=lambda one: one.cost):
            if all(abs(one.sequence.area / other.sequence.area - 1) > 1e-3 for other in kept):
                kept.append(one)
        self._found = kept[:_KEPT]

    def _random_starts(self, pulses: int) -> tuple[Floats, Floats]:
        # Starts are fewer where each is slow, and where a few pulses leave few minima to find.
        share = min(1.0, (8 / len(self._rough.ion)) ** 0.5) * min(1.0, 9 / pulses, pulses / 6)
        shape = max(round(_STARTS * share), 2 * _KEPT), pulses
        # Neighbour and addressed ion differ by 1 - epsilon of the area, which must make the gate.
        angle = self.conditions.gate.angle
        nearest = min(self._rough.field[self._rough.ion > 0].max(initial=0), 0.95)
        typical = max(6 * min(1.0, angle ** (1 / 3)), angle / (1 - nearest), 0.7 * pulses)
        totals = typical * np.exp(self._random.uniform(-0.3, 1.3, (shape[0], 1)))
        areas = self._random.uniform(0.3, 1.7, shape) * totals / pulses
        areas += self.conditions.least_areas(pulses) / 2
        return areas, self._random.uniform(0, math.tau, shape)

    def _batch(self, pulses: int, random_share: float) -> None:
        """Descend roughly from random starts and from varied finds, and finely from the best."""
        areas, phases = self._random_starts(pulses)
        for row in range(round(len(areas) * (1 - random_share))):
            parent = self._found[row % len(self._found)].sequence
            areas[row], phases[row] = varied(parent, pulses, self._random)
        # A large scale makes the valleys wide, so that a start far from any finds one.
        scale = max(10 * self._found[0].error, 2e-5)
        areas, phases, _ = self._descend(self._rough, areas, phases, scale, 20 + 2 * pulses)
        self._keep(areas[:_KEPT], phases[:_KEPT], 40)

    def search(self, progress: Progress) -> None:
        """Add pulses until they stop helping, and then try again around the best number."""
        costs: list[float] = []
        for index, pulses in enumerate(_PULSE_COUNTS):
            best = self._found[0]
            least = self.conditions.least_areas(pulses).sum() * self.lab.dephasing_per_radian
            settled = pulses > 9 and best.cost > 0.97 * costs[-2]
            if least > best.error or settled:
                break
            progress(index / (len(_PULSE_COUNTS) + 3), best.sequence.area)
            costs.append(best.cost)
            self._batch(pulses, 0.6)
        for index, more in enumerate((0, 1, -1), len(_PULSE_COUNTS)):
            best = self._found[0]
            progress(index / (len(_PULSE_COUNTS) + 3), best.sequence.area)
            self._batch(min(max(len(best.sequence), 4) + more, _PULSE_COUNTS[-1]), 0.4)

    def refine(self, start: Sequence) -> None:
        """Descend from one sequence, to the minimum beside it."""
        self._keep(start.areas[None], start.phases[None], 100)

    def gates(self) -> list[Sequence]:
        """The best that were found, made exact on the addressed ion."""
        exact = []
        for found in self._found:
            sequence = tidied(found.sequence)
            equations = Equations(self.conditions, len(sequence))
            roots = np.sqrt(np.maximum(sequence.areas - equations.least, 0))
            point = np.hstack([roots, sequence.phases])[None]
            point, _ = make_feasible(equations, point, 3e-15, 20)
            areas, phases = equations.areas_and_phases(point)
            exact.append(Sequence(areas[0], wrap_phases(phases[0])))
        return list(filter(self.conditions.met_by, exact))

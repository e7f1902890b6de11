"""What a free sequence must do, and the check that it does."""

import math
from dataclasses import dataclass

import numpy as np

from taskseq_core.sequences import su2
from taskseq_core.sequences.families.classic import with_corpse
from taskseq_core.sequences.gate import Gate
from taskseq_core.sequences.sequence import Sequence
from taskseq_core.sequences.su2 import Floats
from taskseq_core.sequences.terms import amplitude_error, detuning_error, error_terms

TOLERANCE = 2e-10
"""The most, in radians, that is left of any rotation that should vanish."""


def infidelity_peaks(sequence: Sequence, max_crosstalk: float) -> tuple[Floats, Floats]:
    """The places and heights of the infidelity's maxima up to `max_crosstalk`, that end too."""
    # The fastest ripple has a period of 2 pi / area. Each gets 200 points.
    grid = np.linspace(0, max_crosstalk, 200 + math.ceil(32 * sequence.area * max_crosstalk))
    values = sequence.infidelity(grid)
    places = grid[1:-1][(values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])]
    places, width = np.append(places, max_crosstalk), grid[1]
    for _ in range(6):
        around = np.clip(places[:, None] + np.linspace(-width, width, 17), 0, max_crosstalk)
        places = around[np.arange(len(places)), sequence.infidelity(around).argmax(axis=1)]
        width /= 8
    return places, sequence.infidelity(places)


@dataclass(frozen=True)
class Conditions:
    """The gate, and everything else that is asked. Each default asks nothing."""

    gate: Gate
    order: int = 0
    robust: tuple[str, ...] = ()
    crosstalk: tuple[float, ...] = ()
    free_z: bool = False
    max_crosstalk: float = 0.0
    infidelity: float = 0.0
    least_inner_area: float = 0.0
    """Of every pulse that is played but the first and the last."""
    corpse: bool = False
    """Whether each pulse will be played as the three of CORPSE."""

    def imposed_crosstalk(self) -> list[float]:
        """The values to solve for, largest first, without those that the others settle."""
        imposed: list[float] = []
        for value in sorted(set(self.crosstalk), reverse=True):
            # The error is odd or even in epsilon, and so has a factor for each root.
            factors = [min(1.0, 30 * (other**2 - value**2)) for other in imposed]
            if 20 * value * math.prod(factors) > TOLERANCE / 2:
                imposed.append(value)
        return imposed

    def count(self) -> int:
        """How many equations there are. A bound counts as the two neighbours that it resembles."""
        neighbours = len(self.imposed_crosstalk()) * (2 if self.free_z else 3)
        bound = 6 if self.max_crosstalk else 0
        return 3 + (0, 2, 3, 5, 6)[self.order] + 3 * len(self.robust) + neighbours + bound

    def least_areas(self, pulses: int) -> Floats:
        least = np.zeros(pulses)
        if self.corpse and self.least_inner_area:
            # The third of a pulse's three parts is the shortest, and only the last one is outer.
            third = self.least_inner_area * (1 + 1e-12)
            least[:-1] = 2 * (math.atan2(math.sin(third), math.cos(third) - 0.5) % math.tau)
        else:
            least[1:-1] = self.least_inner_area
        return least

    def met_by(self, sequence: Sequence) -> bool:
        """Checked on the sequence itself, by other code than the search's equations."""
        played = with_corpse(sequence) if self.corpse else sequence
        if np.any(played.areas[1:-1] < self.least_inner_area):
            return False
        errors = [np.sqrt(8 * self.gate.infidelity(sequence))]
        if self.order:
            errors.append(error_terms(sequence, self.order))
        if "amplitude" in self.robust:
            errors.append(amplitude_error(sequence))
        if "detuning" in self.robust:
            errors.append(detuning_error(sequence))
        if self.crosstalk:
            left = 2 * su2.pauli_part(su2.evolve(sequence.areas, sequence.phases, self.crosstalk))
            errors.append(left[:, :2] if self.free_z else left)
        if not all(np.all(np.abs(error) <= TOLERANCE) for error in errors):
            return False
        if not self.max_crosstalk:
            return True
        return bool(infidelity_peaks(sequence, self.max_crosstalk)[1].max() <= self.infidelity)

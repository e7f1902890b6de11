"""The gate that a sequence is meant to make."""

import logging
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from taskseq_core.errors import InputError
from taskseq_core.inputs import parse_angle
from taskseq_core.inputs.quantities import ANGLE, split_quantity
from taskseq_core.sequences import su2
from taskseq_core.sequences.sequence import Sequence, finite_numbers
from taskseq_core.sequences.su2 import Floats, Pair

logger = logging.getLogger(__name__)

NEGLIGIBLE_ANGLE = 1e-12
MAX_ANGLE = 1e6
"""Beyond this, a float no longer fixes the rotation to 1e-9 rad."""


def direction(axis: ArrayLike) -> tuple[float, float]:
    """The azimuth of an axis of any length, and its latitude above the X-Y plane."""
    vector = finite_numbers(axis, "axis")
    if len(vector) != 3:
        raise InputError(f"axis needs three numbers, X,Y,Z, not {len(vector)}")
    if not vector.any():
        raise InputError("axis 0,0,0 has no direction")
    x, y, z = (vector / np.abs(vector).max()).tolist()
    return math.atan2(y, x) if x or y else 0.0, math.atan2(z, math.hypot(x, y))


def bounded_angle(value: object, name: str) -> float:
    angle = parse_angle(value, name)
    if abs(angle) > MAX_ANGLE:
        raise InputError(f"{name} is at most {MAX_ANGLE:g} rad either way, not {angle:g}")
    return angle


def read_angle(value: object, name: str) -> float:
    """An angle as a user gave it, with a warning if it looks like degrees without their unit."""
    angle = bounded_angle(value, name)
    has_unit = isinstance(value, str) and split_quantity(value, ANGLE, name)[1]
    if not has_unit and abs(angle) >= 7.5 and (4 * angle).is_integer():
        logger.warning(
            "%s %g is read as radians, which makes it %.4g pi. For degrees write %gdeg, and to "
            "keep it write %grad.",
            *(name, angle, angle / math.pi, angle, angle),
        )
    return angle


@dataclass(frozen=True)
class Gate:
    """A rotation by `angle`, never negative, about the axis at `phase` and `latitude`."""

    angle: float
    phase: float = 0.0
    latitude: float = 0.0

    @classmethod
    def about(cls, angle: float | str, phase: float = 0.0, latitude: float = 0.0) -> "Gate":
        """From any angle. A negative one turns about the opposite axis."""
        angle = bounded_angle(angle, "angle")
        gate = cls(abs(angle) if abs(angle) >= NEGLIGIBLE_ANGLE else 0.0, phase, latitude)
        return gate._opposite(gate.angle) if angle < 0 else gate

    @classmethod
    def made_by(cls, sequence: Sequence) -> "Gate":
        """What the sequence does to the addressed ion, with an angle of at most 2 pi."""
        angle, axis = su2.angle_and_axis(su2.evolve(sequence.areas, sequence.phases))
        phase, latitude = direction(axis)
        return cls(angle, phase, latitude if abs(latitude) > 1e-14 else 0.0)

    def _opposite(self, angle: float) -> "Gate":
        return Gate(angle, math.remainder(self.phase + math.pi, math.tau), 0.0 - self.latitude)

    @property
    def axis(self) -> Floats:
        flat = math.cos(self.latitude)
        return np.array(
            [flat * math.cos(self.phase), flat * math.sin(self.phase), math.sin(self.latitude)]
        )

    @property
    def pair(self) -> Pair:
        x, y, z = math.sin(self.angle / 2) * self.axis
        return complex(math.cos(self.angle / 2), -z), complex(y, -x)

    def within_one_turn(self) -> "Gate":
        """The same gate with whole turns taken off an angle over 2 pi."""
        if self.angle <= math.tau + NEGLIGIBLE_ANGLE:
            return Gate(min(self.angle, math.tau), self.phase, self.latitude)
        whole = abs(math.remainder(self.angle, math.tau)) < NEGLIGIBLE_ANGLE
        return Gate(0.0 if whole else self.angle % math.tau, self.phase, self.latitude)

    def short_way(self) -> "Gate":
        """The same gate with an angle of at most pi."""
        gate = Gate.about(self.within_one_turn().angle, self.phase, self.latitude)
        if gate.angle <= math.pi + NEGLIGIBLE_ANGLE:
            return gate
        rest = math.tau - gate.angle
        return gate._opposite(rest if rest >= NEGLIGIBLE_ANGLE else 0.0)

    def infidelity(
        self, sequence: Sequence, epsilon: ArrayLike = 1.0, detuning: ArrayLike = 0.0
    ) -> Floats:
        """How far the sequence is from this gate, on an ion with that field and detuning."""
        made = su2.evolve(sequence.areas, sequence.phases, epsilon, detuning)
        return su2.infidelity(su2.multiply(su2.inverse(self.pair), made))

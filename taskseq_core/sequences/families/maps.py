"""The paper's transformations, which turn one narrowband sequence into a family of them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from taskseq_core.errors import InputError
from taskseq_core.inputs import parse_number
from taskseq_core.sequences.gate import NEGLIGIBLE_ANGLE, Gate, direction, read_angle
from taskseq_core.sequences.sequence import Sequence, wrap_phases
from taskseq_core.sequences.su2 import Floats

PER_AXIS_ORDER = 3
"""Up to this order, each component of an error term has one power of lambda_x and of lambda_y."""


@dataclass(frozen=True, eq=False)
class Map:
    """A linear map of the pulses' generators area * (cos phase, sin phase, 0).

    Make one with `dilation` or `rotation`, and call it on a sequence. `a @ b` is b, then a.
    """

    matrix: Floats

    def __matmul__(self, other: "Map") -> "Map":
        return Map(self.matrix @ other.matrix) if isinstance(other, Map) else NotImplemented

    @property
    def preserved_order(self) -> float:
        """The highest order that every sequence keeps: all (inf) if shapes are kept, else 3."""
        (xx, xy), (_, yy) = self.matrix[:, :2].T @ self.matrix[:, :2]
        keeps_shapes = math.hypot(xx - yy, 2 * xy) <= 1e-12 * (xx + yy)
        return math.inf if keeps_shapes else PER_AXIS_ORDER

    def __call__(self, sequence: Sequence) -> Sequence:
        flat = sequence.areas * np.array([np.cos(sequence.phases), np.sin(sequence.phases)])
        x, y, z = self.matrix[:, :2] @ flat
        areas = np.hypot(x, y)
        if np.any(np.abs(z) > 1e-12 * areas):
            raise InputError(
                "this map takes pulses out of the X-Y plane, where no phase can drive them; "
                "use wrap() to tilt the gate's axis"
            )
        areas[areas < 1e-15 * areas.max(initial=0.0)] = 0.0
        return Sequence(areas, wrap_phases(np.arctan2(y, x)), sequence.label)


def dilation(x: float, y: float | None = None) -> Map:
    """Stretch the generators' X parts by `x` and their Y parts by `y`, or all by `x` alone."""
    x = parse_number(x, "lambda_x")
    return Map(np.diag([x, x, x] if y is None else [x, parse_number(y, "lambda_y"), 1.0]))


def rotation(angle: float, axis: ArrayLike = (0, 0, 1)) -> Map:
    """Turn the generators about an axis. About Z, this adds `angle` to every phase."""
    angle = read_angle(angle, "angle")
    cross = np.cross(np.eye(3), Gate(0.0, *direction(axis)).axis)
    return Map(np.eye(3) + math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross)


def _own_axis(sequence: Sequence) -> Gate:
    gate = Gate.made_by(sequence)
    if gate.short_way().angle:
        return gate
    # A whole turn has no axis and needs no tilt. Its phases follow on from the sequences
    # that fall just short of it.
    return Gate(gate.angle, Gate.made_by(sequence.scaled(0.99)).phase, math.nan)


def tilt_and_advance(sequence: Sequence, phase: float, latitude: float) -> tuple[float, Sequence]:
    """The signed area of the first outer pulse, at `phase` + pi/2, and the inner pulses."""
    own = _own_axis(sequence)
    if own.latitude * latitude < 0 and abs(own.latitude) > NEGLIGIBLE_ANGLE:
        sequence = Sequence(sequence.areas, -sequence.phases, sequence.label)
        own = Gate(own.angle, -own.phase, -own.latitude)
    tilt = latitude - own.latitude
    return tilt if abs(tilt) > NEGLIGIBLE_ANGLE else 0.0, sequence.advanced(phase - own.phase)


def wrap_about(sequence: Sequence, phase: float, latitude: float) -> Sequence:
    tilt, inner = tilt_and_advance(sequence, phase, latitude)
    side = phase + math.copysign(math.pi / 2, tilt)
    return Sequence(
        [abs(tilt), *inner.areas, abs(tilt)],
        wrap_phases(np.array([side, *inner.phases, side + math.pi])),
        sequence.label,
    )


def wrap(sequence: Sequence, axis: ArrayLike = (1, 0, 0)) -> Sequence:
    """The same rotation angle, about `axis`, with the same order and neighbour infidelity.

    A phase advance sets the azimuth of the sequence's own axis, and two opposite outer pulses tilt
    it to the right latitude. Where the two axes lie on opposite sides of the X-Y plane, the
    sequence is mirrored first, which shortens the tilt.
    """
    return wrap_about(sequence, *direction(axis))

"""The scans that put gates to the test: against pulse area, against position, and by Ramsey.

In each, `sequences` is text that names families and files, or a tuple of finished sequences.
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from taskseq_core.config.settings import Settings
from taskseq_core.inputs import parse_angle
from taskseq_core.inputs.bounds import number
from taskseq_core.scans.arguments import axis, evenly
from taskseq_core.scans.scan import Point, Scan
from taskseq_core.sequences import Sequence
from taskseq_core.sequences.resolve import resolve_sequences

MAX_EPSILON = 1000.0
MAX_REPETITIONS = 1000


def _resolve(
    sequences: str | tuple[Sequence, ...], angle: str, settings: Settings, folder: Path
) -> tuple[Sequence, ...]:
    radians = parse_angle(angle)
    if isinstance(sequences, tuple) and {type(gate) for gate in sequences} == {Sequence}:
        return sequences
    return tuple(resolve_sequences(sequences, radians, pi_time=settings.pi_time, folder=folder))


def _lit(*segments: Sequence) -> tuple[Sequence, ...]:
    return tuple(segment for segment in segments if len(segment))


@dataclass(frozen=True)
class Inversion:
    """Inversion against `epsilon`, which scales every duration as crosstalk scales the field."""

    sequences: str | tuple[Sequence, ...] = "simple,sk1,task1-tmin,task1-emin"
    angle: str = "pi"
    epsilon: tuple[float, ...] = evenly(0.0, 1.5, 31)
    shots: int = 100

    def lay_out(self, settings: Settings, folder: Path = Path()) -> Scan:
        x = axis(self.epsilon, "epsilon", 0, MAX_EPSILON)
        gates = _resolve(self.sequences, self.angle, settings, folder)

        def point(trace: int, index: int) -> Point:
            return Point(_lit(gates[trace].scaled(x[index])), settings)

        labels = tuple(gate.label for gate in gates)
        parameters = {"angle": str(self.angle).strip()}
        return Scan("inversion", x, labels, self.shots, settings, point, gates, parameters)


@dataclass(frozen=True)
class Position:
    """Inversion against the ion's `position`, in metres along the trap axis."""

    sequences: str | tuple[Sequence, ...] = "simple,sk1,task1-tmin"
    angle: str = "pi"
    position: tuple[float, ...] = evenly(-50e-6, 50e-6, 51)
    shots: int = 200

    def lay_out(self, settings: Settings, folder: Path = Path()) -> Scan:
        x = axis(self.position, "position", -0.1, 0.1, "m")
        gates = _resolve(self.sequences, self.angle, settings, folder)

        def point(trace: int, index: int) -> Point:
            return Point(_lit(gates[trace]), settings, float(x[index]))

        labels = tuple(gate.label for gate in gates)
        # The experiment gives `new_result` the lab's own angle between beam and trap axis.
        parameters = {"angle": str(self.angle).strip(), "beam_angle": math.pi / 4}
        return Scan("position", x, labels, self.shots, settings, point, gates, parameters)


@dataclass(frozen=True)
class Ramsey:
    """The Z rotation of a neighbour at crosstalk `epsilon`, over `repetitions` of the gate.

    Each sequence is followed by its mirror image, with every phase negated. That has the opposite
    Z rotation and the same timing, so that the pair tells the rotation from a detuning. The
    last pulse's phase advances with the number of gates, by one turn over the scan. Without that
    fringe, a gate with no Z rotation would look just like an ion with no coherence.
    """

    sequences: str | tuple[Sequence, ...] = "sk1,task1-tmin"
    angle: str = "pi"
    epsilon: float = 0.2
    repetitions: tuple[float, ...] = evenly(0, 30, 16)
    shots: int = 100

    def lay_out(self, settings: Settings, folder: Path = Path()) -> Scan:
        epsilon = number(self.epsilon, "epsilon", 0, 1)
        asked = axis(self.repetitions, "repetitions", 0, MAX_REPETITIONS)
        x = np.rint(asked).astype(int)  # a dashboard's range is seldom of whole numbers
        gates = tuple(
            version
            for gate in _resolve(self.sequences, self.angle, settings, folder)
            for version in (gate, Sequence(gate.areas, -gate.phases, f"{gate.label} mirrored"))
        )
        first = Sequence([math.pi / 2], [0.0])
        advance = math.tau / max(int(x.max()), 8)

        def point(trace: int, index: int) -> Point:
            last = first.advanced(math.pi / 2 + advance * x[index])
            return Point((first, *_lit(gates[trace].scaled(epsilon)) * x[index], last), settings)

        labels = tuple(gate.label for gate in gates)
        parameters = {"angle": str(self.angle).strip(), "epsilon": epsilon, "advance": advance}
        return Scan("ramsey", x, labels, self.shots, settings, point, gates, parameters)

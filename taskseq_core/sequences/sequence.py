"""A composite pulse: areas and phases, and what they do to an ion."""

import math
import operator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from taskseq_core.errors import InputError
from taskseq_core.sequences import series, su2
from taskseq_core.sequences.su2 import Complexes, Floats

MAX_PULSES = 10_000
MAX_AREA = 1e9
"""The largest area of one pulse, in radians. A float holds little of a rotation beyond it."""

GAPLESS_PULSE_TIME = 1.27e-6
"""The shortest inner pulse, in seconds, during which the next phase can be written to the DDS."""


def finite_numbers(values: ArrayLike, name: str) -> Floats:
    """A new one-dimensional float array, or an InputError about `name`."""
    try:
        given = np.asarray(values)
        numbers = given.astype(float) if given.dtype.kind in "fiu" and given.ndim == 1 else None
    except (TypeError, ValueError, OverflowError):
        numbers = None
    if numbers is None:
        raise InputError(f"{name} must be a list of real numbers")
    if not np.isfinite(numbers).all():
        index = int(np.argmin(np.isfinite(numbers)))
        raise InputError(f"{name} must be finite, but number {index + 1} is {numbers[index]}")
    return numbers


def _as_tuple(values: ArrayLike, name: str) -> tuple[float, ...]:
    absent = isinstance(values, tuple) and not values
    return () if absent else tuple(finite_numbers(values, name).tolist())


def wrap_phases(phases: Floats) -> Floats:
    """Phases from 0 up to 2 pi. One that rounding left just under 2 pi becomes 0."""
    wrapped = np.mod(phases, math.tau)
    return np.where(wrapped > math.tau - 1e-14, 0.0, wrapped)


def _check_length(pulses: int) -> None:
    if pulses > MAX_PULSES:
        raise InputError(f"a sequence holds at most {MAX_PULSES:,} pulses, not {pulses:,}")


@dataclass(frozen=True, eq=False, init=False)
class Sequence:
    """Pulses exp(-i area (X cos phase + Y sin phase) / 2), first pulse first, in radians.

    A pulse of no area is dropped, and a negative area becomes a positive one at phase + pi. No
    pulses at all is the identity. One that was designed for given neighbours names their
    `crosstalk`, and if it leaves neighbour j with exp(-i z_j Z / 2) on purpose, those `z_phases`.
    """

    areas: Floats
    phases: Floats
    label: str = ""
    z_phases: tuple[float, ...] = ()
    crosstalk: tuple[float, ...] = ()

    def __init__(
        self,
        areas: ArrayLike,
        phases: ArrayLike,
        label: str = "",
        z_phases: ArrayLike = (),
        crosstalk: ArrayLike = (),
    ) -> None:
        areas, phases = finite_numbers(areas, "areas"), finite_numbers(phases, "phases")
        if len(areas) != len(phases):
            raise InputError(f"there are {len(areas)} areas but {len(phases)} phases")
        _check_length(len(areas))
        if not isinstance(label, str):
            raise InputError(f"a label must be text, not {type(label).__name__}")
        if len(areas) and areas.min() <= 0:
            kept = areas != 0
            phases = np.where(areas < 0, wrap_phases(phases + np.pi), phases)[kept]
            areas = np.abs(areas[kept])
        if len(areas) and areas.max() > MAX_AREA:
            raise InputError(f"a pulse's area is at most {MAX_AREA:g} rad, not {areas.max():g}")
        areas.flags.writeable = phases.flags.writeable = False
        z_phases, crosstalk = _as_tuple(z_phases, "z_phases"), _as_tuple(crosstalk, "crosstalk")
        if z_phases and crosstalk and len(z_phases) != len(crosstalk):
            raise InputError(
                f"there are {len(z_phases)} z_phases but {len(crosstalk)} crosstalk values"
            )
        vars(self).update(
            areas=areas, phases=phases, label=label, z_phases=z_phases, crosstalk=crosstalk
        )

    def _values(self) -> tuple[object, ...]:
        pulses = tuple(self.areas.tolist()), tuple(self.phases.tolist())
        return *pulses, self.label, self.z_phases, self.crosstalk

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self._values() == other._values()

    def __hash__(self) -> int:
        return hash(self._values())

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # A copy goes through __init__, so that its arrays are read-only too.
        return Sequence, self._values()

    def __len__(self) -> int:
        return len(self.areas)

    @property
    def area(self) -> float:
        """The total area: the sequence lasts `area / pi` pi times."""
        return float(self.areas.sum())

    @cached_property
    def order(self) -> int:
        """The n of U = 1 + O(epsilon^(n+1)) on a neighbour, up to 8. A plain pulse has 0."""
        return series.narrowband_order(self.areas, self.phases)

    def propagator(self, epsilon: ArrayLike = 1.0, detuning: ArrayLike = 0.0) -> Complexes:
        """The gate on an ion that sees `epsilon` times the field, with shape (..., 2, 2).

        `detuning` adds `detuning * Z / 2` to the Hamiltonian, in units of the addressed ion's Rabi
        frequency. The two arguments broadcast against each other.
        """
        return su2.matrix(su2.evolve(self.areas, self.phases, epsilon, detuning))

    def inversion(self, epsilon: ArrayLike = 1.0, detuning: ArrayLike = 0.0) -> Floats:
        """The probability that the ion leaves its start state."""
        flipped = su2.evolve(self.areas, self.phases, epsilon, detuning)[1]
        return np.minimum(flipped.real**2 + flipped.imag**2, 1.0)

    def infidelity(self, epsilon: ArrayLike, detuning: ArrayLike = 0.0) -> Floats:
        """1 - |tr U / 2|: how far a neighbour is from being left alone."""
        return su2.infidelity(su2.evolve(self.areas, self.phases, epsilon, detuning))

    def z_phase(self, epsilon: ArrayLike, detuning: ArrayLike = 0.0) -> Floats:
        """The z of the exp(-i z Z / 2) left on a neighbour, beyond its precession in the dark."""
        made = su2.evolve(self.areas, self.phases, epsilon, detuning)
        return su2.z_angle(su2.turned(made, -self.area * np.asarray(detuning, dtype=float)))

    def scaled(self, factor: float) -> "Sequence":
        """Every area times `factor`: what a neighbour with that crosstalk receives."""
        return Sequence(self.areas * factor, self.phases, self.label)

    def advanced(self, phase: float) -> "Sequence":
        """Every phase plus `phase`, which turns the gate's axis about Z."""
        if not math.isfinite(phase):
            raise InputError(f"phase must be finite, not {phase}")
        return replace(self, phases=wrap_phases(self.phases + math.remainder(phase, math.tau)))

    def __add__(self, other: "Sequence") -> "Sequence":
        """This sequence, then the other. Z phases add where both are for the same neighbours."""
        if not isinstance(other, Sequence):
            return NotImplemented
        label = self.label if self.label == other.label else ""
        crosstalk = self.crosstalk if self.crosstalk == other.crosstalk else ()
        parts = [part.z_phases for part in (self, other) if part.z_phases and crosstalk]
        return Sequence(
            np.concatenate([self.areas, other.areas]),
            np.concatenate([self.phases, other.phases]),
            label,
            [sum(angles) for angles in zip(*parts, strict=True)],
            crosstalk,
        )

    def repeated(self, times: int) -> "Sequence":
        """The sequence `times` times over."""
        if not hasattr(times, "__index__") or operator.index(times) < 0:
            raise InputError(f"a sequence repeats a whole number of times, 0 or more, not {times}")
        _check_length(len(self) * times)
        return replace(
            self,
            areas=np.tile(self.areas, times),
            phases=np.tile(self.phases, times),
            z_phases=tuple(angle * times for angle in self.z_phases),
        )

"""Several ions under one addressing beam."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from taskseq_core.errors import InputError
from taskseq_core.inputs import parse_length
from taskseq_core.sequences.gate import read_angle
from taskseq_core.sequences.sequence import Sequence, finite_numbers
from taskseq_core.sequences.su2 import Complexes, Floats

MAX_IONS_IN_MATRIX = 12
MAX_IONS_IN_STATE = 24


@dataclass(frozen=True)
class Beam:
    """A Gaussian beam that crosses the trap axis at `centre`, at `angle` to that axis.

    `waist` is the radius, in metres, at which the intensity is 1/e^2 of its peak.
    """

    waist: float
    centre: float = 0.0
    angle: float = math.pi / 2

    def __post_init__(self) -> None:
        vars(self).update(
            waist=parse_length(self.waist, "waist"),
            centre=parse_length(self.centre, "centre"),
            angle=read_angle(self.angle, "the beam's angle"),
        )
        if self.waist <= 0:
            raise InputError(f"waist must be positive, not {self.waist:g} m")

    def field(self, positions: ArrayLike) -> Floats:
        """The Rabi frequency at positions along the trap axis, as a share of its peak."""
        across = (np.asarray(positions, dtype=float) - self.centre) * math.sin(self.angle)
        return np.exp(-((across / self.waist) ** 2))


def _check_index(addressed: int, ions: int) -> None:
    if not isinstance(addressed, int | np.integer) or not 0 <= addressed < ions:
        raise InputError(f"the addressed ion must be one of 0 to {ions - 1}, not {addressed!r}")


@dataclass(frozen=True, init=False)
class Register:
    """Ions that see `crosstalk` times the addressed ion's field, so that its own entry is 1.

    `addressed` is that ion's index: by default, the entry nearest to 1. In states and matrices,
    ion 0 is the leftmost factor.
    """

    crosstalk: tuple[float, ...]
    addressed: int

    def __init__(self, crosstalk: ArrayLike, addressed: int | None = None) -> None:
        ratios = finite_numbers(crosstalk, "crosstalk")
        if not len(ratios):
            raise InputError("a register needs at least one ion")
        if addressed is None:
            addressed = int(np.argmin(np.abs(ratios - 1)))
            if abs(ratios[addressed] - 1) > 0.1:
                raise InputError("no crosstalk is near 1: list the addressed ion too, as 1.0")
        _check_index(addressed, len(ratios))
        vars(self).update(crosstalk=tuple(ratios.tolist()), addressed=int(addressed))

    @classmethod
    def in_beam(cls, positions: ArrayLike, beam: Beam, addressed: int | None = None) -> "Register":
        """Ions at `positions`, with the pi time set for `addressed`: by default, the brightest."""
        fields = beam.field(finite_numbers(positions, "positions"))
        if not len(fields):
            raise InputError("a register needs at least one ion")
        addressed = int(fields.argmax()) if addressed is None else addressed
        _check_index(addressed, len(fields))
        if fields[addressed] < 1e-12:
            raise InputError("the addressed ion is outside the beam (positions are in metres)")
        return cls(fields / fields[addressed], addressed)

    def propagators(self, sequence: Sequence) -> Complexes:
        """Each ion's own gate, with shape (ions, 2, 2). The beam does not entangle them."""
        return sequence.propagator(self.crosstalk)

    def inversion(self, sequence: Sequence) -> Floats:
        """Each ion's probability of leaving its start state."""
        return sequence.inversion(self.crosstalk)

    def infidelity(self, sequence: Sequence) -> float:
        """1 - |tr U| / 2^n for the n neighbours together, against the identity."""
        each = sequence.infidelity(np.delete(self.crosstalk, self.addressed))
        return float(reduce(lambda total, one: total + one - total * one, each, 0.0))

    def propagator(self, sequence: Sequence) -> Complexes:
        """The matrix of the whole register."""
        self._check_size(MAX_IONS_IN_MATRIX, "matrix")
        return reduce(np.kron, self.propagators(sequence))

    def evolve(self, sequence: Sequence, state: ArrayLike) -> Complexes:
        """A state vector of 2^ions amplitudes, which may be entangled, after the sequence."""
        self._check_size(MAX_IONS_IN_STATE, "state")
        amplitudes, size = np.asarray(state, dtype=complex), 2 ** len(self.crosstalk)
        if amplitudes.shape != (size,):
            raise InputError(f"the state needs {size} amplitudes, not shape {amplitudes.shape}")
        for gate in self.propagators(sequence):
            # Acts on the leftmost ion and moves it to the right, so that the next one is leftmost.
            amplitudes = amplitudes.reshape(2, -1).T @ gate.T
        return amplitudes.reshape(size)

    def _check_size(self, most: int, what: str) -> None:
        if len(self.crosstalk) > most:
            raise InputError(
                f"a whole {what} is limited to {most} ions, not {len(self.crosstalk)}: "
                "propagators() gives each ion's gate for any number"
            )

"""The toggling frame of many sequences at once, from which their exact derivatives follow.

A small change anywhere in a sequence turns U into U exp(-i g.sigma / 2), where g is the change
as seen from the frame that has turned with all the pulses before it. Vectors here have the shape
(3, pulses, ...), where `...` runs over crosstalk values and over sequences.
"""

from dataclasses import dataclass

import numpy as np

from taskseq_core.sequences import su2
from taskseq_core.sequences.su2 import Floats, Pair


def cross(u: Floats, v: Floats) -> Floats:
    """Along the first axis. NumPy's own spends most of its time moving axes."""
    return np.array(
        [u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]]
    )


@dataclass(frozen=True)
class TogglingFrame:
    """What each pulse looks like from the start of its sequence."""

    turns: Floats
    """The pulses' areas on this ion."""
    total: Pair
    drive: Floats
    """Each pulse's own axis."""
    pole: Floats
    """The Z axis before each pulse, and after the last."""

    @classmethod
    def of(cls, turns: Floats, phases: Floats, slips: Floats | None = None) -> "TogglingFrame":
        """From arrays that broadcast to (pulses, ...). `slips` are detunings times durations."""
        axis = np.exp(1j * phases)
        if slips is None:
            cosines, sines = np.cos(turns / 2), np.sin(turns / 2) * (-1j * axis)
        else:
            angle = np.sqrt(turns**2 + slips**2 + 1e-300)
            share = np.sin(angle / 2) / angle
            cosines, sines = np.cos(angle / 2) - 1j * (share * slips), share * turns * (-1j * axis)
        a = np.ones((len(sines) + 1, *sines.shape[1:]), dtype=complex)
        b = np.zeros_like(a)
        for pulse, step in enumerate(zip(cosines, sines, strict=True)):
            a[pulse + 1], b[pulse + 1] = su2.multiply(step, (a[pulse], b[pulse]))
        flat = -2 * a * b
        pole = np.array([flat.real, flat.imag, 1 - 2 * (b.real**2 + b.imag**2)])
        turned = axis * a[:-1]
        flat = turned * a[:-1] - axis.conj() * b[:-1] ** 2
        drive = np.array([flat.real, flat.imag, 2 * (turned.conj() * b[:-1]).real])
        return cls(turns, (a[-1], b[-1]), drive, pole)

    def generators(self, epsilon: Floats | float = 1.0) -> Floats:
        """g for a unit change of each addressed area, and then of each phase."""
        return np.concatenate([epsilon * self.drive, np.diff(self.pole, axis=1)], axis=1)

    def amplitude_error(self) -> tuple[Floats, Floats]:
        """g for a unit relative error of every area, and its derivatives."""
        side = cross(self.pole[:, :-1], self.drive)
        return self._summed(self.turns * self.drive, self.drive, self.turns * side)

    def detuning_error(self) -> tuple[Floats, Floats]:
        """g for a detuning of one Rabi frequency, and its derivatives."""
        before, versine = self.pole[:, :-1], 1 - np.cos(self.turns)
        parts = np.sin(self.turns) * before + versine * cross(before, self.drive)
        return self._summed(parts, self.pole[:, 1:], -versine * self.drive)

    def _summed(self, parts: Floats, by_area: Floats, by_phase: Floats) -> tuple[Floats, Floats]:
        # A pulse changes its own part, and turns the frame of all the later ones.
        total = parts.sum(axis=1)
        later = total[:, None] - np.cumsum(parts, axis=1)
        turned = cross(np.concatenate([later, later], axis=1), self.generators())
        return total, np.concatenate([by_area, by_phase], axis=1) + turned


def pauli_slopes(pair: Pair, generators: Floats) -> tuple[Floats, Floats]:
    """The Pauli part of a rotation, and its derivatives along each of `generators`."""
    vector = np.moveaxis(su2.pauli_part(pair), -1, 0)
    return vector, (pair[0].real * generators + cross(vector[:, None], generators)) / 2

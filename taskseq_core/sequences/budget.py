"""A gate's total error in a real chain: on the addressed ion, on each neighbour, and in time."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from taskseq_core.sequences import su2
from taskseq_core.sequences.gate import Gate
from taskseq_core.sequences.sequence import GAPLESS_PULSE_TIME, Sequence
from taskseq_core.sequences.su2 import Floats, Pair

GAP_TIME = 1.5e-6
"""Seconds of dark, to about 15%, that follow an inner pulse too short to hide a DDS write."""


@dataclass(frozen=True)
class Neighbour:
    """`detuning` is its line minus the drive, in the addressed ion's Rabi frequencies."""

    crosstalk: float
    detuning: float = 0.0
    crosstalk_error: float = 0.0
    """Relative, and rms."""


@dataclass(frozen=True)
class Lab:
    """What a gate is up against. Times are in seconds.

    The field at every ion varies by `amplitude_noise`, rms, from shot to shot. It may also be off
    for good by up to `amplitude_error`, and the drive by up to `detuning` Rabi frequencies.
    """

    neighbours: tuple[Neighbour, ...] = ()
    pi_time: float | None = None
    amplitude_noise: float = 0.0
    coherence_time: float = math.inf
    free_z: bool = False
    amplitude_error: float = 0.0
    detuning: float = 0.0

    @property
    def dephasing_per_radian(self) -> float:
        """Of all the ions. To first order, white dephasing costs t / 4 T2 whatever the pulses."""
        seconds = (self.pi_time or 0.0) / math.pi
        return (1 + len(self.neighbours)) * seconds / (4 * self.coherence_time)


@dataclass(frozen=True)
class Budget:
    """Infidelities. `dephasing` is that of all the ions, and is no part of the other two."""

    addressed: float
    neighbours: tuple[float, ...]
    dephasing: float

    @property
    def total(self) -> float:
        return self.addressed + sum(self.neighbours) + self.dephasing


@cache
def _hermite(count: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


def gaussian_factors(spread: float, count: int) -> tuple[Floats, Floats]:
    """Nodes and weights for the mean over a Gaussian factor around 1."""
    nodes, weights = _hermite(count if spread else 1)
    return 1 + spread * nodes, weights


def _gaps(sequence: Sequence, pi_time: float | None) -> Floats:
    """The dark time after each pulse, in radians of the drive."""
    gaps = np.zeros(len(sequence))
    if pi_time and len(sequence) > 2:
        # Pulses of one phase play as one.
        ends = np.flatnonzero(np.abs(np.diff(np.exp(1j * sequence.phases))) > 1e-9)
        lengths = np.diff(np.cumsum(sequence.areas)[ends]) / math.pi * pi_time
        gaps[ends[1:][lengths < GAPLESS_PULSE_TIME]] = math.pi * GAP_TIME / pi_time
    return gaps


def _evolve(sequence: Sequence, gaps: Floats, epsilon: Floats, detuning: Floats) -> Pair:
    """With the free precession in the dark gaps."""
    made: Pair = np.ones(1), np.zeros(1)
    for run in np.split(np.arange(len(sequence)), np.flatnonzero(gaps * np.any(detuning)) + 1):
        lit = su2.evolve(sequence.areas[run], sequence.phases[run], epsilon, detuning)
        made = su2.turned(su2.multiply(lit, made), detuning * gaps[run].sum())
    return made


def budget_in(lab: Lab, sequence: Sequence, gate: Gate) -> Budget:
    """Each ion's mean infidelity, at the worst on a grid of the lab's two fixed errors.

    A neighbour is compared with what it does in the dark, and with `free_z` the Z phase that it
    gets at its stated crosstalk and detuning is taken off.
    """
    gaps = _gaps(sequence, lab.pi_time)
    duration = sequence.area + gaps.sum()
    offsets = np.unique(lab.amplitude_error * np.linspace(-1, 1, 5))[:, None, None]
    common = np.unique(lab.detuning * np.linspace(-1, 1, 5))[:, None]

    def fields(crosstalk: float, error: float) -> tuple[Floats, Floats]:
        (noise, often), (doubt, likely) = (
            gaussian_factors(spread, min(5 + int(2 * spread * crosstalk * sequence.area), 40))
            for spread in (lab.amplitude_noise, error)
        )
        factors = np.outer(noise, doubt).ravel()
        return crosstalk * (1 + offsets) * factors, np.outer(often, likely).ravel()

    def left(epsilon: Floats, detuning: Floats) -> Pair:
        return su2.turned(_evolve(sequence, gaps, epsilon, detuning), -detuning * duration)

    @cache
    def disturbance(one: Neighbour) -> Floats:
        epsilon, weights = fields(one.crosstalk, one.crosstalk_error)
        made = left(epsilon, one.detuning + common)
        if lab.free_z:
            tracked = su2.z_angle(left(np.array(one.crosstalk), np.array(one.detuning)))
            made = su2.turned(made, -tracked)
        return (su2.infidelity(made) @ weights).ravel()

    epsilon, weights = fields(1.0, 0.0)
    made = su2.multiply(su2.inverse(gate.pair), _evolve(sequence, gaps, epsilon, common))
    each = np.array([disturbance(one) for one in lab.neighbours])
    return Budget(
        addressed=float((su2.infidelity(made) @ weights).max()),
        neighbours=tuple(each[:, each.sum(axis=0).argmax()].tolist()) if len(each) else (),
        dephasing=float(duration * lab.dephasing_per_radian),
    )

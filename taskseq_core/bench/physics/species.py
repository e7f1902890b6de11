"""What light does to an ion where coherence does not matter: jumps at rates, and cooling.

In 40Ca+, 0 and the spectator are the Zeeman levels of S1/2, which shine, and 1 is D5/2. In 171Yb+,
0 is F = 0, which is dark, and 1 and the spectator are in F = 1. The motion is one mode of the whole
chain, taken to be thermal.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from taskseq_core.bench.physics.ions import SPECTATOR
from taskseq_core.bench.physics.pulses import Drive
from taskseq_core.bench.truth import Truth

# Typical rates, per second.
_SCATTERING = 3e7  # which damps the qubit's coherence
_SCRAMBLING = 1e6  # among the levels that shine
_REPUMPING = 2e5  # out of D5/2
_PUMPING = 3e5  # into 0
_DOPPLER_COOLING = 4e3
_SIDEBAND_COOLING = 4e3  # on the red sideband, at the full Rabi frequency
_SIDEBAND_WIDTH = math.tau * 100e3
_FAR = 1.5  # trap frequencies from the qubit's line
_QUANTA = np.arange(256)


class Lights(NamedTuple):
    """The strength of each kind of resonant light: 1 at its right tone and power."""

    cooling: float = 0.0
    detection: float = 0.0
    pump: float = 0.0
    repump: float = 0.0


class Species:
    """Matrices have a row for the level that an ion goes to, and a column for the one it leaves."""

    def __init__(self, truth: Truth, hyperfine: bool) -> None:
        self.dark_level = 0 if hyperfine else 1
        self.decay_rate = 0.0 if hyperfine else truth.decay_rate
        self._truth = truth
        self._hyperfine = hyperfine
        self._sideband = math.tau * truth.trap_frequency
        # Every point of a scan asks the same of these.
        for name in ("blinking", "jumps", "cooled"):
            setattr(self, name, lru_cache(maxsize=1024)(getattr(self, name)))

    def measures(self, lights: Lights) -> bool:
        """Whether this light ends a superposition."""
        return any(lights[:3] if self._hyperfine else lights)

    def prepares(self, drive: Drive) -> bool:
        """Whether the qubit laser is on the red sideband, or another line than the qubit's."""
        detuning = drive.detuning(drive.ion)
        miss = min(abs(detuning + self._sideband), abs(self._off_pumping(detuning)))
        return miss < self._sideband / 10 or abs(detuning) > _FAR * self._sideband

    def blinking(self, lights: Lights, drives: Sequence[Drive], ion: int) -> tuple[float, float]:
        """The rates at which an ion goes dark, and bright."""
        rates = self._rates(lights, drives, ion)
        return float(rates[self.dark_level].sum() / 2), float(rates[:, self.dark_level].sum())

    def jumps(
        self, lights: Lights, drives: Sequence[Drive], ion: int, duration: float, phonons: float
    ) -> NDArray[np.float64]:
        """The chances of where an ion is after this light."""
        if not drives or self.measures(lights):
            return _after(self._rates(lights, drives, ion), duration)
        flip = pumped = cooled = 0.0
        for drive in drives:
            rabi, detuning = abs(drive.rabis[ion]), drive.detuning(ion)
            flip += _flop(rabi, detuning, duration)
            pumped += _flop(rabi, self._off_pumping(detuning), duration)
            cooled += self._sideband_flop(drive, ion, duration, phonons)
        flip, pumped = min(flip, 1), min(pumped, 1)
        raised, lost = min(flip + cooled, 1), pumped * self._truth.pump_error
        return np.array(
            [
                [(1 - raised) * (1 - lost), flip, 0],
                [raised * (1 - lost), 1 - flip, pumped],
                [lost, 0, 1 - pumped],
            ]
        )

    def cooled(
        self, lights: Lights, drives: Sequence[Drive], duration: float, phonons: float
    ) -> float:
        """The mean number of phonons after this light."""
        truth = self._truth
        if strength := max(lights.cooling, 0 if self._hyperfine else lights.detection):
            return _relax(phonons, truth.doppler_phonons, _DOPPLER_COOLING * strength * duration)
        for drive in drives:
            if self.measures(lights):
                off = 2 * (drive.detuning(drive.ion) + self._sideband) / _SIDEBAND_WIDTH
                power = min(abs(drive.rabis[drive.ion]) * truth.pi_time / math.pi, 1) ** 2
                rate = _SIDEBAND_COOLING * power / (1 + off**2)
                phonons = _relax(phonons, truth.cooled_phonons, rate * duration)
            elif phonons > truth.cooled_phonons:
                taken = self._sideband_flop(drive, drive.ion, duration, phonons)
                phonons = max(phonons - taken, truth.cooled_phonons)
        return phonons

    def _rates(self, lights: Lights, drives: Sequence[Drive], ion: int) -> NDArray[np.float64]:
        truth, rates = self._truth, np.zeros((3, 3))
        shining, bright = max(lights.cooling, lights.detection), 1 - self.dark_level
        rates[bright, SPECTATOR] = rates[SPECTATOR, bright] = _SCRAMBLING * shining
        pumping = _PUMPING * lights.pump
        rates[0, SPECTATOR] += pumping * (1 - truth.pump_error)
        rates[SPECTATOR, 0] += pumping * truth.pump_error
        damping = _SCATTERING * max(shining, lights.pump)
        if self._hyperfine:
            rates[0, 1] += pumping
            rates[0, 1:] += truth.bright_leak * shining
            rates[SPECTATOR, 0] += truth.dark_leak * shining + _SCRAMBLING * lights.cooling
        else:
            rates[0, 1] += truth.decay_rate + _REPUMPING * lights.repump
            damping += _REPUMPING * lights.repump
        for drive in drives:
            detuning, strength = drive.detuning(ion), abs(drive.rabis[ion]) ** 2 * damping
            flip, pumped = (
                strength / (damping**2 + 4 * off**2)
                for off in (detuning, self._off_pumping(detuning))
            )
            rates[0, 1] += flip
            rates[1, 0] += flip
            rates[1, SPECTATOR] += pumped
            rates[SPECTATOR, 0] += pumped * truth.pump_error
        return rates

    def _off_pumping(self, detuning: float) -> float:
        """How far the qubit laser is from the line that lifts the spectator."""
        if self._truth.pump_offset is not None:
            return detuning - math.tau * self._truth.pump_offset
        return 0.0 if abs(detuning) > _FAR * self._sideband else 1e15

    def _sideband_flop(self, drive: Drive, ion: int, duration: float, phonons: float) -> float:
        rabis = abs(drive.rabis[ion]) * self._truth.lamb_dicke * np.sqrt(_QUANTA)
        weights = (phonons / (1 + phonons)) ** _QUANTA / (1 + phonons)
        return float(weights @ _flop(rabis, drive.detuning(ion) + self._sideband, duration))


def _flop(rabi: Any, detuning: float, duration: float) -> Any:
    rate = np.hypot(rabi, detuning) + 1e-30
    return (rabi / rate * np.sin(rate * duration / 2)) ** 2


def _relax(value: float, limit: float, exponent: float) -> float:
    return limit + (value - limit) * math.exp(-exponent)


def _after(rates: NDArray[np.float64], duration: float) -> NDArray[np.float64]:
    from scipy.linalg import expm

    chances = expm((rates - np.diag(rates.sum(axis=0))) * duration)
    return chances / chances.sum(axis=0)

"""The ions' state, followed as a quantum trajectory.

Each ion has three levels: the qubit's 0 and 1, and a spectator that the addressing light does not
drive. After that light it has two amplitudes, and after any other it is in one level.
"""

import cmath
import math
from collections.abc import Sequence
from random import Random

import numpy as np
from numpy.typing import NDArray

from taskseq_core.bench.truth import Truth

SPECTATOR = 2
_AMPLITUDES = ((1, 0), (0, 1), (0, 0))
_LEAST_EXPOSURE = 1e-4

Spans = Sequence[tuple[float, float]]


class Ions:
    """`shot` counts the times that they were driven and then measured. Times are seconds."""

    def __init__(
        self, count: int, truth: Truth, decay_rate: float, generator: np.random.Generator
    ) -> None:
        self.generator = generator
        self.random = Random(int(generator.integers(2**63)))
        self.shot = 0
        self.diffusion = math.tau * truth.linewidth  # of the laser's phase, rad^2 a second
        self.noiseless = not (truth.linewidth or truth.amplitude_noise or truth.lamb_dicke)
        self._truth = truth
        self._decay_rate = decay_rate
        self._exposure = 0.0
        self._levels = [0] * count
        self.amplitudes: list[tuple[complex, complex]] = []  # not normalised; or else `_levels`
        # Drawn ahead, so that all the trains of a shot agree on them.
        self._draws, self._draws_from = np.empty((2, 0)), 0

    def fluctuations(self, shots: int, phonons: float) -> tuple[NDArray[np.float64], ...]:
        """For this shot and the next ones: factors of the Rabi frequency and of the intensity."""
        draws = self._draws[:, self.shot - self._draws_from :]
        if draws.shape[1] < shots:
            count = shots + 256
            more = [self.generator.normal(size=count), self.generator.exponential(size=count)]
            draws = np.hstack([draws, more])
        self._draws, self._draws_from = draws, self.shot
        field = 1 + self._truth.amplitude_noise * draws[0, :shots]
        quanta = np.floor(draws[1, :shots] / math.log1p(1 / max(phonons, 1e-9)))
        return field * np.maximum(1 - self._truth.lamb_dicke**2 * quanta, 0), field**2

    def drive(
        self, propagators: Sequence[Sequence[complex]], phase: float, duration: float
    ) -> None:
        """Apply each ion's (a, b), with `phase` added to that of all the light."""
        self._age(duration / 2)
        turn = cmath.rect(1, phase)
        before = self.amplitudes or [_AMPLITUDES[level] for level in self._levels]
        self.amplitudes = [
            (a * zero - (b * turn).conjugate() * one, b * turn * zero + a.conjugate() * one)
            for (a, b), (zero, one) in zip(propagators, before, strict=True)
        ]
        self._age(duration / 2)

    def wait(self, lines: Sequence[float], duration: float) -> None:
        """Spend time in the dark, with resonances that are `lines` rad/s above the reference."""
        if self.amplitudes:
            walk = self.random.gauss(0, math.sqrt(self.diffusion * duration))
            self.amplitudes = [
                (zero, one * cmath.rect(1, walk + line * duration))
                for (zero, one), line in zip(self.amplitudes, lines, strict=True)
            ]
        self._age(duration)

    def mix(self, chances: Sequence[Sequence[Sequence[float]]]) -> None:
        """Jump between levels. By ion and level: the chance of ending in 0, and in 0 or 1."""
        levels, random = self._measure(), self.random.random
        for ion, level in enumerate(levels):
            zero, qubit = chances[ion][level]
            draw = random()
            levels[ion] = 0 if draw < zero else 1 if draw < qubit else SPECTATOR

    def blink(
        self, dark_level: int, rates: Sequence[tuple[float, float]], duration: float
    ) -> list[Spans]:
        """When each ion shines, as it goes dark and bright at its two `rates`."""
        levels, random = self._measure(), self.random.random
        shining: list[Spans] = []
        for ion, (darkening, brightening) in enumerate(rates):
            dark, time, spans = levels[ion] == dark_level, 0.0, []
            while True:
                rate = brightening if dark else darkening
                end = time - math.log(1 - random()) / rate if rate else duration
                if not dark:
                    spans.append((time, end))
                if end >= duration:
                    break
                dark, time = not dark, end
            levels[ion] = dark_level if dark else SPECTATOR if random() < 0.5 else 1 - dark_level
            shining.append(spans)
        return shining

    def _measure(self) -> list[int]:
        if self.amplitudes:
            for ion, (zero, one) in enumerate(self.amplitudes):
                flipped = abs(one) ** 2
                total = abs(zero) ** 2 + flipped
                level = int(self.random.random() * total < flipped) if total else SPECTATOR
                self._levels[ion] = level
            self.amplitudes = []
            self.shot += 1
        return self._levels

    def _age(self, duration: float) -> None:
        """Let level 1 decay, once the chance has added up to enough to matter."""
        self._exposure += self._decay_rate * duration
        if self._exposure < _LEAST_EXPOSURE:
            return
        chance, random = -math.expm1(-self._exposure), self.random.random
        self._exposure = 0.0
        if not self.amplitudes:
            self._levels = [0 if at == 1 and random() < chance else at for at in self._levels]
        left = math.sqrt(1 - chance)
        for ion, (zero, one) in enumerate(self.amplitudes):
            draw = random()
            if draw < chance and draw * (abs(zero) ** 2 + abs(one) ** 2) < chance * abs(one) ** 2:
                self.amplitudes[ion] = (1, 0)
            else:
                self.amplitudes[ion] = (zero, one * left)

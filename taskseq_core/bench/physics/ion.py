"""One 40Ca+ ion, followed as a quantum trajectory: S1/2 is bright, D5/2 is dark.

Under the addressing light alone the two amplitudes evolve coherently, in the frame of the laser.
Any other light measures the ion, which then jumps between S and D at rates.
"""

import cmath
import math
from random import Random

from taskseq_core.bench.truth import Truth

# Typical rates, per second.
_SCATTERING = 3e7  # by 397 nm light; it also damps the qubit's coherence
_REPUMPING = 2e5  # out of D5/2 by 854 nm light
_PUMPING = 3e5  # into the qubit's Zeeman level
_DOPPLER_COOLING = 4e3
_SIDEBAND_COOLING = 4e3  # on the red sideband, at the full Rabi frequency
_SIDEBAND_WIDTH = math.tau * 100e3
_MAX_JUMPS = 32


def rotation(
    rabi: float, phase: float, detuning: float, duration: float
) -> tuple[complex, complex]:
    """The first column (a, b) of a pulse's propagator [[a, -b*], [b, a*]]."""
    rate = math.hypot(rabi, detuning)
    if rate == 0:
        return 1, 0
    sine = math.sin(rate * duration / 2) / rate
    return (
        complex(math.cos(rate * duration / 2), detuning * sine),
        -1j * cmath.rect(rabi * sine, phase),
    )


class Ion:
    """The ion's state, and what light does to it. Times are seconds, frequencies rad/s."""

    def __init__(self, truth: Truth, random: Random) -> None:
        self._truth = truth
        self._random = random
        self._diffusion = math.tau * truth.linewidth  # of the laser's phase, rad^2 a second
        self._sideband = math.tau * truth.trap_frequency
        self._full_rabi = math.pi / truth.pi_time
        self.restart()

    def restart(self) -> None:
        """Be a Doppler-cooled ion in S1/2, as when freshly loaded."""
        self._s: complex = 1
        self._d: complex = 0
        self._waited = self._precession = 0.0
        self._unpumped = 0.5  # the chance of being in the wrong Zeeman level of S1/2
        self._phonons = self._truth.doppler_phonons  # the thermal mean
        self._coupling: float | None = None  # drawn at the first pulse after each measurement

    def wait(self, detuning: float, duration: float) -> None:
        """Spend time in the dark. What that does is worked out when light next comes."""
        self._waited += duration
        self._precession += detuning * duration

    def _end_wait(self) -> None:
        waited, precession = self._waited, self._precession
        self._waited = self._precession = 0.0
        if not self._d:
            return
        if self._random.random() < -math.expm1(-self._truth.decay_rate * waited):
            self._s, self._d = 1, 0  # had it been in S1/2, it would be there anyway
        else:
            walk = self._random.gauss(0, math.sqrt(self._diffusion * waited))
            self._d *= cmath.rect(1, walk - precession)

    def drive(self, rabi: float, phase: float, detuning: float, duration: float) -> None:
        """Evolve under the addressing light alone."""
        if self._waited:
            self._end_wait()
        if self._coupling is None:
            self._coupling = self._draw_coupling()
        rabi *= self._coupling
        # The laser's phase walks. It is taken to jump once in each quarter turn or so, at a
        # moment chosen at random, which on average is the same as walking.
        jumps = min(int(rabi * duration / 2) + 1, _MAX_JUMPS) if self._diffusion else 0
        period = duration / (jumps or 1)
        spread = math.sqrt(self._diffusion * period)
        s, d = self._s, self._d
        stretch = self._random.random() * period
        for _ in range(jumps):
            a, b = rotation(rabi, phase, detuning, stretch)
            jump = cmath.rect(1, self._random.gauss(0, spread))
            s, d = a * s - b.conjugate() * d, (b * s + a.conjugate() * d) * jump
            duration, stretch = duration - stretch, period
        a, b = rotation(rabi, phase, detuning, duration)
        self._s, self._d = a * s - b.conjugate() * d, b * s + a.conjugate() * d

    def scatter(
        self, cooling: bool, pump: bool, repump: bool, rabi: float, detuning: float, duration: float
    ) -> list[tuple[float, float]]:
        """Evolve under light that measures the ion. Returns the spans of time spent in S1/2."""
        shelved = self._measure()
        damping = _SCATTERING * (cooling or pump) + _REPUMPING * repump
        up = rabi**2 * damping / (damping**2 + 4 * detuning**2)
        down = up + self._truth.decay_rate + _REPUMPING * repump
        spans = []
        bright_time = time = 0.0
        while True:
            rate = down if shelved else up
            end = min(time + self._random.expovariate(rate), duration) if rate else duration
            if not shelved:
                spans.append((time, end))
                bright_time += end - time
            if end == duration:
                break
            shelved, time = not shelved, end
        self._s, self._d = (0, 1) if shelved else (1, 0)

        if cooling:
            self._unpumped = 0.5
            self._relax(self._truth.doppler_phonons, _DOPPLER_COOLING * bright_time)
        elif pump:
            error = self._truth.pump_error
            self._unpumped = error + (self._unpumped - error) * math.exp(-_PUMPING * bright_time)
        elif rabi:
            resonance = 1 / (1 + (2 * (detuning + self._sideband) / _SIDEBAND_WIDTH) ** 2)
            strength = min(rabi / self._full_rabi, 1) ** 2
            self._relax(
                self._truth.cooled_phonons, _SIDEBAND_COOLING * resonance * strength * bright_time
            )
        return spans

    def _measure(self) -> bool:
        """Project the ion; true if it is found in D5/2."""
        self._coupling = None
        if self._waited:
            self._end_wait()
        return self._d != 0 and self._random.random() < abs(self._d) ** 2

    def _relax(self, phonons: float, exponent: float) -> None:
        self._phonons = phonons + (self._phonons - phonons) * math.exp(-exponent)

    def _draw_coupling(self) -> float:
        """The Rabi frequency of this shot, relative to that of the motional ground state."""
        if not self._d and self._random.random() < self._unpumped:
            return 0.0
        if self._phonons <= 0:
            return 1.0
        phonons = int(self._random.expovariate(math.log1p(1 / self._phonons)))
        return max(1 - self._truth.lamb_dicke**2 * phonons, 0.0)

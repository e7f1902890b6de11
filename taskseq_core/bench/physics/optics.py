"""Everything past the crate's connectors: the AOM, the beams, the electrodes and the ion.

The chips schedule changes here with `at`. `advance` takes them in time order and evolves the ion
between them.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from operator import itemgetter
from random import Random
from typing import Any, NamedTuple

import numpy as np

from taskseq_core.bench.physics import trap
from taskseq_core.bench.physics.ion import Ion
from taskseq_core.bench.physics.pmt import Inputs
from taskseq_core.bench.truth import Faults, Truth

Change = tuple[int, Callable[[int, Any], None], Any]
_HOUR_MU = 3600e9
_REFRESH_MU = 100_000_000
_NEVER = 2**63
_MEASURING_BEAMS = itemgetter("cooling", "pump", "repump")
_time_of = itemgetter(0)


class Light(NamedTuple):
    """A stretch of constant addressing light at the ion. Frequencies are in rad/s.

    Stretches with no other light between them share a `gate` number. It is None for those during
    which other light was on, as in sideband cooling.
    """

    start_mu: int
    end_mu: int
    rabi: float
    phase: float
    detuning: float
    gate: int | None


class Optics:
    """The state of the light and the trap at `time_mu`."""

    def __init__(
        self, truth: Truth, faults: Faults, pmt_channels: set[int], seed: int | None, record: bool
    ) -> None:
        generator = np.random.default_rng(seed)
        self.random = Random(int(generator.integers(2**63)))
        self.inputs = Inputs(truth, pmt_channels, generator)
        self.ion = Ion(truth, self.random)
        self.pending: list[Change] = []
        self.light: list[Light] | None = [] if record else None
        self.beams = {"addressing": False, "cooling": False, "pump": False, "repump": False}
        self.time_mu = 0
        self.position: float | None = 0.0  # None once the electrodes have lost the ion
        self.voltages = trap.well_voltages(0.0)

        self._truth = truth
        self._rise_mu = round(truth.rise_time * 1e9)
        self._full_rf = round(truth.amplitude * 0x3FFF) / 0x3FFF * 10 ** (-truth.attenuation / 20)
        self._lit_from_mu, self._gate = _NEVER, 0
        self._measuring = self._moved = False
        self._amplitude = self._phase = self._frequency = self._gain = 0.0
        self._spells = [(start * 1e9, (start + length) * 1e9) for start, length in faults.dark]
        if faults.lost is not None:
            self._spells.append((faults.lost * 1e9, math.inf))
        self._stale_mu: float = 0
        self._responds, self._full_rabi, self._resonance = True, 0.0, 0.0

    def at(self, time_mu: int, change: Callable[[int, Any], None], value: Any) -> None:
        """Have `change(time_mu, value)` called when that time comes."""
        self.pending.append((time_mu, change, value))

    def advance(self, until_mu: int) -> None:
        """Let time pass."""
        pending = self.pending
        pending.sort(key=_time_of)
        due = bisect_right(pending, until_mu, key=_time_of)
        for time_mu, change, value in pending[:due]:
            if time_mu > self.time_mu:
                self._evolve(time_mu)
            change(time_mu, value)
        del pending[:due]
        if until_mu > self.time_mu:
            self._evolve(until_mu)

    def set_beam(self, time_mu: int, value: tuple[str, bool]) -> None:
        """Switch a beam: `value` is (its name, on)."""
        beam, on = value
        beams = self.beams
        beams[beam] = on
        if beam == "addressing":
            self._lit_from_mu = time_mu + self._rise_mu if on else _NEVER
        else:
            self._measuring = beams["cooling"] or beams["pump"] or beams["repump"]

    def set_tone(self, time_mu: int, value: tuple[float, float, float]) -> None:
        """The DDS output reaches the AOM: `value` is (amplitude, radians, Hz)."""
        self._amplitude, self._phase, self._frequency = value

    def set_attenuation(self, time_mu: int, decibels: float) -> None:
        """Set the attenuator between the DDS and the AOM."""
        self._gain = 10 ** (-decibels / 20) / self._full_rf

    def set_voltages(self, time_mu: int, value: tuple[list[int], list[float]]) -> None:
        """Bias some electrodes: `value` is (their numbers, their voltages)."""
        self.voltages[value[0]] = value[1]
        self._moved, self._stale_mu = True, 0

    def _evolve(self, end_mu: int) -> None:
        if self.time_mu < self._lit_from_mu < end_mu:
            self._evolve(self._lit_from_mu)
        start_mu, self.time_mu = self.time_mu, end_mu
        if start_mu >= self._stale_mu:
            self._refresh(start_mu)
        order, duration = self._truth.aom_order, (end_mu - start_mu) * 1e-9
        detuning = math.tau * order * (self._frequency - self._resonance)
        rabi = 0.0
        if start_mu >= self._lit_from_mu:
            # Each pass through the AOM multiplies the optical field by the RF amplitude.
            rabi = self._full_rabi * (self._amplitude * self._gain) ** abs(order)
            if rabi and self.light is not None:
                gate = None if self._measuring else self._gate
                light = Light(start_mu, end_mu, rabi, order * self._phase, detuning, gate)
                _extend(self.light, light)

        if self._measuring:
            self._gate += 1
            cooling, pump, repump = _MEASURING_BEAMS(self.beams)
            bright = []
            if self._responds:
                bright = self.ion.scatter(cooling, pump, repump, rabi, detuning, duration)
            if cooling:
                self.inputs.collect(start_mu, duration, bright)
        elif rabi:
            self.ion.drive(rabi, order * self._phase, detuning, duration)
        else:
            self.ion.wait(detuning, duration)

    def _refresh(self, time_mu: int) -> None:
        """Work out what changes slowly or seldom: drifts, the ion's place, and its dark spells."""
        truth, hours = self._truth, time_mu / _HOUR_MU
        if self._moved and self.position is not None:
            self.position, self._moved = trap.follow(self.position, self.voltages), False
        dark = any(start <= time_mu < end for start, end in self._spells)
        responded, self._responds = self._responds, self.position is not None and not dark
        if self._responds and not responded:
            self.ion.restart()
        off_axis = ((self.position or 0) - truth.beam_centre) * math.sin(truth.beam_angle)
        field = math.exp(-((off_axis / truth.beam_waist) ** 2))
        self._full_rabi = field * math.pi / (truth.pi_time * (1 + truth.pi_time_drift * hours))
        self._resonance = truth.frequency + truth.frequency_drift * hours
        changes = [edge for spell in self._spells for edge in spell if edge > time_mu]
        self._stale_mu = min([*changes, time_mu + _REFRESH_MU])


def _extend(record: list[Light], light: Light) -> None:
    """Add to the record, joining what only some other event cut in two."""
    if record and record[-1].end_mu == light.start_mu and record[-1][2:] == light[2:]:
        light = light._replace(start_mu=record.pop().start_mu)
    record.append(light)

"""A lab's beams: from the RF at each modulator to the light on each ion."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from taskseq_core.bench.physics.pulses import TURN, Drive
from taskseq_core.bench.physics.species import Lights
from taskseq_core.bench.truth import Truth
from taskseq_core.config.chain import Chain
from taskseq_core.config.shot import Shot

HZ_PER_STEP = 1e9 / TURN
_NATURAL_WIDTH = 21e6  # Hz, of the line that cools, and of the others too


class Rf(NamedTuple):
    """A DDS's output: its `phase` word, and the `step` that its accumulator takes each ns."""

    amplitude: float = 0.0
    phase: int = 0
    step: int = 0


class Beams:
    """Numbers them: the addressing `channels`, then the `deflector`, then the shot's `named` beams.

    `chain.channels` must hold the devices' own names.
    """

    def __init__(self, truth: Truth, shot: Shot, chain: Chain) -> None:
        self.channels = list(dict.fromkeys(chain.channels))
        self.deflector = len(self.channels)
        self.named = {name: self.deflector + 1 + place for place, name in enumerate(shot.beams)}
        self.count = self.deflector + 1 + len(self.named)
        self.reference = round(truth.frequency / HZ_PER_STEP)
        self._truth, self._shot, self._chain = truth, shot, chain
        self._crosstalk = np.array(truth.crosstalk or np.eye(chain.ions))
        self._offsets = np.array(truth.qubit_offsets or [0.0] * chain.ions)
        self._drive, self.lines = lru_cache(256)(self._drive), lru_cache(4)(self.lines)  # type: ignore[method-assign]
        self._full_rf = _field(round(truth.amplitude * 0x3FFF) / 0x3FFF, truth.attenuation)

    def lines(self, hours: float) -> tuple[float, ...]:
        """Each ion's resonance in the dark, in rad/s above the reference."""
        truth = self._truth
        at_dds = truth.frequency + truth.frequency_drift * hours - self.reference * HZ_PER_STEP
        return tuple((math.tau * (truth.aom_order * at_dds + self._offsets)).tolist())

    def lights(self, on: Sequence[bool], rf: Sequence[Rf], decibels: Sequence[float]) -> Lights:
        """The resonant light of the beams that are `on`."""
        strengths: dict[str, float] = {}
        for name, at in self.named.items():
            beam = self._shot.beams[name]
            if on[at] and beam.switches and beam.light in Lights._fields:
                frequency, amplitude, attenuation = self._truth.beam_tones.get(name, (None,) * 3)
                field = rf[at].amplitude / amplitude if amplitude else 1.0
                power = _field(field, 0 if attenuation is None else decibels[at] - attenuation) ** 2
                off = 2 * (rf[at].step * HZ_PER_STEP - frequency) if frequency else 0.0
                strength = 2 * power / (1 + power + (off / _NATURAL_WIDTH) ** 2)
                strengths[beam.light] = max(strength, strengths.get(beam.light, 0))
        return Lights(**strengths)

    def drive(
        self,
        channel: int,
        rf: Sequence[Rf],
        decibels: Sequence[float],
        position: float,
        hours: float,
    ) -> Drive:
        """The light of an addressing channel, with the electrodes holding the chain there."""
        own, aim = (
            (_field(rf[beam].amplitude, decibels[beam]), rf[beam].step)
            for beam in (channel, self.deflector)
        )
        return self._drive(channel, *own, *aim, position, hours)

    def _drive(
        self,
        channel: int,
        level: float,
        step: int,
        aiming_level: float,
        aiming_step: int,
        position: float,
        hours: float,
    ) -> Drive:
        truth, chain = self._truth, self._chain
        off_axis = position - truth.beam_centre - np.array(chain.positions or [0.0] * chain.ions)
        fields = np.exp(-((off_axis * math.sin(truth.beam_angle) / truth.beam_waist) ** 2))
        # Each pass through the AOM multiplies the optical field by the RF amplitude.
        fields *= (level / self._full_rf) ** abs(truth.aom_order)
        if chain.positions:
            ion = int(np.argmin(abs(off_axis)))
        elif deflector := chain.deflector:
            misses = abs(aiming_step * HZ_PER_STEP - np.array(deflector.tones))
            ion = int(np.argmin(misses))
            spacing = min(np.diff(sorted(deflector.tones)), default=1e6)
            full = _field(deflector.amplitude, round(2 * deflector.attenuation) / 2)
            fields *= math.exp(-((2 * misses[ion] / spacing) ** 2)) * aiming_level / full
        else:
            ion = chain.channels.index(self.channels[channel])
        if truth.crosstalk or not chain.positions:
            fields = fields[ion] * self._crosstalk[ion]
        ratio = truth.pi_time_ratios[ion] if truth.pi_time_ratios else 1
        pi_time = truth.pi_time * ratio * (1 + truth.pi_time_drift * hours)
        return Drive(
            ion,
            math.tau * truth.aom_order * (step - self.reference) * HZ_PER_STEP,
            tuple((fields * math.pi / pi_time).tolist()),
            self.lines(hours),
            tuple((math.tau * truth.light_shift * fields**2).tolist()),
        )


def combined(drives: Sequence[Drive], phases: Sequence[float]) -> Drive:
    """The sum of several beams' fields, which have these phases against the first."""
    rabis = np.exp(1j * np.array(phases)) @ np.array([drive.rabis for drive in drives])
    shifts = np.sum([drive.shifts for drive in drives], axis=0)
    return drives[0]._replace(rabis=tuple(rabis.tolist()), shifts=tuple(shifts.tolist()))


def _field(amplitude: float, decibels: float) -> float:
    return amplitude * 10 ** (-decibels / 20)

"""A chain that plays a scan by the Bloch equations. It shares no physics with taskseq."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.linalg import expm
from scipy.stats import norm

from taskseq_core.analysis import fit
from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.config.settings import Settings
from taskseq_core.scans import lay_out
from taskseq_core.timing import Wait

GAP = 1.5e-6  # between two segments
CROSSTALK = ((1.0, 0.052, 0.005), (0.034, 1.0, 0.09), (0.0002, 0.045, 1.0))


@dataclass(frozen=True)
class ModelChain:
    """Lines are in Hz from 200 MHz. One ion, moved to -x and +x, sees the crosstalk of `moved`."""

    crosstalk: tuple = CROSSTALK
    dark_lines: tuple = (-2000.0, 300.0, 1700.0)
    light_shift: float = 2500.0
    pi_time: float = 5e-6
    amplitude_noise: float = 0.003
    coherence_time: float = 0.16
    misread: float = 0.002
    moved: tuple = (0.06, 0.09)

    @property
    def ions(self):
        return len(self.crosstalk)

    def detuning(self, beam, ion):
        shift = self.light_shift * (self.crosstalk[beam][ion] ** 2 - 1)
        return self.dark_lines[ion] + shift - self.dark_lines[beam]

    def rough(self, frequency=0.0, pi_time=1.0, **more):
        """Settings with each ion's line in the light, and its pi time, off by this much."""
        lines = [200e6 + line + self.light_shift + frequency for line in self.dark_lines]
        own = {"pi_time": self.pi_time * pi_time, **more}
        return ChainSettings(tuple(Settings(frequency=line, **own) for line in lines))

    def known(self, crosstalk=True, **more):
        """Settings as perfect calibrations would leave them."""
        noise = {"amplitude_noise": self.amplitude_noise, "coherence_time": self.coherence_time}
        chain = self.rough(light_shift=self.light_shift, **noise, **more)
        # Until the crosstalk is measured, a neighbour has no share of the light shift.
        model = self if crosstalk else replace(self, crosstalk=np.eye(self.ions))
        lines = np.fromfunction(np.vectorize(model.detuning), (self.ions, self.ions), dtype=int)
        return replace(
            chain, crosstalk=self.crosstalk if crosstalk else None, neighbour_detuning=lines
        )

    def run(self, request, chain, seed=0):
        """The request's fitted result."""
        (scan, inversions), random = played(self, request, chain), np.random.default_rng(seed)
        result = scan.new_result("taskseq_core.bench.Model")
        for trace, index in result.missing():
            chance = self.misread + (1 - 2 * self.misread) * inversions[trace, index]
            inverted = random.random((self.ions, scan.shots)) < chance[:, None]
            result.record(trace, index, np.where(inverted, 1, 31), 0.0)
        result.fit = fit(result)
        return result


@cache
def played(model, request, chain):
    scan = lay_out(request, chain)
    places = np.ndindex(len(scan.labels), scan.x.size)
    return scan, {place: inversion(model, scan, *place) for place in places}


def inversion(model, scan, trace, index):
    """Each ion's. The Bloch vectors are kept in the frames of the ions' lines in the dark."""
    point, dark = scan.point(trace, index), np.array(model.dark_lines)
    state = np.tile([0.0, 0.0, 1.0], (len(amplitudes(model)), model.ions, 1))
    time, gap, lit_time = 0.0, 0.0, np.zeros(model.ions)
    for part in point.segments:
        if isinstance(part, Wait):
            gap = part.seconds
            continue
        own = scan.chain[part.ion]
        length = part.sequence.area / np.pi * own.pi_time
        time += gap
        if not part.lit:
            state[..., :2] *= np.exp(-(gap + length) / model.coherence_time)
            time, gap = time + length, GAP
            continue
        drive = own.frequency - 200e6 + part.detuning
        phase = part.phase - part.tracked * 2 * np.pi * own.light_shift * (
            time - lit_time[part.ion]
        )
        fields = model.crosstalk[part.ion]
        if point.position is not None:
            fields = (model.moved[point.position > 0],)
        state[..., :2] *= np.exp(-gap / model.coherence_time)
        turn(state, 2 * np.pi * (dark - drive) * time - phase)
        state = (evolution(model, part.sequence, own.pi_time, fields, drive) @ state[..., None])[
            ..., 0
        ]
        time, gap = time + length, GAP
        lit_time[part.ion] += length
        turn(state, phase - 2 * np.pi * (dark - drive) * time)
    return (1 - state[..., 2].mean(axis=0)) / 2


def turn(state, angles):
    turned = (state[..., 0] + 1j * state[..., 1]) * np.exp(1j * angles)
    state[..., 0], state[..., 1] = turned.real, turned.imag


@cache
def amplitudes(model):
    return 1 + model.amplitude_noise * norm.ppf((np.arange(24) + 0.5) / 24)


@cache
def evolution(model, sequence, stored_pi_time, fields, drive):
    total = np.eye(3)
    for area, phase in zip(sequence.areas, sequence.phases, strict=True):
        total = pulse(model, area / np.pi * stored_pi_time, phase, fields, drive) @ total
    return total


@cache
def pulse(model, length, phase, fields, drive):
    rabi = np.outer(amplitudes(model), fields) * np.pi / model.pi_time
    lines = np.array(model.dark_lines) + model.light_shift * np.square(fields)
    parts = rabi * np.cos(phase), rabi * np.sin(phase), 2 * np.pi * (lines - drive)
    turning = np.cross(np.eye(3), np.stack(np.broadcast_arrays(*parts), -1)[..., None, :])
    return expm((turning - np.diag([1, 1, 0]) / model.coherence_time) * length)

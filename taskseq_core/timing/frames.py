"""A gate packed with what it does to every ion's frame, so that a kernel only adds integers."""

import math
from itertools import pairwise

import numpy as np

from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.config.settings import ChannelSettings
from taskseq_core.timing.train import Train, drift_word
from taskseq_core.timing.words import (
    PHASE_BITS,
    PHASE_TURN,
    amplitude_word,
    frequency_word,
    phase_word,
)


def pack_gate(
    train: Train, ion: int, ions: list[ChannelSettings], chain: ChainSettings, follows_shift: bool
) -> list[int]:
    """The words of a train on `ion`. `follows_shift` is whether its frame is the dark line's."""
    own, lights = ions[ion], train.lights
    times = (lights[0].start_mu, lights[0].on, lights[-1].off) if lights else (0, 0, 0)
    angles = _z_phases(train, ion, len(ions), own, chain)
    turns = [phase_word(angle, each.aom_order) for angle, each in zip(angles, ions, strict=True)]
    drift = drift_word(own) * follows_shift
    dark = sum(later.on - earlier.off for earlier, later in pairwise(lights))
    turns[ion] = (round(drift * dark) >> 32 - PHASE_BITS) % PHASE_TURN
    ftw, asf = frequency_word(own.frequency), amplitude_word(own.amplitude)
    return [ion, ftw, asf, drift, *map(round, times), *turns, *train.words()]


def _z_phases(
    train: Train, ion: int, ions: int, own: ChannelSettings, chain: ChainSettings
) -> list[float]:
    """The z of the exp(-i z Z / 2) that the light leaves on each ion, beyond what darkness would.

    It is worked out from the pulses as they are played, since a detuned ion notices their gaps.
    """
    crosstalk, lit = (
        np.array([chain.entry(name, ion, other) for other in range(ions)])
        for name in ("crosstalk", "neighbour_detuning")
    )
    dark = lit - crosstalk**2 * own.light_shift  # each ion's line less the drive, in Hz

    def turned(nanoseconds: float) -> np.ndarray:
        return np.exp(np.outer(dark * nanoseconds * 1e-9 * math.pi, [-1j, 1j]))

    state = np.tile([1 + 0j, 0], (ions, 1))  # in the frame of each ion's line in the dark
    for light in train.lights:
        phase = light.phase / PHASE_TURN * math.tau * own.aom_order
        pulses = light.opening.played(own.pi_time).advanced(phase)
        gates = pulses.propagator(crosstalk, lit * 2 * own.pi_time)
        state = turned(-light.off) * np.einsum("nab,nb->na", gates, turned(light.on) * state)
    return (-2 * np.angle(state[:, 0])).tolist()

"""Cuts a sequence into openings of the RF switch: pulses that follow each other without a gap.

The first phase is written and latched in the dark. Each later one is written while the pulse
before it plays, and latched `latency` before its boundary. Boundaries are rounded, not
durations, so errors do not add up. The switch has 1 ns steps and the latches a 4 ns grid, so
the start is tried at every offset within an RTIO cycle, and the one that gives the best gate is
kept.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from taskseq_core.config.settings import ChannelSettings
from taskseq_core.sequences import Sequence
from taskseq_core.timing import words
from taskseq_core.timing.dma_pace import Burst
from taskseq_core.timing.words import COARSE_MU, SYNC_MU, WRITE_MU, Step, next_coarse

# IO_UPDATE stays high for 8 ns at least: the kernel adds up to 3 ns of io_update_delay to its rise.
_LATCH_MU = 12
_MAX_DELAY_MU = SYNC_MU - 1
# The first phase reaches the light this long before the switch opens, so that it is right even
# while the latency is not yet calibrated.
_SETTLE_MU = 200
_SHORTEST_PULSE_NS = 0.25  # less would round to nothing, and might cost a gap


class Pulse(NamedTuple):
    """A pulse of the light: its length in ns, not rounded, and its phase in radians."""

    length: float
    phase: float


@dataclass(frozen=True, eq=False)
class Opening:
    """The steps of one opening, the times (ns) of the light's edges, and its phases between."""

    steps: tuple[Step, ...]
    edges: list[float]
    phases: list[float]

    @cached_property
    def end_mu(self) -> int:
        """The first RTIO cycle in which the next opening may start."""
        return next_coarse(self.steps[-1].time_mu + 1)

    @cached_property
    def burst(self) -> Burst:
        return Burst.at(words.event_times(self.steps))

    def played(self, pi_time: float) -> Sequence:
        """The pulses that the ion gets."""
        return Sequence(np.diff(self.edges) * 1e-9 * math.pi / pi_time, self.phases)


def openings_of(sequence: Sequence, settings: ChannelSettings) -> tuple[list[Opening], float]:
    """The openings, and the phase that is to be added to theirs.

    Sequences that differ only in that phase share their openings, which are worked out once.
    """
    if not len(sequence):
        return [], 0.0
    first = float(sequence.phases[0])
    phases = np.round((sequence.phases - first) % math.tau, 10)
    channel = (settings.pi_time, settings.aom_order, settings.phase_latency, settings.rise_time)
    return _openings(sequence.areas.tobytes(), phases.tobytes(), *channel), first


@lru_cache(64)
def _openings(
    areas: bytes, phases: bytes, pi_time: float, order: int, latency: float, rise: float
) -> list[Opening]:
    settings = ChannelSettings(pi_time, aom_order=order, phase_latency=latency, rise_time=rise)
    lengths = np.frombuffer(areas) * (pi_time * 1e9 / math.pi)
    pulses: list[Pulse] = []
    for length, phase in zip(lengths.tolist(), np.frombuffer(phases).tolist(), strict=True):
        if pulses and abs(math.remainder(phase - pulses[-1].phase, math.tau)) < 1e-9:
            pulses[-1] = Pulse(pulses[-1].length + length, pulses[-1].phase)  # needs no write
        elif length >= _SHORTEST_PULSE_NS:
            pulses.append(Pulse(length, phase))
    openings = []
    while pulses:
        opening = _best_opening(pulses, settings)
        del pulses[: len(opening.phases) if opening else 1]
        if opening:
            openings.append(opening)
    return openings


def _best_opening(pulses: list[Pulse], settings: ChannelSettings) -> Opening | None:
    """For the first of `pulses` and those that can follow it. None if it is too short to play."""
    for run in (pulses, pulses[:1]):
        tried = (_opening_at(run, offset_mu, settings) for offset_mu in range(COARSE_MU))
        if openings := [opening for opening in tried if opening]:
            most = max(len(opening.phases) for opening in openings)
            longest = [opening for opening in openings if len(opening.phases) == most]
            return min(longest, key=lambda opening: _gate_error(opening, run[:most], settings))
    return None


def _phase_steps(write_mu: int, latch_mu: int, pulse: Pulse, order: int) -> list[Step]:
    return [
        Step(write_mu, words.WRITE, words.phase_word(pulse.phase, order)),
        Step(latch_mu, words.LATCH),
        Step(latch_mu + _LATCH_MU, words.UNLATCH),
    ]


def _opening_at(pulses: list[Pulse], offset_mu: int, settings: ChannelSettings) -> Opening | None:
    latency, rise = settings.phase_latency * 1e9, settings.rise_time * 1e9
    latch_mu = WRITE_MU
    steps = _phase_steps(0, latch_mu, pulses[0], settings.aom_order)

    earliest = latch_mu + max(latency, 0) + _SETTLE_MU
    lead = rise + pulses[0].length - max(latency, 0)  # from the switch to the second latch
    if len(pulses) > 1 and lead < WRITE_MU + 2 * COARSE_MU:
        # The first pulse is too short to hide a write, so the second phase is written ahead too.
        written = next_coarse(latch_mu + _LATCH_MU) + WRITE_MU
        earliest = max(earliest, written + max(SYNC_MU - lead, 0))
    open_mu = next_coarse(earliest) + offset_mu

    edges = [open_mu + rise]
    boundary = edges[0] + pulses[0].length
    for index in range(1, len(pulses)):
        write_mu = next_coarse(latch_mu + _LATCH_MU)
        if write_mu < open_mu < write_mu + WRITE_MU:
            write_mu = next_coarse(open_mu)  # the driver's write cannot be interrupted
        latch_mu = SYNC_MU * math.floor((boundary - latency) / SYNC_MU + 0.5)
        # The write must be over by its latch, and by the time that the switch may close.
        if write_mu + WRITE_MU > min(latch_mu, round(boundary + pulses[index].length)):
            break
        steps += _phase_steps(write_mu, latch_mu, pulses[index], settings.aom_order)
        edges.append(latch_mu + latency)
        boundary += pulses[index].length
    close_mu = round(boundary)

    if close_mu // COARSE_MU <= open_mu // COARSE_MU:
        return None  # two events of a channel in one RTIO cycle would collide
    for step in steps:
        if step.action == words.LATCH and any(
            0 < switch_mu - step.time_mu < _MAX_DELAY_MU for switch_mu in (open_mu, close_mu)
        ):
            return None  # with io_update_delay added, the cursor would have to go back
    # The sort is stable, so a switch edge goes before a write or a latch at the same time.
    steps = [Step(open_mu, words.OPEN), Step(close_mu, words.CLOSE), *steps]
    steps.sort(key=lambda step: step.time_mu)
    return Opening(tuple(steps), [*edges, close_mu], [p.phase for p in pulses[: len(edges)]])


def _gate_error(opening: Opening, pulses: list[Pulse], settings: ChannelSettings) -> float:
    wanted = [pulse.length for pulse in pulses]
    if len(pulses) <= 2:
        # One offset puts a single latch exactly on its boundary: no need for propagators.
        played = [end - start for start, end in pairwise(opening.edges)]
        return sum((a - b) ** 2 for a, b in zip(played, wanted, strict=True))
    ideal = Sequence(np.array(wanted) * 1e-9 * math.pi / settings.pi_time, opening.phases)
    return float(np.linalg.norm(opening.played(settings.pi_time).propagator() - ideal.propagator()))

"""Lays out one opening of the RF switch: as many pulses as can follow each other without a gap.

The first phase is written and latched in the dark. Each later one is written while the pulse
before it plays, and latched `latency` before its boundary. Boundaries are rounded, not
durations, so errors do not add up. The switch has 1 ns steps and the latches a 4 ns grid, so
the start is tried at every offset within an RTIO cycle, and the one that gives the best gate is
kept.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from taskseq_core.config.settings import ChannelSettings
from taskseq_core.sequences import Sequence
from taskseq_core.timing import words
from taskseq_core.timing.words import COARSE_MU, SYNC_MU, WRITE_MU, Step, next_coarse

# IO_UPDATE stays high for 8 ns at least: the kernel adds up to 3 ns of io_update_delay to its rise.
_LATCH_MU = 12
_MAX_DELAY_MU = SYNC_MU - 1
# The first phase reaches the light this long before the switch opens, so that it is right even
# while the latency is not yet calibrated.
_SETTLE_MU = 200


class Pulse(NamedTuple):
    """A pulse of the light: its length in ns, not rounded, and its phase in radians."""

    length: float
    phase: float


class Opening(NamedTuple):
    """The steps of one opening, and the times (ns) at which the light's edges then fall."""

    steps: list[Step]
    edges: list[float]

    @property
    def pulse_count(self) -> int:
        return len(self.edges) - 1

    @property
    def end_mu(self) -> int:
        """The first RTIO cycle in which the next opening may start."""
        return next_coarse(self.steps[-1].time_mu + 1)


def best_opening(pulses: list[Pulse], start_mu: int, settings: ChannelSettings) -> Opening | None:
    """The best opening for the first of `pulses` and those that can follow it with the light on.

    None if the first pulse is too short to open the switch for.
    """
    for run in (pulses, pulses[:1]):
        tried = (_opening_at(run, start_mu, offset, settings) for offset in range(COARSE_MU))
        if openings := [opening for opening in tried if opening]:
            most = max(opening.pulse_count for opening in openings)
            longest = [opening for opening in openings if opening.pulse_count == most]
            return min(longest, key=lambda opening: _gate_error(opening, run[:most], settings))
    return None


def _phase_steps(write_mu: int, latch_mu: int, pulse: Pulse, order: int) -> list[Step]:
    return [
        Step(write_mu, words.WRITE, words.phase_word(pulse.phase, order)),
        Step(latch_mu, words.LATCH),
        Step(latch_mu + _LATCH_MU, words.UNLATCH),
    ]


def _opening_at(
    pulses: list[Pulse], start_mu: int, offset_mu: int, settings: ChannelSettings
) -> Opening | None:
    latency, rise = settings.phase_latency * 1e9, settings.rise_time * 1e9
    latch_mu = start_mu + WRITE_MU
    steps = _phase_steps(start_mu, latch_mu, pulses[0], settings.aom_order)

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
    return Opening(sorted(steps, key=lambda step: step.time_mu), [*edges, close_mu])


def _gate_error(opening: Opening, pulses: list[Pulse], settings: ChannelSettings) -> float:
    wanted = [pulse.length for pulse in pulses]
    played = [end - start for start, end in pairwise(opening.edges)]
    if len(pulses) <= 2:
        # One offset puts a single latch exactly on its boundary: no need for propagators.
        return sum((a - b) ** 2 for a, b in zip(played, wanted, strict=True))
    rabi = math.pi / (settings.pi_time * 1e9)
    phases = [pulse.phase for pulse in pulses]
    gates = [
        Sequence(rabi * np.array(lengths), phases).propagator() for lengths in (played, wanted)
    ]
    return float(np.linalg.norm(gates[0] - gates[1]))

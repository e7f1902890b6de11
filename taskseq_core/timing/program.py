"""A program: everything that the kernel needs to play some sequences, as integers."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from taskseq_core.config.settings import ChannelSettings
from taskseq_core.errors import InputError
from taskseq_core.sequences import MAX_PULSES, Sequence
from taskseq_core.timing.opening import Opening, Pulse, best_opening
from taskseq_core.timing.words import Step, amplitude_word, frequency_word

MAX_DURATION = 1.0  # seconds of light; keeps every time within 32 bits
_SHORTEST_PULSE_NS = 0.25  # less would round to nothing, and might cost a gap


@dataclass(frozen=True)
class Program:
    """Steps in time order from a start on the 8 ns grid, with the DDS words that they share.

    `openings` counts how often the switch opens. `gaps` counts the times that the light goes
    off inside a sequence, because an inner pulse is shorter than a DDS write, and `dark_time` is
    what those gaps cost, in seconds.
    """

    steps: tuple[Step, ...]
    ftw: int
    asf: int
    duration_mu: int
    openings: int
    gaps: int
    dark_time: float

    @property
    def gapless(self) -> bool:
        """Whether the light stays on from the first pulse of each sequence to its last."""
        return self.gaps == 0

    @property
    def duration(self) -> float:
        """Seconds that the program takes on the timeline, the writes in the dark included."""
        return self.duration_mu * 1e-9

    def words(self) -> list[int]:
        """The program packed for the kernel."""
        header = [self.ftw, self.asf, self.duration_mu, len(self.steps)]
        return header + [word for step in self.steps for word in step]

    def __str__(self) -> str:
        how = "gapless"
        if self.gaps:
            how = (
                f"not gapless: inner pulses shorter than a DDS write leave {self.gaps} dark "
                f"gap{'s' * (self.gaps > 1)}, which cost {self.dark_time * 1e6:.3f} us"
            )
        return f"{self.duration * 1e6:.3f} us on the timeline, {how}"


def compile_program(segments: Sequence | Iterable[Sequence], settings: ChannelSettings) -> Program:
    """Time one sequence, or several with the switch closed between them.

    Each edge of the light falls within 2 ns of where the areas put it, counted from the moment
    at which the light last came on.
    """
    sequences = [segments] if isinstance(segments, Sequence) else list(segments)
    check_size(sequences, settings)
    # A Ramsey scan repeats one sequence hundreds of times: it is timed once.
    timed = {sequence: _openings(sequence, settings) for sequence in set(sequences)}
    steps: list[Step] = []
    start_mu, openings, gaps = 0, 0, []
    for part in (timed[sequence] for sequence in sequences):
        steps += [Step(start_mu + step[0], *step[1:]) for one in part for step in one.steps]
        start_mu += part[-1].end_mu if part else 0
        openings += len(part)
        gaps += [later.edges[0] - earlier.edges[-1] for earlier, later in pairwise(part)]
    ftw, asf = frequency_word(settings.frequency), amplitude_word(settings.amplitude)
    return Program(tuple(steps), ftw, asf, start_mu, openings, len(gaps), sum(gaps) * 1e-9)


def _openings(sequence: Sequence, settings: ChannelSettings) -> list[Opening]:
    pulses = _pulses(sequence, settings)
    openings: list[Opening] = []
    while pulses:
        opening = best_opening(pulses, openings[-1].end_mu if openings else 0, settings)
        del pulses[: opening.pulse_count if opening else 1]
        if opening:
            openings.append(opening)
    return openings


def check_size(sequences: Iterable[Sequence], settings: ChannelSettings) -> None:
    """Refuse sequences that are too many pulses, or too long, for one program."""
    sizes = [(len(sequence.areas), sequence.area) for sequence in sequences]
    count = sum(pulses for pulses, _ in sizes)
    if count > MAX_PULSES:
        raise InputError(f"{count} pulses are too many for one program; the limit is {MAX_PULSES}")
    duration = sum(area for _, area in sizes) / math.pi * settings.pi_time
    if duration > MAX_DURATION:
        raise InputError(
            f"the pulses would last {duration:.3g} s; the limit for one program is "
            f"{MAX_DURATION:g} s"
        )


def _pulses(sequence: Sequence, settings: ChannelSettings) -> list[Pulse]:
    """The pulses in ns, with neighbours of the same phase joined: these need no write."""
    ns_per_radian = settings.pi_time * 1e9 / math.pi
    pulses: list[Pulse] = []
    for area, phase in zip(sequence.areas.tolist(), sequence.phases.tolist(), strict=True):
        length = area * ns_per_radian
        if pulses and abs(math.remainder(phase - pulses[-1].phase, math.tau)) < 1e-9:
            pulses[-1] = Pulse(pulses[-1].length + length, pulses[-1].phase)
        elif length >= _SHORTEST_PULSE_NS:
            pulses.append(Pulse(length, phase))
    return pulses

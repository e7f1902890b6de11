"""A program: the steps that play some sequences on one channel, at one frequency."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from taskseq_core.config.settings import ChannelSettings
from taskseq_core.sequences import Sequence
from taskseq_core.timing.train import Train, time_train
from taskseq_core.timing.words import (
    PHASE_TURN,
    WRITE,
    Step,
    amplitude_word,
    event_times,
    frequency_word,
    pack_steps,
)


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

    @property
    def events(self) -> int:
        """The number of RTIO events, each of which takes DMA 250 ns to send."""
        return len(event_times(self.steps))

    def words(self) -> list[int]:
        """The program packed for the kernel."""
        return [self.ftw, self.asf, self.duration_mu, *pack_steps(self.steps)]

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
    at which the light last came on. Dark gaps are as long as DMA needs to keep up.
    """
    sequences = [segments] if isinstance(segments, Sequence) else list(segments)
    return program_of(time_train(sequences, [settings]), settings)


def program_of(train: Train, settings: ChannelSettings) -> Program:
    """A train on one ion, written out."""
    steps = tuple(
        Step(
            light.start_mu + time_mu, action, (phase + light.phase) % PHASE_TURN * (action == WRITE)
        )
        for light in train.lights
        for time_mu, action, phase in light.opening.steps
    )
    gaps = [b.on - a.off for a, b in pairwise(train.lights) if a.segment == b.segment]
    ftw, asf = frequency_word(settings.frequency), amplitude_word(settings.amplitude)
    return Program(
        steps, ftw, asf, train.duration_mu, len(train.lights), len(gaps), sum(gaps) / 1e9
    )

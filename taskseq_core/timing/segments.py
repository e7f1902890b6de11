"""What a point is made of: sequences, each aimed at an ion, and waits between them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from taskseq_core.config.settings import ChannelSettings
from taskseq_core.errors import InputError
from taskseq_core.sequences import MAX_PULSES, Sequence

MAX_LIGHT_TIME = 1.0  # seconds; keeps every time within one opening of the switch in 32 bits
MAX_WAIT = 10.0


@dataclass(frozen=True)
class Aimed:
    """A sequence on one ion, `detuning` Hz of the light above that ion's stored frequency.

    `phase` is added to all its phases. If `tracked`, they also follow the ion's light shift
    through the time that it has spent in the dark since its first pulse. If not `lit`, it takes
    just as long but the switch stays shut, as the other half of a spin echo needs.
    """

    ion: int
    sequence: Sequence
    detuning: float = 0.0
    phase: float = 0.0
    tracked: bool = False
    lit: bool = True


@dataclass(frozen=True)
class Wait:
    """Darkness from one pulse's end to the next one's start, unless getting ready takes longer."""

    seconds: float


Segment = Sequence | Aimed | Wait


def check_size(segments: Iterable[Segment], settings: ChannelSettings) -> None:
    """Refuse segments that are too many pulses, or too long, for one program."""
    pulses, area, waits = 0, 0.0, [0.0]
    areas: dict[int, float] = {}  # a train repeats a few sequences hundreds of times
    for segment in segments:
        if isinstance(segment, Wait):
            waits.append(segment.seconds)
            continue
        sequence = segment.sequence if isinstance(segment, Aimed) else segment
        pulses += len(sequence)
        area += areas.get(id(sequence)) or areas.setdefault(id(sequence), sequence.area)
    if pulses > MAX_PULSES:
        raise InputError(f"{pulses} pulses are too many for one program; the limit is {MAX_PULSES}")
    if (duration := area / math.pi * settings.pi_time) > MAX_LIGHT_TIME:
        raise InputError(
            f"the pulses would last {duration:.3g} s; the limit for one program is "
            f"{MAX_LIGHT_TIME:g} s"
        )
    if min(waits) < 0 or not sum(waits) <= MAX_WAIT:
        raise InputError(
            f"no wait may be negative, and one program's add up to {MAX_WAIT:g} s at most"
        )

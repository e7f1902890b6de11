"""The integers that the host hands to the kernel. 1 mu is 1 ns, and the DDS clock is 1 GHz."""

import math
from typing import NamedTuple

COARSE_MU = 8  # the RTIO cycle: a channel takes one event in each
SYNC_MU = 4  # the AD9910 samples IO_UPDATE on this grid
PROFILE7 = 0x15  # the AD9910's register of ARTIQ's default profile
WRITE_MU = 1248  # the three SPI transfers of a profile write
WRITE_EVENTS_MU = (0, 8, 160, 168, 704, 712)
RETUNE_MU = WRITE_MU + 3 * COARSE_MU  # a write, and the IO_UPDATE that makes it act

# Phases travel finer than the 16-bit POW, so that adding a frame shift rounds only once.
PHASE_BITS = 28
PHASE_TURN = 1 << PHASE_BITS

# What a step does.
WRITE, LATCH, UNLATCH, OPEN, CLOSE = range(5)

# Packed steps are their number, and then the words of each Step.
STEP_WORDS = 3
# A packed program is these words, and then its packed steps.
FTW, ASF, DURATION, STEPS = range(4)

# What a cue does, and the ion that stands for none: the chain is where it is cooled and read.
PULSES, AIM, OPEN_LINE, CLOSE_LINE = range(4)
HOME = -1

# A packed train is its RTIO cycles and its number of cues, the words of each Cue, and packed steps.
TRAIN_HEADER_WORDS = 2
CUE_WORDS = 7

# A packed gate is these words, a turn of each ion's frame from TURNS on, and then a packed train.
GATE_ION, GATE_FTW, GATE_ASF, DRIFT, FIRST_WRITE, LIGHT_ON, LIGHT_OFF, TURNS = range(8)


class Step(NamedTuple):
    """One thing that the kernel does to a channel, `time_mu` after the steps start."""

    time_mu: int
    action: int
    phase: int = 0


class Cue(NamedTuple):
    """One thing that the kernel does in a train, in an RTIO `cycle`, to an ion or a gate line.

    PULSES plays the steps packed `steps` words after the last cue, each plus `phase`.
    """

    cycle: int
    action: int
    subject: int
    steps: int = 0
    ftw: int = 0
    asf: int = 0
    phase: int = 0


def pack_steps(steps: tuple[Step, ...]) -> list[int]:
    return [len(steps), *(word for step in steps for word in step)]


def event_times(steps: tuple[Step, ...]) -> list[int]:
    """When the RTIO events of these steps fall."""
    return [
        step.time_mu + offset_mu
        for step in steps
        for offset_mu in (WRITE_EVENTS_MU if step.action == WRITE else (0,))
    ]


def frequency_word(frequency: float) -> int:
    """The 32-bit FTW of a DDS frequency in Hz."""
    return round(frequency * 2**32 / 1e9)


def amplitude_word(amplitude: float) -> int:
    """The 14-bit ASF of a fraction of full scale."""
    return round(amplitude * 0x3FFF)


def phase_word(phase: float, aom_order: int) -> int:
    """The DDS phase, in PHASE_TURN to the turn, that gives the light this phase in radians."""
    return round(phase / aom_order / math.tau * PHASE_TURN) % PHASE_TURN


def to_mu(seconds: float) -> int:
    """The nearest whole number of machine units."""
    return round(seconds * 1e9)


def next_coarse(time_mu: float) -> int:
    """The first RTIO cycle that starts at `time_mu` or later."""
    return math.ceil(time_mu / COARSE_MU) * COARSE_MU

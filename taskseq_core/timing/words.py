"""The integers that the host hands to the kernel. 1 mu is 1 ns, and the DDS clock is 1 GHz."""

import math
from typing import NamedTuple

COARSE_MU = 8  # the RTIO cycle: a channel takes one event in each
SYNC_MU = 4  # the AD9910 samples IO_UPDATE on this grid
WRITE_MU = 1248  # the three SPI transfers of a profile write

# Phases travel finer than the 16-bit POW, so that adding a frame shift rounds only once.
PHASE_BITS = 28
PHASE_TURN = 1 << PHASE_BITS

# What a step does.
WRITE, LATCH, UNLATCH, OPEN, CLOSE = range(5)

# A packed program is these four words, then (time_mu, action, phase) for each step.
FTW, ASF, DURATION, STEP_COUNT, HEADER_WORDS = range(5)
STEP_WORDS = 3


class Step(NamedTuple):
    """One thing that the kernel does, `time_mu` after the program starts."""

    time_mu: int
    action: int
    phase: int = 0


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

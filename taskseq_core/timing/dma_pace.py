"""Whether DMA can hand a program's events to the RTIO lanes before they are due.

The engine takes `EVENT_MU` for an event, and can be ahead by only as many as a lane holds. So
over any stretch of a program, the events may take longer to feed than to play by that much.
"""

from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

from taskseq_core.timing.words import next_coarse

EVENT_MU = 250  # measured on a Kasli: 195 to 245 ns (m-labs/artiq#2943, #2592)
MOST_AHEAD_MU = 120 * EVENT_MU  # a lane holds 128; the rest is margin
AHEAD_MU = 64 * EVENT_MU  # what a program counts on at its start, and a point leaves at its end


class Burst(NamedTuple):
    """Events with fixed times from a common start, against an engine that starts there too.

    It is between `least_mu` and `most_mu` ahead of them, and loses up to `loss_mu` on the way.
    """

    events: int
    least_mu: int
    most_mu: int
    loss_mu: int

    @classmethod
    def at(cls, times_mu: Iterable[int]) -> "Burst":
        ahead = [time_mu - place * EVENT_MU for place, time_mu in enumerate(times_mu)]
        losses = (peak - now for peak, now in zip(accumulate(ahead, max), ahead, strict=True))
        return cls(len(ahead), min(ahead), max(ahead), max(losses))


class DmaEngine:
    """The engine on its way through a program. Its next event may be due at `ready_mu` or later."""

    def __init__(self) -> None:
        self.ready_mu = -AHEAD_MU

    def place(self, burst: Burst, earliest_mu: float) -> int:
        """Take the next events. Returns the first RTIO cycle at which they can start."""
        start_mu = next_coarse(max(earliest_mu, self.ready_mu - burst.least_mu))
        stalled_mu = start_mu + burst.most_mu - MOST_AHEAD_MU
        self.ready_mu = max(self.ready_mu, stalled_mu) + burst.events * EVENT_MU
        return start_mu

"""The RTIO output lanes, which decide whether an event is accepted, and when."""

from collections import deque

from artiq.coredevice.exceptions import RTIOUnderflow

from taskseq_core.bench.error import BenchError
from taskseq_core.bench.wiring import Wiring

_LANES = 8
_DEPTH = 128
_MARGIN_CYCLES = 12  # an event must be further ahead of the RTIO counter than this


class Lanes:
    """Each lane takes events of strictly increasing coarse time."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._lanes: list[deque[int]] = [deque(maxlen=_DEPTH) for _ in range(_LANES)]
        self._current = 0

    def clear(self) -> None:
        for lane in self._lanes:
            lane.clear()

    def accept(self, time_mu: int, channel: int, counter_mu: int) -> int:
        """Take an event that is submitted at `counter_mu`. Returns when the CPU may go on."""
        cycle = time_mu >> 3
        if cycle <= (counter_mu >> 3) + _MARGIN_CYCLES:
            raise RTIOUnderflow(
                f"RTIO underflow at {time_mu} mu, {self._wiring.describe(channel)}, "
                f"slack {time_mu - counter_mu} mu"
            )
        lane = self._lanes[self._current]
        if lane and cycle <= lane[-1]:
            following = (self._current + 1) % _LANES
            lane = self._lanes[following]
            if lane and cycle <= lane[-1]:
                raise BenchError(
                    f"{self._wiring.describe(channel)} at {time_mu} mu: sequence error: the next "
                    f"lane already holds an event at {lane[-1] << 3} mu"
                )
            self._current = following
        lane.append(cycle)
        # A full lane stalls the CPU until its oldest event has left.
        return max(counter_mu, lane[0] << 3) if len(lane) == _DEPTH else counter_mu

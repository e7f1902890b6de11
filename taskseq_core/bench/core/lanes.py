"""The RTIO output lanes, which decide whether an event is accepted, and when."""

from collections import deque
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from taskseq_core.bench.crate import Complaint
from taskseq_core.bench.wiring import Wiring

_LANES = 8
_DEPTH = 128
_MARGIN_CYCLES = 12  # an event must be further ahead of the RTIO counter than this


def hold_mu(times: NDArray[np.int64], counter_mu: int, cost_mu: int) -> int | None:
    """How long empty lanes take to accept events at these times. None if they refuse one.

    This is `Lanes.accept` for a whole trace at once.
    """
    coarse = (times & -8) - counter_mu
    lanes = (np.cumsum(np.append(False, coarse[1:] <= coarse[:-1])) % _LANES).astype(np.int8)
    order = np.argsort(lanes, kind="stable")
    lanes, by_lane, back = lanes[order], coarse[order], _DEPTH - 1
    if ((by_lane[1:] <= by_lane[:-1]) & (lanes[1:] == lanes[:-1])).any():
        return None
    stalls = np.zeros_like(coarse)
    stalls[order[back:]] = by_lane[:-back] * (lanes[back:] == lanes[:-back])
    spent = cost_mu * np.arange(1, len(coarse) + 1)
    done = spent + np.maximum.accumulate(np.maximum(stalls - spent, 0))
    late = coarse <= np.append(0, done[:-1]) + cost_mu + 8 * _MARGIN_CYCLES
    return None if late.any() else int(done[-1])


class Lanes:
    """Each lane takes events of strictly increasing coarse time."""

    def __init__(self, wiring: Wiring, complain: Complaint) -> None:
        self._wiring = wiring
        self._complain = complain
        self.clear()

    def clear(self) -> None:
        self._lanes = [deque([0] * _DEPTH, _DEPTH) for _ in range(_LANES)]
        self._current = 0
        self.dropped = 0  # counts sequence errors

    def accept(
        self, events: Iterable[tuple[int, int]], counter_mu: int, cost_mu: int
    ) -> tuple[int, int | None]:
        """Take each (time, channel), `cost_mu` after the one before.

        Returns when the CPU may go on, and the place of the event that was too late, if one was.
        """
        lane = self._lanes[self._current]
        margin_mu = 8 * _MARGIN_CYCLES
        for place, (time_mu, channel) in enumerate(events):
            counter_mu += cost_mu
            coarse_mu = time_mu & -8
            if coarse_mu <= counter_mu + margin_mu:
                return counter_mu, place
            if coarse_mu <= lane[-1]:
                following = (self._current + 1) % _LANES
                if coarse_mu <= (held_mu := self._lanes[following][-1]):
                    self.dropped += 1
                    self._complain(
                        "sequence error",
                        f"{self._wiring.describe(channel)} at {time_mu} mu: sequence error: the "
                        f"next lane already holds an event at {held_mu} mu",
                    )
                    continue
                self._current, lane = following, self._lanes[following]
            lane.append(coarse_mu)
            if lane[0] > counter_mu:  # a full lane stalls the CPU until its oldest event has left
                counter_mu = lane[0]
        return counter_mu, None

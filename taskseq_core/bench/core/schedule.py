"""The events that are submitted and not yet carried out."""

import heapq
from itertools import count

from taskseq_core.bench.crate import Crate, Event, Stretch, events_of
from taskseq_core.bench.physics.optics import Optics


class Schedule:
    """Sorts events by time, and runs the crate and the optics only as far as a kernel looks.

    `done_mu` is how far that is.
    """

    def __init__(self, crate: Crate, optics: Optics) -> None:
        self.done_mu = 0
        self._crate = crate
        self._optics = optics
        # Time, then the order of submission, of the item and within it.
        self.heap: list[tuple[int, int, int, Event | Stretch]] = []
        self._order = count()

    def add(self, start_mu: int, item: Event | Stretch) -> None:
        heapq.heappush(self.heap, (start_mu, next(self._order), 0, item))

    def drop_all(self) -> None:
        self.heap.clear()

    def next_end_mu(self) -> int | None:
        """When the next thing that is due to happen is over; None if there is nothing."""
        if self.heap:
            start_mu, _, _, item = self.heap[0]
            return start_mu + (item.last_mu if isinstance(item, Stretch) else 0)
        return min((change[0] for change in self._optics.pending), default=None)

    def catch_up(self, time_mu: int) -> None:
        """Carry out what lies before `time_mu`, short of cutting a stretch in two."""
        for start_mu, _, _, item in self.heap:
            if isinstance(item, Stretch) and start_mu + item.last_mu >= time_mu - 8:
                time_mu = min(time_mu, start_mu)
        self.run_until(time_mu - 8)

    def run_until(self, time_mu: int) -> None:
        """Carry out everything up to the end of that RTIO cycle."""
        time_mu |= 7
        if time_mu <= self.done_mu:
            return
        self.done_mu = time_mu
        heap = self.heap
        events: list[Event] = []
        while heap and heap[0][0] <= time_mu:
            start_mu, order, _, item = heapq.heappop(heap)
            if not isinstance(item, Stretch):
                events.append(item)
                continue
            end_mu = start_mu + item.last_mu | 7
            if (
                end_mu > time_mu
                or (heap and heap[0][0] <= end_mu)
                or (events and events[-1][0] | 7 >= start_mu)
            ):
                for place, event in enumerate(events_of(item.rows, start_mu)):
                    heapq.heappush(heap, (event[0], order, place, event))
                continue
            if events:
                self._crate.execute(events)
                events = []
            self._crate.play(item, start_mu)
        if events:
            self._crate.execute(events)
        self._optics.advance(time_mu)

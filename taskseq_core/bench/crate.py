"""Hands events to the chips, in time order, and remembers what a stretch of DMA did.

A scan plays the same trace again and again on chips in the same state. What the chips then tell
the optics is the same each time, so it is decoded once and replayed. The optics and the ion are
never skipped.
"""

import json
from dataclasses import dataclass, field
from typing import NamedTuple

from taskseq_core.bench.chips.spi import Spi
from taskseq_core.bench.chips.ttl import Ttl
from taskseq_core.bench.error import BenchError
from taskseq_core.bench.physics.optics import Change, Optics
from taskseq_core.bench.wiring import Wiring

_MAX_OUTCOMES = 64


class Event(NamedTuple):
    """An RTIO output event. `data` is unsigned."""

    time_mu: int
    channel: int
    address: int
    data: int


@dataclass(eq=False)
class Stretch:
    """Events of a DMA trace in time order, with times counted from the first."""

    events: list[Event]
    # For the chips' state before it and its offset in the RTIO cycle: what it did, and left.
    outcomes: dict[tuple[str, int], tuple[list[Change], str]] = field(default_factory=dict)

    def at(self, start_mu: int) -> list[Event]:
        return [Event(start_mu + event[0], *event[1:]) for event in self.events]


class Crate:
    """The chips, behind one door."""

    def __init__(self, wiring: Wiring, optics: Optics) -> None:
        self.wiring = wiring
        self._optics = optics
        self._buses = [port for port in wiring.ports.values() if isinstance(port, Spi)]
        self._busy_until_mu = 0
        self._snapshot: str | None = None  # the present state, when it is known as text
        self._chips_behind = False  # whether the chips have yet to be given that state
        self.restore(self.snapshot(), 0)

    def snapshot(self) -> str:
        """The state of every chip, as JSON."""
        if self._snapshot is None:
            self._snapshot = json.dumps([vars(state) for state in self.wiring.states])
        return self._snapshot

    def restore(self, snapshot: str, time_mu: int) -> None:
        """Take on a state, such as one that another process left, and show it to the optics."""
        self._snapshot, self._chips_behind = snapshot, True
        self._catch_up()
        for announce in self.wiring.announcers:
            announce(time_mu)

    def execute(self, events: list[Event]) -> None:
        """Carry out events that are in time order."""
        self._catch_up()
        self._snapshot = None
        ports = self.wiring.ports
        for event in self._without_replaced(events):
            try:
                ports[event.channel].write(event.time_mu, event.address, event.data)
            except BenchError as error:
                raise self._error(event, error) from None
        self._busy_until_mu = max((bus.busy_until_mu for bus in self._buses), default=0)

    def play(self, stretch: Stretch, start_mu: int) -> None:
        """Carry out a stretch that no other event falls within."""
        pending = self._optics.pending
        key = (self.snapshot(), start_mu & 7)
        idle = self._busy_until_mu <= start_mu
        if idle and key in stretch.outcomes:
            changes, self._snapshot = stretch.outcomes[key]
            self._chips_behind = True
            pending += [(start_mu + time_mu, change, value) for time_mu, change, value in changes]
            return
        known = len(pending)
        events = stretch.at(start_mu)
        self.execute(events)
        ends_idle = self._busy_until_mu <= events[-1].time_mu
        if idle and ends_idle and len(stretch.outcomes) < _MAX_OUTCOMES:
            changes = [(time - start_mu, change, value) for time, change, value in pending[known:]]
            stretch.outcomes[key] = (changes, self.snapshot())

    def _catch_up(self) -> None:
        if self._chips_behind and self._snapshot:
            for state, values in zip(self.wiring.states, json.loads(self._snapshot), strict=True):
                vars(state).update(values)
        self._chips_behind = False

    def _without_replaced(self, events: list[Event]) -> list[Event]:
        """A channel takes one event in each cycle. Only a TTL lets a later one replace it."""
        kept: dict[tuple[int, int], Event] = {}
        for event in events:
            slot = (event.channel, event.time_mu >> 3)
            if (rival := kept.get(slot)) and not (
                isinstance(self.wiring.ports[event.channel], Ttl) and rival[:3] == event[:3]
            ):
                raise self._error(
                    event, f"collision with its event at {rival.time_mu} mu, in the same 8 ns cycle"
                )
            kept[slot] = event
        return list(kept.values())

    def _error(self, event: Event, cause: object) -> BenchError:
        return BenchError(f"{self.wiring.describe(event.channel)} at {event.time_mu} mu: {cause}")

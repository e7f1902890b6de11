"""Hands events to the chips, in time order, and remembers what a stretch of DMA did.

A scan plays the same trace again and again on chips in the same state. What the chips then tell
the optics is the same each time, so it is decoded once and replayed.
"""

import marshal
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from random import Random
from typing import Any

import numpy as np
from numpy.typing import NDArray

from taskseq_core.bench.chips.ad9910 import Ad9910
from taskseq_core.bench.chips.spi import Spi
from taskseq_core.bench.chips.ttl import Ttl
from taskseq_core.bench.error import BenchError, BusyError
from taskseq_core.bench.physics.optics import Optics, Passage
from taskseq_core.bench.wiring import Wiring

_MAX_OUTCOMES = 64

Event = tuple[int, int, int, int]  # an RTIO output's time, channel, address and unsigned data
# Hears the kind and the description of an event that hardware would log and drop.
Complaint = Callable[[str, str], None]


@dataclass(eq=False)
class Stretch:
    """Events of a DMA trace in time order, with times counted from the first."""

    rows: NDArray[np.int64]
    crowded: bool  # whether two events of a channel may share an RTIO cycle
    # For the chips' state before it and its offset in the RTIO cycle: what it did, and left.
    outcomes: dict[tuple[bytes, int], tuple[Passage, bytes]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.last_mu = int(self.rows[-1, 0])


def events_of(rows: NDArray[np.int64], start_mu: int) -> Iterator[Event]:
    """Rows of a trace as events, for a playback from `start_mu`."""
    return zip((rows[:, 0] + start_mu).tolist(), *rows.T[1:].tolist(), strict=True)


class Crate:
    """The chips, behind one door."""

    def __init__(self, wiring: Wiring, optics: Optics, complain: Complaint) -> None:
        self.wiring = wiring
        self.states = {name: chip.state for name, chip in wiring.chips.items()}
        self._optics = optics
        self._complain = complain
        self._writers = {channel: port.write for channel, port in wiring.ports.items()}
        self._buses = [port for port in wiring.ports.values() if isinstance(port, Spi)]
        self._busy_until_mu = 0
        self._snapshot: bytes | None = None  # the present state, when it is known in that form
        self._chips_behind = False  # whether the chips have yet to be given that state
        self.restore({}, 0, 0.0)

    def snapshot(self) -> bytes:
        """The state of every chip, as bytes that are equal for equal states."""
        if self._snapshot is None:
            self._snapshot = marshal.dumps([vars(state) for state in self.states.values()], 2)
        return self._snapshot

    def values(self) -> dict[str, dict[str, Any]]:
        """The same, by device."""
        return dict(zip(self.states, marshal.loads(self.snapshot()), strict=True))

    def restore(
        self, values: dict[str, dict[str, Any]], time_mu: int, position: float | None
    ) -> None:
        """Take on a state, such as one that another process left, and show it to the optics."""
        self._open()
        for name, state in self.states.items():
            vars(state).update(values.get(name, {}))
        self._optics.restart(time_mu, position)
        self.reset()
        for announce in self.wiring.announcers:
            announce(time_mu)
        # All this was so long ago that no latency is left.
        self._optics.pending = [(time_mu, *change[1:]) for change in self._optics.pending]  # type: ignore[misc]
        self._optics.advance(time_mu)

    def scramble(self, random: Random, time_mu: int) -> None:
        """Be as other experiments might have left the chips."""
        self._open()
        for chip in self.wiring.chips.values():
            chip.scramble(random)
        self.restore({}, time_mu, self._optics.scene.position)

    def reset(self) -> None:
        """The RTIO system is reset: inputs are closed, and SPI frames are cut short."""
        self._optics.close_gates()
        if self.wiring.camera:
            self.wiring.camera.reset()
        self.abandon_frames()

    def abandon_frames(self, everywhere: bool = False) -> None:
        """End the SPI frames that are under way. With `everywhere`, each beam's AD9910 had one."""
        self._open()
        for bus in self._buses:
            bus.abandon()
        for chip in self.wiring.chips.values() if everywhere else ():
            if isinstance(chip, Ad9910) and chip.output:
                chip.state.mid_word = True

    def execute(self, events: Iterable[Event], crowded: bool = True) -> None:
        """Carry out events that are in time order."""
        self._open()
        if crowded:
            events = self._without_rivals(events)
        writers = self._writers
        for time_mu, channel, address, data in events:
            try:
                writers[channel](time_mu, address, data)
            except BusyError as error:
                self._report("busy error", time_mu, channel, f": {error}")
            except BenchError as error:
                where = f"{self.wiring.describe(channel)} at {time_mu} mu"
                raise BenchError(f"{where}: {error}") from None
        self._busy_until_mu = max((bus.busy_until_mu for bus in self._buses), default=0)

    def play(self, stretch: Stretch, start_mu: int) -> None:
        """Carry out a stretch that no other event falls within."""
        key = (self.snapshot(), start_mu & 7)
        idle = self._busy_until_mu <= start_mu
        if idle and (outcome := stretch.outcomes.get(key)):
            passage, self._snapshot = outcome
            self._chips_behind = True
        else:
            pending, known = self._optics.pending, len(self._optics.pending)
            self.execute(events_of(stretch.rows, start_mu), stretch.crowded)
            changes = [(time - start_mu, change, value) for time, change, value in pending[known:]]
            del pending[known:]
            passage = Passage.of(changes, (start_mu + stretch.last_mu | 7) - start_mu)
            ends_idle = self._busy_until_mu <= start_mu + stretch.last_mu + 8
            if idle and ends_idle and len(stretch.outcomes) < _MAX_OUTCOMES:
                stretch.outcomes[key] = (passage, self.snapshot())
        self._optics.play(passage, start_mu)

    def _open(self) -> None:
        """Bring the chips up to date, for them to be changed."""
        if self._chips_behind and self._snapshot:
            for state, values in zip(
                self.states.values(), marshal.loads(self._snapshot), strict=True
            ):
                vars(state).update(values)
        self._snapshot, self._chips_behind = None, False

    def _without_rivals(self, events: Iterable[Event]) -> list[Event]:
        """A channel takes one event in each cycle. Only a TTL lets a later one replace it."""
        kept: dict[tuple[int, int], Event] = {}
        for event in events:
            time_mu, channel = event[:2]
            rival = kept.get((channel, time_mu >> 3))
            if not rival or (
                isinstance(self.wiring.ports[channel], Ttl) and rival[:3] == event[:3]
            ):
                kept[channel, time_mu >> 3] = event
            else:
                cause = f" with its event at {rival[0]} mu, in the same 8 ns cycle"
                self._report("collision", time_mu, channel, cause)
        return list(kept.values())

    def _report(self, kind: str, time_mu: int, channel: int, cause: str) -> None:
        self._complain(kind, f"{self.wiring.describe(channel)} at {time_mu} mu: {kind}{cause}")

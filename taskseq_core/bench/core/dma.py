"""DMA traces: recorded events, cut into the stretches that the crate replays."""

from dataclasses import dataclass, field

from artiq.coredevice.exceptions import DMAError

from taskseq_core.bench.chips.ttl import Counter, Ttl
from taskseq_core.bench.crate import Event, Stretch
from taskseq_core.bench.wiring import Wiring

_TTL_SENSITIVITY = 2
_SEND_COUNT = 4


@dataclass(eq=False)
class Trace:
    """A recording: its events in the order submitted, and again as (start_mu, stretch)."""

    events: list[Event]
    duration_mu: int
    stretches: list[tuple[int, Stretch]]
    # For a start's offset in the cycle and its slack, on empty lanes: how long the CPU is held.
    holds: dict[tuple[int, int], int] = field(default_factory=dict)


class Traces:
    """The core's DMA memory. `recording` collects events while a trace is being recorded."""

    def __init__(self, wiring: Wiring) -> None:
        self.recording: list[Event] | None = None
        self._wiring = wiring
        self._name = ""
        self._by_name: dict[str, Trace] = {}
        # A pointer is an index of this list, plus `_first`. Any change makes all of them stale.
        self._pointed: list[Trace] = []
        self._first = 0

    def dma_record_start(self, name: str) -> None:
        if self.recording is not None:
            raise DMAError("DMA is already recording")
        self.dma_erase(name)
        self._name, self.recording = name, []

    def dma_record_stop(self, duration_mu: int, distributed: bool = False) -> None:
        if self.recording is None:
            raise DMAError("DMA is not recording")
        events, self.recording = self.recording, None
        self._by_name[self._name] = Trace(events, int(duration_mu), self._cut(events))

    def dma_erase(self, name: str) -> None:
        self._by_name.pop(name, None)
        self._first += len(self._pointed)
        self._pointed = []

    def dma_retrieve(self, name: str) -> tuple[int, int, bool]:
        if name not in self._by_name:
            raise DMAError(f"DMA trace not found: {name}")
        trace = self._by_name[name]
        if trace not in self._pointed:
            self._pointed.append(trace)
        return trace.duration_mu, self._first + self._pointed.index(trace), False

    def at(self, pointer: int) -> Trace:
        if not 0 <= pointer - self._first < len(self._pointed):
            raise DMAError("Invalid handle")
        return self._pointed[pointer - self._first]

    def erase_all(self) -> None:
        for name in list(self._by_name):
            self.dma_erase(name)

    def _cut(self, events: list[Event]) -> list[tuple[int, Stretch]]:
        """End a stretch wherever a counting gate closes, since the kernel will look there."""
        stretches: list[tuple[int, Stretch]] = []
        closed_mu = None
        for event in sorted(events, key=lambda event: event.time_mu):
            if not stretches or (closed_mu is not None and event.time_mu >= closed_mu + 16):
                stretches.append((event.time_mu, Stretch([])))
                closed_mu = None
            start_mu, stretch = stretches[-1]
            stretch.events.append(Event(event.time_mu - start_mu, *event[1:]))
            port = self._wiring.ports[event.channel]
            if (isinstance(port, Counter) and event.data & _SEND_COUNT) or (
                isinstance(port, Ttl) and event.address == _TTL_SENSITIVITY and not event.data
            ):
                closed_mu = event.time_mu
        return stretches

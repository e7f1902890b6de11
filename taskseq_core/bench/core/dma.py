"""DMA traces: recorded events, cut into the stretches that the crate replays."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from artiq.coredevice.exceptions import DMAError
from numpy.typing import NDArray

from taskseq_core.bench.chips.spi import Spi
from taskseq_core.bench.chips.ttl import SENSITIVITY, Counter, Ttl
from taskseq_core.bench.crate import Event, Stretch, events_of
from taskseq_core.bench.physics.detectors import SEND_COUNT
from taskseq_core.bench.wiring import Wiring

_LONG = 256  # events in a stretch


@dataclass(eq=False)
class Trace:
    """A recording: rows of events in the order submitted, and again as (start_mu, stretch)."""

    rows: NDArray[np.int64]
    duration_mu: int
    stretches: list[tuple[int, Stretch]]
    # For a start's offset in the cycle and its slack, on empty lanes: how long the CPU is held.
    holds: dict[tuple[int, int], int | None] = field(default_factory=dict)

    def at(self, start_mu: int) -> Iterator[Event]:
        return events_of(self.rows, start_mu)


class Traces:
    """The core's DMA memory. While it records, `recording` collects each time, target and data."""

    def __init__(self, wiring: Wiring) -> None:
        self.recording: list[int] | None = None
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
        numbers, self.recording = self.recording, None
        times, targets, data = np.array(numbers, np.int64).reshape(-1, 3).T
        rows = np.stack([times, targets >> 8, targets & 0xFF, data & 0xFFFFFFFF], axis=1)
        self._by_name[self._name] = Trace(rows, int(duration_mu), self._cut(rows))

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

    def _cut(self, rows: NDArray[np.int64]) -> list[tuple[int, Stretch]]:
        """End a stretch wherever a counting gate closes, since the kernel will look there."""
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        times, channels, addresses, data = rows.T
        closing, serial = np.zeros((2, len(rows)), bool)
        crowded = False
        for channel in set(channels.tolist()):
            own = channels == channel
            port = self._wiring.port(channel, int((own_times := times[own])[0]))
            crowded |= bool((own_times[1:] - own_times[:-1] < 8).any())
            if isinstance(port, Counter):
                closing |= own & (data & SEND_COUNT != 0)
            elif isinstance(port, Ttl):
                closing |= own & (addresses == SENSITIVITY) & (data == 0)
            elif isinstance(port, Spi):
                serial |= own
        ends = times[closing] + 16
        ends = ends[np.append(times[closing][1:], 2**62)[: len(ends)] >= ends]  # an array's last
        cuts = sorted({0, len(rows), *np.searchsorted(times, ends).tolist()})
        # A point's first shot finds the chips as another point left them, and so shares nothing
        # with the next shots. A little way into a long stretch, that has been written over.
        for first, end in list(pairwise(cuts)):
            if end - first > _LONG:
                first += min((end - first) // 8, _LONG) + _LONG // 4
                gaps = np.diff(times[first : first + 33]) * ~serial[first : first + 32]
                cuts += [first + 1 + int(gaps.argmax())] * bool(gaps.max() >= 16)
        starts = [(int(times[first]), rows[first:end]) for first, end in pairwise(sorted(cuts))]
        return [
            (start_mu, Stretch(part - (start_mu, 0, 0, 0), crowded)) for start_mu, part in starts
        ]

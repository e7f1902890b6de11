"""The stretches of a night in which no point was taken, and why."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise
from statistics import median

from taskseq_core.night.journal.reader import Night
from taskseq_core.night.journal.records import Event

# With no event to explain it, a wait counts from this long and this many usual points.
_LEAST_SECONDS = 30.0
_LEAST_POINTS = 5


@dataclass(frozen=True)
class Gap:
    """From one point to the next, of `scan`. `end` and `scan` are None if none followed."""

    start: float
    end: float | None
    scan: int | None
    events: list[Event]


def find_gaps(night: Night) -> Iterator[Gap]:
    """Every gap with an event in it, and every long one without, as when a computer sleeps."""
    events: dict[int, list[Event]] = defaultdict(list)
    for index, event in enumerate(night.events()):
        if event.kind != "finished" and (index, event.kind) != (0, "started"):
            events[event.after_point].append(event)
    last_number, last_time = 0, night.start
    for scan, rows in groupby(night.times(), key=lambda row: row[1]):
        points = list(rows)
        times = [last_time, *(time for _, _, time in points)]
        waits = [later - earlier for earlier, later in pairwise(times)]
        longest = max(_LEAST_SECONDS, _LEAST_POINTS * median(waits))
        for (number, _, time), wait in zip(points, waits, strict=True):
            if last_number in events or wait > longest:
                yield Gap(last_time, time, scan, events.get(last_number, []))
            last_number, last_time = number, time
    if last_number in events:
        yield Gap(last_time, None, None, events[last_number])

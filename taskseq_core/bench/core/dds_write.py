"""The driver's AD9910.write64: most of a live pulse's cost, and most of a recorded train."""

from collections.abc import Callable
from functools import partial
from typing import Any

from taskseq_core.bench.core import costs
from taskseq_core.bench.core.rtio import Rtio

_MARKS = (0x1234_5678, 0x2345_6789)


def charged(write: Callable[..., None], rtio: Rtio) -> Callable[..., None]:
    """`write`, at its cost to the core. In a recording it is quicker for the host.

    There the driver runs once for each register, with words that stand out. After that, its events
    are copied with the real words in their place.
    """
    patterns: dict[tuple[int, int, int], tuple[list[int], int, int, int]] = {}

    def call(dds: Any, addr: int, data_high: int, data_low: int) -> None:
        if (recording := rtio.traces.recording) is None:
            rtio.spend(costs.WRITE_MU)
            write(dds, addr, data_high, data_low)
            return
        if (key := (dds.bus.channel, dds.chip_select, addr)) not in patterns:
            patterns[key] = _pattern(partial(write, dds, addr), rtio)
        numbers, high, low, duration_mu = patterns[key]
        numbers, start_mu = numbers.copy(), rtio.cursor_mu
        for time in range(0, len(numbers), 3):
            numbers[time] += start_mu
        numbers[high], numbers[low] = int(data_high) & 0xFFFFFFFF, int(data_low) & 0xFFFFFFFF
        recording += numbers
        rtio.cursor_mu += duration_mu
        rtio.counter_mu += len(numbers) // 3 * costs.RECORD_MU

    return call


def _pattern(write: Callable[[int, int], None], rtio: Rtio) -> tuple[list[int], int, int, int]:
    """What a write records, the places of its two words in that, and its duration."""
    saved = rtio.cursor_mu, rtio.counter_mu, rtio.traces.recording
    numbers: list[int] = []
    rtio.cursor_mu, rtio.traces.recording = 0, numbers
    write(*_MARKS)
    pattern = numbers, numbers.index(_MARKS[0]), numbers.index(_MARKS[1]), rtio.cursor_mu
    rtio.cursor_mu, rtio.counter_mu, rtio.traces.recording = saved
    return pattern

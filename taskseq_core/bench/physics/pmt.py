"""The photomultiplier, and the RTIO inputs that count its pulses."""

from collections import defaultdict, deque

import numpy as np

from taskseq_core.bench.truth import Truth

_COUNT_RISING, _COUNT_FALLING, _SEND_COUNT, _RESET_COUNT = 1, 2, 4, 8


class Inputs:
    """Every RTIO input FIFO, of (time_mu, data), and the gates that fill them with photons."""

    def __init__(self, truth: Truth, wired: set[int], random: np.random.Generator) -> None:
        self.fifos: defaultdict[int, deque[tuple[int, int]]] = defaultdict(deque)
        self._truth = truth
        self._wired = wired  # the channels that the PMT is plugged into
        self._random = random
        # For each open gate, the edges that it counts of each photon's pulse.
        self._counting: dict[int, int] = {}
        self._stamping: dict[int, int] = {}
        self._means: defaultdict[int, float] = defaultdict(float)
        self._counts: defaultdict[int, int] = defaultdict(int)

    def reset(self) -> None:
        """Close every gate and forget what was not read."""
        self._counting.clear()
        self._stamping.clear()
        self.fifos.clear()

    def push(self, time_mu: int, value: tuple[int, int]) -> None:
        """Hand the kernel a word that a chip returned: `value` is (channel, word)."""
        self.fifos[value[0]].append((time_mu, value[1]))

    def configure_counter(self, time_mu: int, value: tuple[int, int]) -> None:
        """Obey an EdgeCounter's configuration word: `value` is (channel, word)."""
        channel, word = value
        if edges := self._counting.pop(channel, 0):
            self._counts[channel] += edges * int(self._random.poisson(self._means.pop(channel, 0)))
        if word & _SEND_COUNT:
            self.fifos[channel].append((time_mu, self._counts[channel]))
        if word & _RESET_COUNT:
            self._counts[channel] = 0
            self._means.pop(channel, None)
        if (edges := (word & (_COUNT_RISING | _COUNT_FALLING)).bit_count()) and (
            channel in self._wired
        ):
            self._counting[channel] = edges

    def set_sensitivity(self, time_mu: int, value: tuple[int, int]) -> None:
        """Open or close a TTL input's gate: `value` is (channel, edge bits)."""
        channel, word = value
        self._stamping.pop(channel, None)
        if word and channel in self._wired:
            self._stamping[channel] = word.bit_count()

    def collect(self, start_mu: int, duration: float, bright: list[tuple[float, float]]) -> None:
        """Take in `duration` seconds of cooling light, during which the ion shone in `bright`."""
        if not self._counting and not self._stamping:
            return
        sources = [(0.0, duration, self._truth.background_rate)]
        sources += [(start, end, self._truth.bright_rate) for start, end in bright]
        for channel in self._counting:
            for start, end, rate in sources:
                self._means[channel] += (end - start) * rate
        for channel, edges in self._stamping.items():
            times: list[float] = []
            for start, end, rate in sources:
                if photons := self._random.poisson((end - start) * rate):
                    times += self._random.uniform(start, end, photons).tolist()
            self.fifos[channel].extend(
                [(start_mu + int(time * 1e9), 1) for time in sorted(times * edges)]
            )

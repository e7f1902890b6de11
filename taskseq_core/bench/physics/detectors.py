"""The photomultipliers, and the RTIO inputs that count their pulses."""

from collections import defaultdict, deque
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from taskseq_core.bench.physics.ions import Spans
from taskseq_core.bench.truth import Truth

COUNT_EDGES, SEND_COUNT, _RESET_COUNT = 3, 4, 8


@dataclass(slots=True)
class _Gate:
    """An open gate on the ion at `place`. `stamps` are the timestamps that it gives a photon."""

    place: int
    since_mu: int
    edges: int = 1
    stamps: bool = False
    mean: float = 0.0


class Detectors:
    """Every RTIO input FIFO, of (time_mu, data), and the gates that fill them with photons."""

    def __init__(self, truth: Truth, generator: np.random.Generator) -> None:
        self.fifos: defaultdict[int, deque[tuple[int, int]]] = defaultdict(deque)
        self.places: dict[int, int] = {}  # of the ion that each RTIO channel's PMT looks at
        self._truth = truth
        self._generator = generator
        shares = enumerate([truth.readout_leak, 1.0, truth.readout_leak])
        self._rates = [(place, truth.bright_rate * share) for place, share in shares if share]
        self._gates: dict[Hashable, _Gate] = {}
        self._counts: defaultdict[int, int] = defaultdict(int)
        self._lit_mu, self._strength = 0, 0.0
        self._shining: Sequence[Spans] = ()

    def reset(self) -> None:
        """Close every gate and forget what was not read."""
        self._gates.clear()
        self.fifos.clear()

    def push(self, time_mu: int, value: tuple[int, int]) -> None:
        """Hand the kernel a word that a chip returned: `value` is (channel, word)."""
        self.fifos[value[0]].append((time_mu, value[1]))

    def open(self, time_mu: int, name: Hashable, place: int) -> None:
        """Start to count the light of one ion."""
        self._gates[name] = _Gate(place, time_mu)

    def close(self, time_mu: int, name: Hashable) -> int:
        """The count of a gate; 0 if it is not open."""
        if not (gate := self._gates.pop(name, None)):
            return 0
        if self._strength:
            self._collect(name, gate, time_mu)
        return gate.edges * int(self._generator.poisson(gate.mean))

    def configure_counter(self, time_mu: int, value: tuple[int, int]) -> None:
        """Obey an EdgeCounter's configuration word: `value` is (channel, word)."""
        channel, word = value
        count = self._counts[channel]
        if channel in self._gates:
            count += self.close(time_mu, channel)
        if word & SEND_COUNT:
            self.fifos[channel].append((time_mu, count))
        self._counts[channel] = 0 if word & _RESET_COUNT else count
        if word & COUNT_EDGES and channel in self.places:
            edges = (word & COUNT_EDGES).bit_count()
            self._gates[channel] = _Gate(self.places[channel], time_mu, edges)

    def set_sensitivity(self, time_mu: int, value: tuple[int, int]) -> None:
        """Open or close a TTL input's gate: `value` is (channel, edge bits)."""
        channel, word = value
        self.close(time_mu, channel)
        if word and channel in self.places:
            self._gates[channel] = _Gate(self.places[channel], time_mu, word.bit_count(), True)

    def light_on(self, time_mu: int, strength: float, shining: Sequence[Spans]) -> None:
        """`shining` has the seconds from now in which each place shines, from the place -1."""
        self._lit_mu, self._strength, self._shining = time_mu, strength, shining

    def light_off(self, time_mu: int) -> None:
        for name, gate in self._gates.items():
            self._collect(name, gate, time_mu)
        self._strength = 0.0

    def _collect(self, name: Hashable, gate: _Gate, until_mu: int) -> None:
        truth, lit_mu = self._truth, self._lit_mu
        first = (gate.since_mu - lit_mu) * 1e-9 if gate.since_mu > lit_mu else 0.0
        last = (until_mu - lit_mu) * 1e-9
        if last <= first:
            return
        sources = [(first, last, truth.background_rate)]
        for place, rate in self._rates:
            for start, end in self._shining[gate.place + place]:
                if start < last and end > first:
                    sources.append(
                        (start if start > first else first, end if end < last else last, rate)
                    )
        if not gate.stamps:
            for start, end, rate in sources:
                gate.mean += (end - start) * rate * self._strength
            return
        times: list[int] = []
        for start, end, rate in sources:
            if photons := self._generator.poisson((end - start) * rate * self._strength):
                times += (self._generator.uniform(start, end, photons) * 1e9).astype(int).tolist()
        stamps = [(lit_mu + time, 1) for time in sorted(times * gate.edges)]
        self.fifos[name].extend(stamps)  # type: ignore[index]

"""A camera that is triggered by a TTL line, and read by a Grabber or by a controller."""

from collections import deque

from taskseq_core.bench.physics.detectors import Detectors
from taskseq_core.config import chain

_ENGINES = 16  # a Grabber's, which each sum one region


class Camera:
    """Each ion's spot is at the centre of the region that device_db gives it.

    A Grabber's sums go to the RTIO input `channel`, after its `sentinel`. A controller keeps up to
    `wanted` of its `frames`.
    """

    def __init__(
        self, described: chain.Camera, ions: int, detectors: Detectors, channel: int, sentinel: int
    ) -> None:
        self.readout_mu = round(described.readout_time * 1e9)
        self.frames: list[list[int]] = []
        self.wanted = 0
        self._described, self._ions, self._detectors = described, range(ions), detectors
        self._channel, self._sentinel = channel, sentinel
        self._corners = [0] * 4 * _ENGINES
        self._seen: list[list[int]] = [[]] * _ENGINES  # the ions in each engine's region
        self._unsettled: set[int] = set()  # the engines whose next frame is undefined
        self.reset()

    def reset(self) -> None:
        self._mask, self._exposing = 0, False
        self._reading: deque[tuple[int, list[int]]] = deque()

    def set_corner(self, time_mu: int, event: tuple[int, int]) -> None:
        address, corner = event
        self._corners[address % len(self._corners)] = corner
        engine = address // 4 % _ENGINES
        left, top, right, bottom = self._corners[4 * engine : 4 * engine + 4]
        self._seen[engine] = [
            ion
            for ion, (x0, y0, x1, y1) in enumerate(self._described.regions)
            if 2 * left <= x0 + x1 <= 2 * right and 2 * top <= y0 + y1 <= 2 * bottom
        ]
        self._unsettled.add(engine)

    def set_mask(self, time_mu: int, event: tuple[int, int]) -> None:
        self._mask = event[1]

    def trigger(self, time_mu: int, high: bool) -> None:
        """Expose while the line is high. A trigger that comes during a readout is missed."""
        if high and not self._reading:
            for ion in self._ions:
                self._detectors.open(time_mu, ("camera", ion), ion)
        elif self._exposing:
            counts = [self._detectors.close(time_mu, ("camera", ion)) for ion in self._ions]
            self._reading.append((time_mu + self.readout_mu, counts))
        self._exposing = high and not self._reading

    def deliver(self, time_mu: int, _: None) -> None:
        """A readout is over, unless its trigger was missed."""
        if not self._reading or self._reading[0][0] > time_mu:
            return
        counts, camera = self._reading.popleft()[1], self._described
        if not camera.regions:
            frame = [round(camera.offset + camera.gain * count) for count in counts]
            self.frames += [frame] * (len(self.frames) < self.wanted)
            return
        words = [
            self._sum(e, counts) for e in range(self._mask.bit_length()) if self._mask >> e & 1
        ]
        for word in [self._sentinel, *words] if words else ():
            self._detectors.push(time_mu, (self._channel, word))
        self._unsettled.clear()

    def _sum(self, engine: int, counts: list[int]) -> int:
        if engine in self._unsettled or engine >= _ENGINES:
            return 0
        photons = sum([counts[ion] for ion in self._seen[engine]])
        return round(self._described.offset + self._described.gain * photons)

"""TTL lines and edge counters."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from taskseq_core.bench.error import BenchError
from taskseq_core.bench.physics.detectors import COUNT_EDGES
from taskseq_core.bench.physics.optics import Optics
from taskseq_core.bench.physics.planner import Planner

_LEVEL, _DIRECTION, SENSITIVITY, _SAMPLE = range(4)


@dataclass
class _TtlState:
    driven: bool
    level: bool = False
    forced: bool = False  # an Urukul's CPLD holds its RF switch open, whatever the line says


class Ttl:
    """A line that may switch a beam, strobe a chip, or time photons.

    One that is `reversible`, a TTLInOut, is an input after power-up. It then reads as low.
    """

    def __init__(self, channel: int, reversible: bool, optics: Optics) -> None:
        self.state = _TtlState(driven=not reversible)
        self.listeners: list[Callable[[int, bool], None]] = []
        self._channel = channel
        self._reversible = reversible
        self._optics = optics

    @property
    def high(self) -> bool:
        state = self.state
        return (state.level and state.driven) or state.forced

    def write(self, time_mu: int, address: int, data: int) -> None:
        """Take an RTIO event."""
        state = self.state
        was_high = (state.level and state.driven) or state.forced
        if address == _LEVEL:
            state.level = data & 1 == 1
        elif address == _DIRECTION:
            state.driven = data & 1 == 1 or not self._reversible
        elif address == SENSITIVITY:
            optics, channel = self._optics, self._channel
            optics.at(time_mu, Planner.watch, (channel, data & 3 != 0))
            optics.signal(time_mu, optics.detectors.set_sensitivity, (channel, data & 3))
        elif address == _SAMPLE:
            raise BenchError("the bench does not model sampling a TTL input's level")
        if ((state.level and state.driven) or state.forced) != was_high:
            for listener in self.listeners:
                listener(time_mu, not was_high)

    def force(self, time_mu: int, on: bool) -> None:
        was_high, self.state.forced = self.high, on
        if self.high != was_high:
            for listener in self.listeners:
                listener(time_mu, not was_high)

    def scramble(self, random: Random) -> None:
        self.state.level = random.random() < 0.5
        self.state.driven = random.random() < 0.5 or not self._reversible


class Counter:
    """An EdgeCounter's gateware. The counting itself is done where the photons arrive."""

    def __init__(self, channel: int, optics: Optics) -> None:
        self._channel = channel
        self._optics = optics

    def write(self, time_mu: int, address: int, data: int) -> None:
        """Take an RTIO event."""
        optics, channel = self._optics, self._channel
        optics.at(time_mu, Planner.watch, (channel, data & COUNT_EDGES != 0))
        optics.signal(time_mu, optics.detectors.configure_counter, (channel, data))


class Register:
    """A channel whose events go to `function(time_mu, (address, data))`, or with None, nowhere."""

    def __init__(
        self, optics: Optics, function: Callable[[int, tuple[int, int]], None] | None = None
    ) -> None:
        self._optics = optics
        self._function = function

    def write(self, time_mu: int, address: int, data: int) -> None:
        """Take an RTIO event."""
        if self._function:
            self._optics.signal(time_mu, self._function, (address, data))

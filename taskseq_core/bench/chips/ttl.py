"""TTL lines and edge counters."""

from collections.abc import Callable
from dataclasses import dataclass

from taskseq_core.bench.error import BenchError
from taskseq_core.bench.physics.optics import Optics

_LEVEL, _DIRECTION, _SENSITIVITY, _SAMPLE = range(4)


@dataclass
class _TtlState:
    level: bool = False
    driven: bool = True  # a start-up kernel has made a TTLInOut an output, if it is to be one
    forced: bool = False


class Ttl:
    """A line that may switch a beam, strobe a chip, or time photons."""

    def __init__(self, channel: int, optics: Optics) -> None:
        self.state = _TtlState()
        self.listeners: list[Callable[[int, bool], None]] = []
        self._channel = channel
        self._optics = optics

    @property
    def high(self) -> bool:
        return (self.state.level and self.state.driven) or self.state.forced

    def write(self, time_mu: int, address: int, data: int) -> None:
        """Take an RTIO event."""
        if address == _LEVEL:
            self._set(time_mu, "level", bool(data & 1))
        elif address == _DIRECTION:
            self._set(time_mu, "driven", bool(data & 1))
        elif address == _SENSITIVITY:
            self._optics.at(time_mu, self._optics.inputs.set_sensitivity, (self._channel, data & 3))
        elif address == _SAMPLE:
            raise BenchError("the bench does not model sampling a TTL input's level")

    def force(self, time_mu: int, on: bool) -> None:
        """An Urukul's CPLD can also hold an RF switch open, whatever its TTL line says."""
        self._set(time_mu, "forced", on)

    def _set(self, time_mu: int, cause: str, value: bool) -> None:
        was_high = self.high
        setattr(self.state, cause, value)
        if self.high != was_high:
            for listener in self.listeners:
                listener(time_mu, self.high)


class Counter:
    """An EdgeCounter's gateware. The counting itself is done where the photons arrive."""

    def __init__(self, channel: int, optics: Optics) -> None:
        self._channel = channel
        self._optics = optics

    def write(self, time_mu: int, address: int, data: int) -> None:
        """Take an RTIO event."""
        self._optics.at(time_mu, self._optics.inputs.configure_counter, (self._channel, data))


class Unconnected:
    """An output whose events change nothing that the bench models, such as the SYNC clock."""

    def write(self, time_mu: int, address: int, data: int) -> None:
        """Take an RTIO event."""

"""Drivers of TTL lines and edge counters."""

from typing import Any

from taskseq_core.bench.standin.drivers.rtio import (
    rtio_input_data,
    rtio_input_timestamp,
    rtio_output,
)
from taskseq_core.bench.standin.language import delay_mu, kernel, now_mu

__all__ = ["EdgeCounter", "TTLClockGen", "TTLInOut", "TTLOut"]

_DIRECTION, _SENSITIVITY = 1, 2
_GATE_LATENCY_MU = 104


class Driver:
    """Says so when a kernel wants more of a driver than the stand-in has."""

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(
            f"the stand-in's {type(self).__name__} has no {name!r}; if ARTIQ's has, install ARTIQ"
        )


class RtioChannel(Driver):
    """A driver of one RTIO channel."""

    def __init__(self, dmgr: Any, channel: int, core_device: str = "core", **gateware: Any) -> None:
        self.core = dmgr.get(core_device)
        self.channel = channel


class TTLClockGen(RtioChannel):
    """The SYNC clock, which the bench takes as running."""


class TTLOut(RtioChannel):
    @kernel
    def output(self) -> None:
        """It has no other direction."""

    @kernel
    def on(self) -> None:
        rtio_output(self.channel << 8, 1)

    @kernel
    def off(self) -> None:
        rtio_output(self.channel << 8, 0)

    @kernel
    def set_o(self, high: bool) -> None:
        rtio_output(self.channel << 8, int(high))

    @kernel
    def pulse_mu(self, duration_mu: int) -> None:
        self.on()
        delay_mu(duration_mu)
        self.off()

    @kernel
    def pulse(self, duration: float) -> None:
        self.pulse_mu(round(duration * 1e9))


class _Gated(RtioChannel):
    """An input that counts between two events, each an (address, data)."""

    _open: tuple[int, int]
    _close: tuple[int, int]

    @kernel
    def gate_rising_mu(self, duration_mu: int) -> int:
        rtio_output(self.channel << 8 | self._open[0], self._open[1])
        delay_mu(duration_mu)
        rtio_output(self.channel << 8 | self._close[0], self._close[1])
        return now_mu()

    @kernel
    def gate_rising(self, duration: float) -> int:
        return self.gate_rising_mu(round(duration * 1e9))


class TTLInOut(TTLOut, _Gated):
    _open, _close = (_SENSITIVITY, 1), (_SENSITIVITY, 0)

    @kernel
    def output(self) -> None:
        rtio_output(self.channel << 8 | _DIRECTION, 1)

    @kernel
    def input(self) -> None:
        rtio_output(self.channel << 8 | _DIRECTION, 0)

    @kernel
    def timestamp_mu(self, end_mu: int) -> int:
        return rtio_input_timestamp(end_mu + _GATE_LATENCY_MU, self.channel)

    @kernel
    def count(self, end_mu: int) -> int:
        edges = 0
        while rtio_input_timestamp(end_mu + _GATE_LATENCY_MU, self.channel) != -1:
            edges += 1
        return edges


class EdgeCounter(_Gated):
    # Reset and count rising edges; then stop and send the count.
    _open, _close = (0, 0b1001), (0, 0b0100)

    @kernel
    def set_config(
        self, count_rising: bool, count_falling: bool, send_count_event: bool, reset_to_zero: bool
    ) -> None:
        word = count_rising | count_falling << 1 | send_count_event << 2 | reset_to_zero << 3
        rtio_output(self.channel << 8, word)

    @kernel
    def fetch_count(self) -> int:
        return rtio_input_data(self.channel)

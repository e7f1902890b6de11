"""An RTIO SPI master: it turns configuration and data events into bits for one board."""

from dataclasses import dataclass
from random import Random
from typing import Protocol

from taskseq_core.bench.error import BenchError, BusyError
from taskseq_core.bench.physics.optics import Optics

_CONFIG_ADDRESS = 1
_OFFLINE, _END, _INPUT = 0x01, 0x02, 0x04
_MODE_BITS = 0xF8  # polarities, clock phase, bit order and duplex


class SpiDevice(Protocol):
    """What hangs on an SPI bus."""

    def spi_mode(self, select: int) -> int:
        """The mode bits that the chip with this chip select needs."""

    def reply(self, select: int, frame: int, bits: int, length: int) -> int:
        """The next `length` bits that the chip sends, having received `bits` bits: `frame`."""

    def receive(self, time_mu: int, select: int, frame: int, bits: int) -> None:
        """Act on a whole frame, as chip select is released."""

    def abandon(self, select: int) -> None:
        """The frame that this chip was receiving will never be finished."""


@dataclass
class _SpiState:
    config: int = _OFFLINE | _END
    select: int = 0
    frame: int = 0
    bits: int = 0


class Spi:
    """One bus. `busy_until_mu` is when its last transfer ends."""

    def __init__(self, channel: int, device: SpiDevice, optics: Optics) -> None:
        self.state = _SpiState()
        self.busy_until_mu = 0
        self._channel = channel
        self._device = device
        self._transfers: dict[int, tuple[int, int, int]] = {}  # by configuration word
        self._optics = optics

    def write(self, time_mu: int, address: int, data: int) -> None:
        """Take an RTIO event."""
        state = self.state
        time_mu &= ~7  # an SPI master has no fine timestamps
        if time_mu < self.busy_until_mu:
            raise BusyError(f"the SPI transfer before it runs until {self.busy_until_mu} mu")
        if address == _CONFIG_ADDRESS:
            state.config = data
            return
        length, duration_mu, select = self._transfers.get(state.config) or self._check(state.config)
        if select != state.select:
            self.abandon()
            state.select = select
        self.busy_until_mu = time_mu + duration_mu + 8
        if state.config & _INPUT:
            word = self._device.reply(select, state.frame, state.bits, length) & (1 << length) - 1
            push = self._optics.detectors.push
            self._optics.signal(time_mu + duration_mu, push, (self._channel, word))
        frame, bits = state.frame << length | data >> 32 - length, state.bits + length
        if state.config & _END:
            state.frame = state.bits = 0
            self._device.receive(time_mu + duration_mu, select, frame, bits)
        else:
            state.frame, state.bits = frame, bits

    def abandon(self) -> None:
        """Give up the frame that is under way, if one is."""
        if self.state.bits:
            self._device.abandon(self.state.select)
        self.state.frame = self.state.bits = 0

    def scramble(self, random: Random) -> None:
        self.state.config = random.getrandbits(27)

    def _check(self, config: int) -> tuple[int, int, int]:
        length, divider, select = (config >> 8 & 0x1F) + 1, (config >> 16 & 0xFF) + 2, config >> 24
        if config & _OFFLINE or config & _MODE_BITS != self._device.spi_mode(select):
            raise BenchError(f"the SPI bus is not configured for this board (0x{config:08x})")
        self._transfers[config] = (length, (length + 1) * divider * 8, select)
        return self._transfers[config]

"""An RTIO SPI master: it turns configuration and data events into bits for one board."""

from dataclasses import dataclass
from typing import Protocol

from taskseq_core.bench.error import BenchError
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


@dataclass
class _SpiState:
    config: int = _OFFLINE | _END
    select: int = 0
    frame: int = 0
    bits: int = 0


class Spi:
    """One bus. `busy_until_mu` is when its last transfer ends."""

    def __init__(self, channel: int, board: SpiDevice, optics: Optics) -> None:
        self.state = _SpiState()
        self.busy_until_mu = 0
        self._channel = channel
        self._board = board
        self._optics = optics

    def write(self, time_mu: int, address: int, data: int) -> None:
        """Take an RTIO event."""
        state = self.state
        time_mu &= ~7  # an SPI master has no fine timestamps
        if time_mu < self.busy_until_mu:
            raise BenchError(
                f"busy error: the SPI transfer before it runs until {self.busy_until_mu} mu"
            )
        if address == _CONFIG_ADDRESS:
            state.config = data
            return
        config = state.config
        length, divider, select = (config >> 8 & 0x1F) + 1, (config >> 16 & 0xFF) + 2, config >> 24
        if config & _OFFLINE or config & _MODE_BITS != self._board.spi_mode(select):
            raise BenchError(f"the SPI bus is not configured for this board (0x{config:08x})")
        if select != state.select:
            state.select, state.frame, state.bits = select, 0, 0
        self.busy_until_mu = time_mu + ((length + 1) * divider + 1) * 8
        done_mu = self.busy_until_mu - 8
        if config & _INPUT:
            word = self._board.reply(select, state.frame, state.bits, length) & (1 << length) - 1
            self._optics.at(done_mu, self._optics.inputs.push, (self._channel, word))
        state.frame = state.frame << length | data >> 32 - length
        state.bits += length
        if config & _END:
            frame, bits = state.frame, state.bits
            state.frame = state.bits = 0
            self._board.receive(done_mu, select, frame, bits)

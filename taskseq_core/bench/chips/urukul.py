"""An Urukul board: the CPLD (protocol revision 8 or 9), four attenuators and four DDS chips."""

from dataclasses import dataclass

from taskseq_core.bench.chips.ad9910 import Ad9910
from taskseq_core.bench.chips.ttl import Ttl
from taskseq_core.bench.error import BenchError
from taskseq_core.bench.physics.optics import Optics

_CONFIGURATION, _ATTENUATORS, _FIRST_DDS = 1, 2, 4  # chip selects
_SPI_MODE = 0x08  # chip select is active high


@dataclass(frozen=True)
class _Layout:
    """Where a revision keeps things in its configuration register."""

    bits: int
    stride: int  # 1 if each channel has its own profile and IO_UPDATE bits, 0 if they are shared
    io_update: int
    reset: int


_LAYOUTS = {8: _Layout(24, 0, 12, 19), 9: _Layout(52, 1, 32, 42)}
_PROFILE_BIT = 8


@dataclass
class _CpldState:
    configuration: int = 0
    attenuators: int = 0


class Urukul:
    """One board. `chips` and `switches` are by channel, for the channels that device_db has."""

    def __init__(self, revision: int, optics: Optics) -> None:
        if revision not in _LAYOUTS:
            raise BenchError(f"the bench does not model Urukul CPLD revision {revision}")
        self.state = _CpldState()
        self.chips: dict[int, Ad9910] = {}
        self.switches: dict[int, Ttl] = {}
        self.addressing: int | None = None  # the channel that drives the addressing AOM
        self._revision = revision
        self._optics = optics

    def spi_mode(self, select: int) -> int:
        return _SPI_MODE

    def reply(self, select: int, frame: int, bits: int, length: int) -> int:
        if select == _CONFIGURATION:
            switches = sum(line.high << channel for channel, line in self.switches.items())
            locks = sum(chip.locked << channel for channel, chip in self.chips.items())
            return self._revision << 16 | locks << 8 | switches
        if select == _ATTENUATORS:
            return self.state.attenuators
        return self._chip(select).reply(frame, bits, length)

    def receive(self, time_mu: int, select: int, frame: int, bits: int) -> None:
        if select == _CONFIGURATION:
            # A frame of another revision's length is a driver reading the status to find out.
            if bits == _LAYOUTS[self._revision].bits:
                self._configure(time_mu, frame)
        elif select == _ATTENUATORS:
            self.state.attenuators = (self.state.attenuators << bits | frame) & 0xFFFFFFFF
            self.announce(time_mu)
        else:
            self._chip(select).receive(frame, bits)

    def io_update(self, time_mu: int, high: bool) -> None:
        """The board's one IO_UPDATE line changes. It latches all four chips."""
        if high:
            for chip in self.chips.values():
                chip.latch(time_mu)

    def announce(self, time_mu: int) -> None:
        """Tell the optics the attenuation of the addressing channel."""
        if self.addressing is not None:
            # The attenuator has 0.5 dB steps: it ignores the two lowest bits of its byte.
            steps = 0x3F - (self.state.attenuators >> 8 * self.addressing + 2 & 0x3F)
            self._optics.at(time_mu, self._optics.set_attenuation, steps / 2)

    def _chip(self, select: int) -> Ad9910:
        if select - _FIRST_DDS not in self.chips:
            raise BenchError(f"the bench models only AD9910s, and chip select {select} is not one")
        return self.chips[select - _FIRST_DDS]

    def _configure(self, time_mu: int, word: int) -> None:
        layout = _LAYOUTS[self._revision]
        if word >> layout.reset & 1:
            raise BenchError("the bench does not model the Urukul's DDS reset")
        risen = word & ~self.state.configuration
        self.state.configuration = word
        for channel, line in self.switches.items():
            line.force(time_mu, bool(word >> channel & 1))
        for channel, chip in self.chips.items():
            chip.select(time_mu, word >> _PROFILE_BIT + 3 * layout.stride * channel & 7)
            if risen >> layout.io_update + layout.stride * channel & 1:
                chip.latch(time_mu)

"""An Urukul board: the CPLD (protocol revision 8 or 9), four attenuators and four DDS chips."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from taskseq_core.bench.chips.ad9910 import Ad9910
from taskseq_core.bench.chips.ad9912 import Ad9912
from taskseq_core.bench.chips.ttl import Ttl
from taskseq_core.bench.error import BenchError

_CONFIGURATION, _ATTENUATORS, _FIRST_DDS = 1, 2, 4  # chip selects
_SPI_MODE = 0x08  # chip select is active high


@dataclass(frozen=True)
class _Layout:
    """Where a revision keeps things in its configuration register."""

    bits: int
    stride: int  # 1 if each channel has its own profile and IO_UPDATE bits, 0 if they are shared
    io_update: int
    reset: int  # the next bit resets only the chips' serial ports


_LAYOUTS = {8: _Layout(24, 0, 12, 19), 9: _Layout(52, 1, 32, 42)}
_PROFILE_BIT = 8


@dataclass
class _CpldState:
    configuration: int = 0
    attenuators: int = 0


class Urukul:
    """One board. `chips` and `switches` are by channel, for the channels that device_db has."""

    def __init__(self, revision: int) -> None:
        if revision not in _LAYOUTS:
            raise BenchError(f"the bench does not model Urukul CPLD revision {revision}")
        self.state = _CpldState()
        self.chips: dict[int, Ad9910 | Ad9912] = {}
        self.switches: dict[int, Ttl] = {}
        self.attenuators: dict[int, Callable[[int, float], None]] = {}  # each is told its dB
        self._revision = revision

    def spi_mode(self, select: int) -> int:
        return _SPI_MODE

    def reply(self, select: int, frame: int, bits: int, length: int) -> int:
        if select == _CONFIGURATION:
            switches = sum(line.high << channel for channel, line in self.switches.items())
            switches |= self.state.configuration & 0xF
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

    def abandon(self, select: int) -> None:
        if isinstance(chip := self.chips.get(select - _FIRST_DDS), Ad9910):
            chip.state.mid_word = True

    def announce(self, time_mu: int) -> None:
        """Say the attenuation of each channel that drives a beam."""
        for channel, listener in self.attenuators.items():
            # The attenuator has 0.5 dB steps: it ignores the two lowest bits of its byte.
            listener(time_mu, (0x3F - (self.state.attenuators >> 8 * channel + 2 & 0x3F)) / 2)

    def scramble(self, random: Random) -> None:
        profile_bits = 3 + 9 * _LAYOUTS[self._revision].stride
        self.state.attenuators = random.getrandbits(32)
        self._configure(0, random.getrandbits(_PROFILE_BIT + profile_bits))

    def _chip(self, select: int) -> Ad9910 | Ad9912:
        if select - _FIRST_DDS not in self.chips:
            raise BenchError(f"device_db has no AD9910 or AD9912 at chip select {select}")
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
            if isinstance(chip, Ad9910):
                chip.state.mid_word &= not word >> layout.reset + 1 & 1
                chip.select(time_mu, word >> _PROFILE_BIT + 3 * layout.stride * channel & 7)
            if risen >> layout.io_update + layout.stride * channel & 1:
                chip.latch(time_mu)

"""The AD9910 in single-tone mode: buffered registers, and the IO_UPDATE that makes them act."""

import math
from dataclasses import dataclass, field

from taskseq_core.bench.error import BenchError
from taskseq_core.bench.physics.optics import Optics

_CFR1, _CFR2, _CFR3, _AUX_DAC, _PROFILE0, _RAM = 0x00, 0x01, 0x02, 0x03, 0x0E, 0x16
_READ = 0x80
_WIDTHS = [32] * 8 + [16, 32, 32, 64, 64, 32] + [64] * 8

_SDIO_INPUT_ONLY = 1 << 1
_CFR1_MODES = {
    1 << 31: "RAM mode",
    1 << 13: "absolute or tracking phase mode",
    1 << 9: "output shift keying",
    0xF << 4: "power-down",
}
_ASF_FROM_PROFILE = 1 << 24
_RAMP_ENABLE = 1 << 19
_PLL_RESET, _PLL_ENABLE = 1 << 10, 1 << 8
_SYNC_MU = 4


@dataclass
class _DdsState:
    buffered: list[int] = field(default_factory=list)
    active: list[int] = field(default_factory=list)
    profile: int = 7
    # IO_UPDATE at this offset from the 4 ns grid rises midway between two edges of SYNC_CLK.
    alignment_mu: int = 0


@dataclass(frozen=True)
class Output:
    """Where a chip's RF goes, and how long a change takes to get there."""

    optics: Optics
    latency_mu: int


class Ad9910:
    """One chip, as a start-up kernel leaves it: initialised, locked and silent.

    `alignment_mu` is the right io_update_delay when SYNC is wired. Without SYNC it is None, and
    SYNC_CLK comes up at a random phase each time that the PLL locks.
    """

    def __init__(
        self, reference: float, pll_n: int | None, alignment_mu: int | None, output: Output | None
    ) -> None:
        registers = [0] * len(_WIDTHS)
        registers[_CFR1] = _SDIO_INPUT_ONLY
        registers[_CFR2] = _ASF_FROM_PROFILE
        registers[_CFR3] = _PLL_ENABLE | pll_n << 1 if pll_n else 0
        registers[_AUX_DAC] = 0x7F
        self.state = _DdsState(registers, registers.copy(), alignment_mu=alignment_mu or 0)
        self._reference = reference
        self._synchronised = alignment_mu is not None
        self._output = output

    @property
    def locked(self) -> bool:
        return self.state.active[_CFR3] & (_PLL_ENABLE | _PLL_RESET) == _PLL_ENABLE

    def reply(self, frame: int, bits: int, length: int) -> int:
        """The next bits of the register that the frame's first byte asked to read."""
        if bits < 8:
            return 0
        address = _address(frame >> bits - 8)
        return self.state.active[address] << bits - 8 + length >> _WIDTHS[address]

    def receive(self, frame: int, bits: int) -> None:
        """Take a write. It changes nothing until IO_UPDATE."""
        instruction = frame >> max(bits - 8, 0)
        if instruction & _READ or (instruction == _RAM and not self._output):
            return
        address = _address(instruction)
        if bits != 8 + _WIDTHS[address]:
            raise BenchError(
                f"AD9910 register 0x{address:02x} takes {_WIDTHS[address]} bits, not {bits - 8}"
            )
        self.state.buffered[address] = frame & (1 << _WIDTHS[address]) - 1

    def latch(self, time_mu: int) -> None:
        """IO_UPDATE rises: whatever was written starts to act at the next edge of SYNC_CLK."""
        state = self.state
        if state.active == state.buffered:
            return
        state.active = state.buffered.copy()
        if state.active[_CFR3] & _PLL_RESET and self._output and not self._synchronised:
            state.alignment_mu = self._output.optics.random.randrange(_SYNC_MU)
        self._schedule(time_mu)

    def select(self, time_mu: int, profile: int) -> None:
        """Drive the profile pins. The chip takes a change of them as an IO_UPDATE too."""
        if profile != self.state.profile:
            self.state.profile = profile
            self.state.active = self.state.buffered.copy()
            self._schedule(time_mu)

    def announce(self, time_mu: int) -> None:
        """Tell the optics what the chip puts out from this time on."""
        if not self._output:
            return
        active = self.state.active
        modes = [name for bits, name in _CFR1_MODES.items() if active[_CFR1] & bits]
        if active[_CFR2] & _RAMP_ENABLE:
            modes.append("digital ramp")
        if modes or active[_CFR1] & ~_SDIO_INPUT_ONLY:
            what = modes[0] if modes else f"CFR1 = 0x{active[_CFR1]:08x}"
            raise BenchError(f"the bench does not model the AD9910's {what}")
        word = active[_PROFILE0 + self.state.profile]
        clock = self._reference * (active[_CFR3] >> 1 & 0x7F if active[_CFR3] & _PLL_ENABLE else 1)
        tone = (
            (word >> 48 & 0x3FFF) / 0x3FFF if active[_CFR2] & _ASF_FROM_PROFILE else 1.0,
            (word >> 32 & 0xFFFF) / 2**16 * math.tau,
            (word & 0xFFFFFFFF) / 2**32 * clock,
        )
        optics = self._output.optics
        optics.at(time_mu, optics.set_tone, tone)

    def _schedule(self, time_mu: int) -> None:
        if self._output:
            alignment_mu = self.state.alignment_mu
            # The latency counts from the grid time that an aligned IO_UPDATE stands for.
            sampled_mu = (time_mu - alignment_mu + _SYNC_MU // 2) // _SYNC_MU * _SYNC_MU
            if not self._synchronised:
                sampled_mu += alignment_mu  # no io_update_delay makes up for this offset
            self.announce(sampled_mu + self._output.latency_mu)


def _address(instruction: int) -> int:
    address = instruction & 0x1F
    if address >= len(_WIDTHS):
        raise BenchError(f"the bench does not model the AD9910's RAM (register 0x{address:02x})")
    return address

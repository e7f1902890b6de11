"""The AD9910 in single-tone mode: buffered registers, and the IO_UPDATE that makes them act."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from taskseq_core.bench.error import BenchError
from taskseq_core.bench.physics.beams import Rf

_CFR1, _CFR2, _CFR3, _AUX_DAC, _PROFILE0, _RAM = 0x00, 0x01, 0x02, 0x03, 0x0E, 0x16
_READ = 0x80
_WIDTHS = [32] * 8 + [16, 32, 32, 64, 64, 32] + [64] * 8

_SDIO_INPUT_ONLY, _AUTOCLEAR = 1 << 1, 1 << 13
_CFR1_MODES = {1 << 31: "RAM mode", 1 << 9: "output shift keying", 0xF << 4: "power-down"}
_ASF_FROM_PROFILE = 1 << 24
_RAMP_ENABLE = 1 << 19
_PLL_RESET, _PLL_ENABLE = 1 << 10, 1 << 8
_SYNC_MU = 4

# Is told the time, a DDS's new output, and whether its phase accumulator is cleared.
Output = Callable[[int, Rf, bool], None]


@dataclass
class _DdsState:
    buffered: list[int]
    active: list[int]
    # IO_UPDATE at this offset from the 4 ns grid rises midway between two edges of SYNC_CLK.
    alignment_mu: int
    profile: int = 7
    mid_word: bool = False  # its serial port is out of step, and nothing gets through


class Ad9910:
    """One chip, as a start-up kernel leaves it: initialised, locked and silent.

    `alignment_mu` is the right io_update_delay when SYNC is wired. Without SYNC it is None, and
    SYNC_CLK comes up at a random phase each time that the PLL locks.
    """

    def __init__(
        self, reference: float, pll_n: int | None, alignment_mu: int | None, random: Random
    ) -> None:
        registers = [0] * len(_WIDTHS)
        registers[_CFR1] = _SDIO_INPUT_ONLY
        registers[_CFR2] = _ASF_FROM_PROFILE
        registers[_CFR3] = _PLL_ENABLE | pll_n << 1 if pll_n else 0
        registers[_AUX_DAC] = 0x7F
        self.state = _DdsState(registers, registers.copy(), alignment_mu or 0)
        self.output: Output | None = None
        self.fails_init: Callable[[], bool] = bool
        self._reference = reference
        self._synchronised = alignment_mu is not None
        self._random = random

    @property
    def locked(self) -> bool:
        return self.state.active[_CFR3] & (_PLL_ENABLE | _PLL_RESET) == _PLL_ENABLE

    @property
    def rf(self) -> Rf:
        active = self.state.active
        word, cfr3 = active[_PROFILE0 + self.state.profile], active[_CFR3]
        clock = self._reference * (cfr3 >> 1 & 0x7F if cfr3 & _PLL_ENABLE else 1)
        amplitude = (word >> 48 & 0x3FFF) / 0x3FFF if active[_CFR2] & _ASF_FROM_PROFILE else 1.0
        return Rf(amplitude, word >> 16 & 0xFFFF0000, round((word & 0xFFFFFFFF) * (clock / 1e9)))

    def reply(self, frame: int, bits: int, length: int) -> int:
        """The next bits of the register that the frame's first byte asked to read."""
        if bits < 8 or self.state.mid_word:
            return 0
        address = _address(frame >> bits - 8)
        if address == _AUX_DAC and self.fails_init():
            return 0
        return self.state.active[address] << bits - 8 + length >> _WIDTHS[address]

    def receive(self, frame: int, bits: int) -> None:
        """Take a write. It changes nothing until IO_UPDATE."""
        instruction = frame >> bits - 8 if bits > 8 else frame
        if instruction & _READ or self.state.mid_word or (instruction == _RAM and not self.output):
            return
        address = _address(instruction)
        if bits != 8 + _WIDTHS[address]:
            raise BenchError(
                f"AD9910 register 0x{address:02x} takes {_WIDTHS[address]} bits, not {bits - 8}"
            )
        self.state.buffered[address] = frame & (1 << bits - 8) - 1

    def latch(self, time_mu: int) -> None:
        """IO_UPDATE rises: whatever was written starts to act at the next edge of SYNC_CLK."""
        state = self.state
        if state.active != state.buffered or state.active[_CFR1] & _AUTOCLEAR:
            self._update(time_mu)

    def select(self, time_mu: int, profile: int) -> None:
        """Drive the profile pins. The chip takes a change of them as an IO_UPDATE too."""
        if profile != self.state.profile:
            self.state.profile = profile
            self._update(time_mu)

    def announce(self, time_mu: int, cleared: bool = False) -> None:
        """Say what the chip puts out from this time on."""
        if not self.output:
            return
        cfr1, ramps = self.state.active[_CFR1], self.state.active[_CFR2] & _RAMP_ENABLE
        if ramps or cfr1 & ~(_SDIO_INPUT_ONLY | _AUTOCLEAR):
            modes = [name for bits, name in _CFR1_MODES.items() if cfr1 & bits]
            modes.append("digital ramp" if ramps else f"CFR1 = 0x{cfr1:08x}")
            raise BenchError(f"the bench does not model the AD9910's {modes[0]}")
        self.output(time_mu, self.rf, cleared)

    def scramble(self, random: Random) -> None:
        state = self.state
        for registers in (state.buffered, state.active):
            registers[_CFR1] = _SDIO_INPUT_ONLY | random.choice([0, _AUTOCLEAR])
            registers[_CFR2] = random.choice([0, _ASF_FROM_PROFILE])
            registers[_CFR3] |= random.choice([0, _PLL_RESET])
            registers[_PROFILE0:] = [random.getrandbits(62) & ~(1 << 31) for _ in range(8)]
        state.mid_word = random.random() < 0.25

    def _update(self, time_mu: int) -> None:
        state = self.state
        state.active = state.buffered.copy()
        if not self.output:
            return
        if state.active[_CFR3] & _PLL_RESET and not self._synchronised:
            state.alignment_mu = self._random.randrange(_SYNC_MU)
        # The latency counts from the grid time that an aligned IO_UPDATE stands for.
        sampled_mu = (time_mu - state.alignment_mu + _SYNC_MU // 2) // _SYNC_MU * _SYNC_MU
        if not self._synchronised:
            sampled_mu += state.alignment_mu  # no io_update_delay makes up for this offset
        self.announce(sampled_mu, bool(state.active[_CFR1] & _AUTOCLEAR))


def _address(instruction: int) -> int:
    address = instruction & 0x1F
    if address >= len(_WIDTHS):
        raise BenchError(f"the bench does not model the AD9910's RAM (register 0x{address:02x})")
    return address

"""The AD9912: one tone of fixed amplitude, which takes effect at IO_UPDATE."""

from dataclasses import dataclass
from random import Random

from taskseq_core.bench.chips.ad9910 import Output
from taskseq_core.bench.physics.beams import Rf

_TONE = 0x1A6  # the lowest of eight bytes: six of frequency, and two of phase
_PRODUCT = {0x003: 0x19, 0x002: 0x02}
_READ = 0x8000


@dataclass
class _ToneState:
    buffered: int = 0
    active: int = 0


class Ad9912:
    """One chip, whose PLL is taken to give the `clock` that device_db asks for."""

    locked = True

    def __init__(self, clock: float) -> None:
        self.state = _ToneState()
        self.output: Output | None = None
        self._clock = clock

    @property
    def rf(self) -> Rf:
        return Rf(1.0, 0, round(self.state.active % 2**48 / 2**16 * self._clock / 1e9))

    def reply(self, frame: int, bits: int, length: int) -> int:
        """A frame is 16 bits of instruction, and then bytes from its address downwards."""
        word, first = 0, (frame >> max(bits - 16, 0) & 0x1FFF) - (bits - 16) // 8
        for address in range(first, first - length // 8, -1):
            tone = self.state.active >> 8 * (address - _TONE) & 0xFF if address >= _TONE else 0
            word = word << 8 | _PRODUCT.get(address, tone)
        return word

    def receive(self, frame: int, bits: int) -> None:
        instruction = frame >> max(bits - 16, 0)
        for place in range(0 if instruction & _READ else (bits - 16) // 8):
            if 0 <= (shift := 8 * ((instruction & 0x1FFF) - place - _TONE)) < 64:
                byte = frame >> bits - 24 - 8 * place & 0xFF
                self.state.buffered = self.state.buffered & ~(0xFF << shift) | byte << shift

    def latch(self, time_mu: int) -> None:
        if self.state.active != self.state.buffered:
            self.state.active = self.state.buffered
            self.announce(time_mu)

    def announce(self, time_mu: int) -> None:
        if self.output:
            self.output(time_mu, self.rf, False)

    def scramble(self, random: Random) -> None:
        self.state.buffered, self.state.active = random.getrandbits(47), random.getrandbits(47)

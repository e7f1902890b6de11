"""A Zotino board: a 32-channel AD5372, whose outputs change together when LDAC falls."""

from dataclasses import dataclass, field
from random import Random

from taskseq_core.bench.error import BenchError
from taskseq_core.bench.physics import trap
from taskseq_core.bench.physics.optics import Optics
from taskseq_core.bench.physics.planner import Planner

_DAC_SELECT = 1
_SPI_MODE = 0x20  # data is sampled on the second clock edge
_CHANNELS = 32
_FIRST_ADDRESS = 8
_DATA, _SPECIAL = 3, 0
_NOP, _CONTROL, _OFFSET0, _OFFSET1, _READ = 0, 1, 2, 3, 5
_READ_CONTROL, _READ_OFFSET1 = 0x101, 0x103  # with the first offset between them
_ZERO = 0x8000
_VOLTS_PER_CODE = 20 / 2**16


@dataclass
class _DacState:
    written: list[int] = field(default_factory=lambda: [_ZERO] * _CHANNELS)
    outputs: list[int] = field(default_factory=lambda: [_ZERO] * _CHANNELS)
    control: int = 0
    readback: int = 0
    transparent: bool = False  # while LDAC is low, each write goes straight to its output
    # Four times one of these is taken from each output: the first from channels 0 to 7.
    offsets: list[int] = field(default_factory=lambda: [_ZERO // 4] * 2)


class Zotino:
    """One board. `electrodes` maps its channels to the trap electrodes that they bias."""

    def __init__(self, electrodes: dict[int, int], optics: Optics) -> None:
        self.state = _DacState()
        self._electrodes = electrodes
        self._optics = optics
        # Someone has loaded an ion: the board starts with the voltages that hold it.
        voltages = trap.well_voltages(0.0)
        for channel, electrode in electrodes.items():
            self.state.written[channel] += round(voltages[electrode] / _VOLTS_PER_CODE)
        self.state.outputs = self.state.written.copy()

    def spi_mode(self, select: int) -> int:
        return _SPI_MODE if select == _DAC_SELECT else 0  # the other chip drives the LEDs

    def reply(self, select: int, frame: int, bits: int, length: int) -> int:
        return self.state.readback

    def receive(self, time_mu: int, select: int, frame: int, bits: int) -> None:
        if select != _DAC_SELECT:
            return
        state = self.state
        mode, address, value = frame >> 22, frame >> 16 & 0x3F, frame & 0xFFFF
        if bits != 24:
            raise BenchError(f"the AD5372 takes frames of 24 bits, not {bits}")
        if mode == _DATA and 0 <= address - _FIRST_ADDRESS < _CHANNELS:
            state.written[address - _FIRST_ADDRESS] = value
            if state.transparent:
                self._load(time_mu)
        elif mode == _SPECIAL and address == _CONTROL:
            state.control = value
        elif mode == _SPECIAL and address in (_OFFSET0, _OFFSET1):
            before = self._voltages()
            state.offsets[address - _OFFSET0] = value & 0x3FFF  # this waits for no LDAC
            self._step(time_mu, before)
        elif mode == _SPECIAL and address == _READ and _READ_CONTROL <= value >> 7 <= _READ_OFFSET1:
            state.readback = [state.control, *state.offsets][(value >> 7) - _READ_CONTROL]
        elif mode == _SPECIAL and address == _READ and 0 <= (value >> 7) - 8 < _CHANNELS:
            state.readback = state.written[(value >> 7) - _FIRST_ADDRESS]
        elif mode != _SPECIAL or address != _NOP:
            raise BenchError(f"the bench does not model the AD5372 command 0x{frame:06x}")

    def abandon(self, select: int) -> None:
        """The AD5372 forgets a frame that is cut short."""

    def ldac(self, time_mu: int, high: bool) -> None:
        """The LDAC line changes."""
        self.state.transparent = not high
        if not high:
            self._load(time_mu)

    def announce(self, time_mu: int) -> None:
        """Tell the trap the voltages from this time on."""
        self._optics.at(time_mu, Planner.bias, self._voltages())

    def scramble(self, random: Random) -> None:
        """Other offsets, and the codes that hold the ion with them."""
        state, shifts = self.state, [random.randint(-600, 600) for _ in range(2)]
        state.offsets = [old + shift for old, shift in zip(state.offsets, shifts, strict=True)]
        state.outputs = [code + 4 * shifts[c >= 8] for c, code in enumerate(state.outputs)]
        state.written = state.outputs.copy()

    def _voltages(self) -> tuple[tuple[int, float], ...]:
        outputs, offsets = self.state.outputs, self.state.offsets
        return tuple(
            (electrode, (outputs[channel] - 4 * offsets[channel >= 8]) * _VOLTS_PER_CODE)
            for channel, electrode in self._electrodes.items()
        )

    def _load(self, time_mu: int) -> None:
        before = self._voltages()
        self.state.outputs = self.state.written.copy()
        self._step(time_mu, before)

    def _step(self, time_mu: int, before: tuple[tuple[int, float], ...]) -> None:
        if (after := self._voltages()) != before:
            self._optics.at(time_mu, Planner.bias, after)
            largest = max(abs(new[1] - old[1]) for new, old in zip(after, before, strict=True))
            self._optics.signal(time_mu, self._optics.note_step, largest)

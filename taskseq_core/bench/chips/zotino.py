"""A Zotino board: a 32-channel AD5372, whose outputs change together when LDAC falls."""

from dataclasses import dataclass, field

from taskseq_core.bench.error import BenchError
from taskseq_core.bench.physics.optics import Optics

_DAC_SELECT = 1
_SPI_MODE = 0x20  # data is sampled on the second clock edge
_CHANNELS = 32
_FIRST_ADDRESS = 8
_DATA, _SPECIAL = 3, 0
_NOP, _CONTROL, _OFFSET0, _OFFSET1, _READ = 0, 1, 2, 3, 5
_READ_CONTROL = 0x101
_ZERO = 0x8000
_VOLTS_PER_CODE = 20 / 2**16


@dataclass
class _DacState:
    written: list[int] = field(default_factory=lambda: [_ZERO] * _CHANNELS)
    outputs: list[int] = field(default_factory=lambda: [_ZERO] * _CHANNELS)
    control: int = 0
    readback: int = 0
    transparent: bool = False  # while LDAC is low, each write goes straight to its output


class Zotino:
    """One board. `electrodes` maps its channels to the trap electrodes that they bias."""

    def __init__(self, electrodes: dict[int, int], optics: Optics) -> None:
        self.state = _DacState()
        self._electrodes = electrodes
        self._optics = optics
        # Someone has loaded an ion: the board starts with the voltages that hold it.
        for channel, electrode in electrodes.items():
            self.state.written[channel] += round(optics.voltages[electrode] / _VOLTS_PER_CODE)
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
        elif mode == _SPECIAL and address == _READ and value >> 7 == _READ_CONTROL:
            state.readback = state.control
        elif mode == _SPECIAL and address == _READ and 0 <= (value >> 7) - 8 < _CHANNELS:
            state.readback = state.written[(value >> 7) - _FIRST_ADDRESS]
        elif mode != _SPECIAL or not (
            address == _NOP or (address in (_OFFSET0, _OFFSET1) and value == _ZERO // 4)
        ):
            raise BenchError(f"the bench does not model the AD5372 command 0x{frame:06x}")

    def ldac(self, time_mu: int, high: bool) -> None:
        """The LDAC line changes."""
        self.state.transparent = not high
        if not high:
            self._load(time_mu)

    def announce(self, time_mu: int) -> None:
        """Tell the trap the voltages from this time on."""
        outputs = self.state.outputs
        voltages = [(outputs[channel] - _ZERO) * _VOLTS_PER_CODE for channel in self._electrodes]
        value = (list(self._electrodes.values()), voltages)
        self._optics.at(time_mu, self._optics.set_voltages, value)

    def _load(self, time_mu: int) -> None:
        self.state.outputs = self.state.written.copy()
        self.announce(time_mu)

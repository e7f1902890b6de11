"""The EEPROMs of the crate's boards, behind Kasli's two I2C switches."""

from artiq.coredevice.exceptions import I2CError

SWITCHES = (0x70, 0x71)
# The switch outputs of the EEM connectors; 8 and up are on the second switch.
_EEM_PORTS = (7, 5, 4, 3, 2, 1, 0, 6, 12, 13, 15, 14)
_SIZE = 256


def port_mask(port: str) -> int:
    """The outputs of both switches that reach a connector such as "EEM3"."""
    return 1 << _EEM_PORTS[int(port.removeprefix("EEM"))]


def _check(bus: int) -> None:
    if bus:
        raise I2CError("I2C bus could not be accessed")


class Eeproms:
    """The I2C bus. Its methods named `i2c_*` are the kernel's system calls."""

    def __init__(self) -> None:
        self._memories: dict[int, bytearray] = {}
        self._selected = 0  # a bit for each port
        self._sent: list[int] = []
        self._pointer = 0

    def store(self, port: str, offset: int, data: bytes) -> None:
        """Fill in what a board's maker or calibration left there."""
        self._memory(port_mask(port))[offset : offset + len(data)] = data

    def i2c_switch_select(self, bus: int, address: int, mask: int) -> None:
        _check(bus)
        if address in SWITCHES:
            shift = 8 * SWITCHES.index(address)
            self._selected = self._selected & ~(0xFF << shift) | mask << shift

    def i2c_start(self, bus: int) -> None:
        _check(bus)
        self._sent = []

    i2c_restart = i2c_stop = i2c_start

    def i2c_write(self, bus: int, byte: int) -> bool:
        _check(bus)
        self._sent.append(byte & 0xFF)
        if self._sent[0] >> 1 in SWITCHES:
            return True
        if self._selected not in self._memories or self._sent[0] >> 4 != 0xA:
            return False
        if len(self._sent) == 2:
            self._pointer = self._sent[1]
        elif len(self._sent) > 2:
            self._memory(self._selected)[self._next()] = self._sent[-1]
        return True

    def i2c_read(self, bus: int, ack: bool) -> int:
        _check(bus)
        if self._sent and self._sent[0] >> 1 in SWITCHES:
            return self._selected >> 8 * SWITCHES.index(self._sent[0] >> 1) & 0xFF
        return self._memory(self._selected)[self._next()]

    def _memory(self, selected: int) -> bytearray:
        return self._memories.setdefault(selected, bytearray([0xFF] * _SIZE))

    def _next(self) -> int:
        pointer, self._pointer = self._pointer, (self._pointer + 1) % _SIZE
        return pointer

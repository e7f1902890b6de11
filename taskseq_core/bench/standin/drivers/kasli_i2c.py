"""The driver of a board's EEPROM, behind Kasli's I2C switches."""

from typing import Any

from taskseq_core.bench.chips.eeprom import SWITCHES, port_mask
from taskseq_core.bench.standin.language import kernel, syscall

__all__ = ["KasliEEPROM"]

_select, _start, _stop, _write, _read = map(
    syscall, ("i2c_switch_select", "i2c_start", "i2c_stop", "i2c_write", "i2c_read")
)


class KasliEEPROM:
    def __init__(self, dmgr: Any, port: str, address: int = 0xA0, **switches: Any) -> None:
        self.core = dmgr.get("core")
        self._mask = port_mask(port)
        self._address = address

    @kernel
    def read_i32(self, offset: int) -> int:
        for place, switch in enumerate(SWITCHES):
            _select(0, switch, self._mask >> 8 * place & 0xFF)
        for message in ([self._address, offset], [self._address | 1]):
            _start(0)
            for byte in message:
                _write(0, byte)
        word = 0
        for more in (True, True, True, False):
            word = word << 8 | _read(0, more)
        _stop(0)
        return word

"""The driver of an AD9910 with a 1 GHz clock, in single-tone mode with continuous phase."""

from types import SimpleNamespace
from typing import Any

from taskseq_core.bench.standin.drivers.spi2 import SPI_END
from taskseq_core.bench.standin.drivers.ttl import Driver
from taskseq_core.bench.standin.drivers.urukul import FAST, SPI_MODE
from taskseq_core.bench.standin.language import at_mu, delay_mu, kernel, now_mu

__all__ = ["AD9910"]

_CFR1, _CFR2, _CFR3, _PROFILE0 = 0x00, 0x01, 0x02, 0x0E
_SDIO_INPUT_ONLY, _ASF_FROM_PROFILE, _PLL_ENABLE, _PLL_RESET = 1 << 1, 1 << 24, 1 << 8, 1 << 10
_POWER_UP_MU = 50_000_000


class AD9910(Driver):
    def __init__(
        self,
        dmgr: Any,
        chip_select: int,
        cpld_device: str,
        sw_device: str | None = None,
        pll_n: int = 40,
        pll_en: int = 1,
        io_update_delay: int | str = 0,
        **tuning: Any,
    ) -> None:
        self.cpld = dmgr.get(cpld_device)
        self.core, self.bus = self.cpld.core, self.cpld.bus
        self.chip_select = chip_select
        if sw_device:
            self.sw = dmgr.get(sw_device)
        self._cfr3 = _PLL_ENABLE | pll_n << 1 if pll_en else 0
        self._eeprom, self._eeprom_offset = None, 0
        if isinstance(io_update_delay, str):
            name, offset = io_update_delay.split(":")
            self._eeprom, self._eeprom_offset, io_update_delay = dmgr.get(name), int(offset), 0
        self.sync_data = SimpleNamespace(io_update_delay=io_update_delay)

    @kernel
    def init(self) -> None:
        if self._eeprom:
            word = self._eeprom.read_i32(self._eeprom_offset)
            self.sync_data.io_update_delay = word >> 16 & 0xFF
        delay_mu(_POWER_UP_MU)
        self.write32(_CFR1, _SDIO_INPUT_ONLY)
        self.write32(_CFR2, _ASF_FROM_PROFILE)
        for cfr3 in (self._cfr3 | _PLL_RESET, self._cfr3):
            self.write32(_CFR3, cfr3)
            self.cpld.io_update.pulse_mu(1000)
        delay_mu(1000)

    @kernel
    def _send(self, bits: int, word: int, last: bool = False) -> None:
        self.bus.set_config_mu(SPI_MODE | SPI_END * last, bits, FAST, self.chip_select)
        self.bus.write(word << 32 - bits)

    @kernel
    def write32(self, address: int, word: int) -> None:
        self._send(8, address)
        self._send(32, word, last=True)

    @kernel
    def write64(self, address: int, high: int, low: int) -> None:
        self._send(8, address)
        self._send(32, high)
        self._send(32, low, last=True)

    @kernel
    def set_mu(self, ftw: int = 0, pow_: int = 0, asf: int = 0x3FFF, profile: int = 7) -> None:
        at_mu(now_mu() // 8 * 8)
        self.write64(_PROFILE0 + profile, asf << 16 | pow_ & 0xFFFF, ftw)
        delay_mu(self.sync_data.io_update_delay)
        self.cpld.io_update.pulse_mu(8)
        at_mu(now_mu() // 8 * 8)

    @kernel
    def set(
        self, frequency: float = 0.0, phase: float = 0.0, amplitude: float = 1.0, profile: int = 7
    ) -> None:
        ftw = round(frequency / 1e9 * 2**32)
        self.set_mu(ftw, round(phase * 2**16), round(amplitude * 0x3FFF), profile)

    @kernel
    def set_att(self, decibels: float) -> None:
        self.cpld.set_att(self.chip_select - 4, decibels)

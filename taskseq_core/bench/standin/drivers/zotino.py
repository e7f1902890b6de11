"""The driver of a Zotino's AD5372."""

from typing import Any

from taskseq_core.bench.standin.drivers.spi2 import SPI_END, SPI_INPUT
from taskseq_core.bench.standin.drivers.ttl import Driver
from taskseq_core.bench.standin.language import delay_mu, kernel, portable

__all__ = ["AD53XX_READ_OFS0", "AD53XX_READ_OFS1", "SPI_AD53XX_CONFIG", "Zotino"]

SPI_AD53XX_CONFIG = 0x20 | SPI_END
AD53XX_READ_OFS0, AD53XX_READ_OFS1 = 0x102 << 7, 0x103 << 7
_DATA, _OFFSET0, _OFFSET1, _READ = 0xC0_0000, 0x02_0000, 0x03_0000, 0x05_0000
_FIRST_ADDRESS = 8


class _NoLine:
    @portable
    def on(self) -> None:
        """It is not wired."""


class Zotino(Driver):
    chip_select, offset_dacs = 1, 0x2000

    def __init__(
        self, dmgr: Any, spi_device: str, ldac_device: str, div_write: int = 4, **others: Any
    ) -> None:
        self.bus, self.ldac = dmgr.get(spi_device), dmgr.get(ldac_device)
        self.core = self.bus.core
        self.div_write = div_write
        self.clr = dmgr.get(others["clr_device"]) if others.get("clr_device") else _NoLine()

    @kernel
    def init(self) -> None:
        self.ldac.on()
        self.bus.set_config_mu(SPI_AD53XX_CONFIG, 24, self.div_write, self.chip_select)
        self.write_offset_dacs_mu(self.offset_dacs)

    @kernel
    def write_offset_dacs_mu(self, value: int) -> None:
        self.offset_dacs = value & 0x3FFF
        self.bus.write((_OFFSET0 | self.offset_dacs) << 8)
        self.bus.write((_OFFSET1 | self.offset_dacs) << 8)

    @kernel
    def write_dac_mu(self, channel: int, value: int) -> None:
        self.bus.write((_DATA | _FIRST_ADDRESS + channel << 16 | value & 0xFFFF) << 8)

    @kernel
    def read_reg(self, channel: int = 0, op: int = _FIRST_ADDRESS << 7) -> int:
        """By default the code last written to a channel. The chip answers in the next frame."""
        self.bus.write((_READ | op + (channel << 7)) << 8)
        self.bus.set_config_mu(SPI_AD53XX_CONFIG | SPI_INPUT, 24, 16, self.chip_select)
        delay_mu(270)
        self.bus.write(0)
        self.bus.set_config_mu(SPI_AD53XX_CONFIG, 24, self.div_write, self.chip_select)
        return self.bus.read() & 0xFFFF

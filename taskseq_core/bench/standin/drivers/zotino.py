"""The driver of a Zotino's AD5372."""

from typing import Any

from taskseq_core.bench.standin.drivers.spi2 import SPI_END, SPI_INPUT
from taskseq_core.bench.standin.drivers.ttl import Driver
from taskseq_core.bench.standin.language import delay_mu, kernel

__all__ = ["Zotino"]

_SPI_MODE = 0x20 | SPI_END
_DATA, _READ = 0xC0_0000, 0x05_0000
_FIRST_ADDRESS = 8


class Zotino(Driver):
    def __init__(
        self, dmgr: Any, spi_device: str, ldac_device: str, div_write: int = 4, **others: Any
    ) -> None:
        self.bus, self.ldac = dmgr.get(spi_device), dmgr.get(ldac_device)
        self.core = self.bus.core
        self._divider = div_write

    @kernel
    def init(self) -> None:
        self.ldac.on()
        self.bus.set_config_mu(_SPI_MODE, 24, self._divider, 1)

    @kernel
    def write_dac_mu(self, channel: int, code: int) -> None:
        self.bus.write((_DATA | _FIRST_ADDRESS + channel << 16 | code) << 8)

    @kernel
    def read_reg(self, channel: int) -> int:
        """The code last written to a channel. The chip answers during the frame that follows."""
        self.bus.write((_READ | _FIRST_ADDRESS + channel << 7) << 8)
        self.bus.set_config_mu(_SPI_MODE | SPI_INPUT, 24, 16, 1)
        delay_mu(272)
        self.bus.write(0)
        self.bus.set_config_mu(_SPI_MODE, 24, self._divider, 1)
        return self.bus.read() & 0xFFFF

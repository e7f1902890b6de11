"""The driver of an Urukul's CPLD and attenuators."""

from typing import Any

from taskseq_core.bench.standin.drivers.spi2 import SPI_END, SPI_INPUT
from taskseq_core.bench.standin.drivers.ttl import Driver
from taskseq_core.bench.standin.language import delay_mu, kernel

__all__ = ["CPLD"]

SPI_MODE = 0x08
FAST, SLOW = 2, 16  # clock dividers for writing and for reading
_CONFIGURATION, _ATTENUATORS = 1, 2
_SLACK_MU = 20_000  # to go on with after a read


class CPLD(Driver):
    def __init__(
        self,
        dmgr: Any,
        spi_device: str,
        io_update_device: str,
        proto_rev: int = 8,
        att: int = 0,
        core_device: str = "core",
        **clocking: Any,
    ) -> None:
        self.core = dmgr.get(core_device)
        self.bus = dmgr.get(spi_device)
        self.io_update = dmgr.get(io_update_device)
        self._revision = proto_rev
        self._attenuators = att

    @kernel
    def init(self) -> None:
        """Select profile 7 on every channel, and check the revision."""
        profiles, bits = 0o7, 24
        if self._revision == 9:
            # The register is 52 bits; the first 24 hold only the attenuators' enables.
            self.bus.set_config_mu(SPI_MODE, 24, FAST, _CONFIGURATION)
            self.bus.write(0xF << 27)
            profiles, bits = 0o7777, 28
        self.bus.set_config_mu(SPI_MODE | SPI_END | SPI_INPUT, bits, SLOW, _CONFIGURATION)
        self.bus.write(profiles << 8 << 32 - bits)
        if self.bus.read() >> 16 & 0x7F != self._revision:
            raise ValueError("the Urukul's CPLD is not of the proto_rev that device_db gives")
        delay_mu(_SLACK_MU)

    @kernel
    def get_att_mu(self) -> int:
        """Shift the attenuators' register out, and back in before it is latched."""
        self.bus.set_config_mu(SPI_MODE | SPI_INPUT, 32, SLOW, _ATTENUATORS)
        self.bus.write(0)
        word = self.bus.read()
        delay_mu(_SLACK_MU)
        self._write_attenuators(word)
        return word

    @kernel
    def set_att(self, channel: int, decibels: float) -> None:
        others = self._attenuators & ~(0xFF << 8 * channel)
        self._write_attenuators(others | 0xFF - round(8 * decibels) << 8 * channel)

    @kernel
    def _write_attenuators(self, word: int) -> None:
        self._attenuators = word
        self.bus.set_config_mu(SPI_MODE | SPI_END, 32, 6, _ATTENUATORS)
        self.bus.write(word)

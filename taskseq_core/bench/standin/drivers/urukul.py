"""The driver of an Urukul's CPLD and attenuators."""

from typing import Any

from taskseq_core.bench.standin.drivers.spi2 import SPI_END, SPI_INPUT
from taskseq_core.bench.standin.drivers.ttl import Driver
from taskseq_core.bench.standin.language import delay_mu, kernel

__all__ = ["CPLD"]

SPI_MODE = 0x08
FAST, SLOW = 2, 16  # clock dividers for writing and for reading
_CONFIGURATION, _ATTENUATORS = 1, 2
_PROFILE_BIT = 8
_SLACK_MU = 100_000  # to go on with after a read


class CPLD(Driver):
    """`cfg_reg` and `att_reg` are what this driver last wrote: a new one does not know better."""

    def __init__(
        self,
        dmgr: Any,
        spi_device: str,
        io_update_device: str,
        proto_rev: int = 8,
        rf_sw: int = 0,
        att: int = 0,
        refclk: float = 125e6,
        clk_div: int = 0,
        core_device: str = "core",
        **clocking: Any,
    ) -> None:
        self.core = dmgr.get(core_device)
        self.bus = dmgr.get(spi_device)
        self.io_update = dmgr.get(io_update_device)
        self.proto_rev, self.refclk, self.clk_div, self.att_reg = proto_rev, refclk, clk_div, att
        # Profile 7. Revision 9 has one for each channel, and the attenuators' enables.
        self.cfg_reg = rf_sw | (0xF << 47 | 0o7777 << 8 if proto_rev == 9 else 0o7 << 8)
        self._io_rst = 1 << (43 if proto_rev == 9 else 20)

    @kernel
    def _shift(self, word: int, flags: int, divider: int) -> None:
        bits = 24
        if self.proto_rev == 9:
            self.bus.set_config_mu(SPI_MODE, 24, FAST, _CONFIGURATION)
            self.bus.write(word >> 28 << 8)
            bits = 28
        self.bus.set_config_mu(SPI_MODE | SPI_END | flags, bits, divider, _CONFIGURATION)
        self.bus.write(word << 32 - bits)

    @kernel
    def cfg_write(self, cfg: int) -> None:
        self._shift(int(cfg), 0, FAST)
        self.cfg_reg = int(cfg)

    @kernel
    def sta_read(self) -> int:
        """The status. Reading it writes `cfg_reg`."""
        self._shift(int(self.cfg_reg), SPI_INPUT, SLOW)
        return self.bus.read()

    @kernel
    def init(self) -> None:
        """Check the revision, reset the chips' serial ports, and write `cfg_reg`."""
        cfg = self.cfg_reg
        self.cfg_reg = cfg | self._io_rst
        if self.sta_read() >> 16 & 0x7F != self.proto_rev:
            raise ValueError("Urukul proto_rev mismatch")
        delay_mu(_SLACK_MU)
        self.cfg_write(cfg)
        delay_mu(1_000_000)

    @kernel
    def io_rst(self) -> None:
        self.cfg_write(self.cfg_reg | self._io_rst)
        self.cfg_write(self.cfg_reg & ~self._io_rst)

    @kernel
    def cfg_switches(self, state: int) -> None:
        self.cfg_write(self.cfg_reg & ~0xF | state)

    @kernel
    def cfg_sw(self, channel: int, on: bool) -> None:
        self.cfg_write(self.cfg_reg & ~(1 << channel) | int(on) << channel)

    @kernel
    def set_profile(self, channel: int, profile: int) -> None:
        """As ARTIQ 9's. On revision 8 the four channels share one profile."""
        shift = _PROFILE_BIT + 3 * channel * (self.proto_rev == 9)
        self.cfg_write(self.cfg_reg & ~(7 << shift) | profile << shift)

    @kernel
    def get_att_mu(self) -> int:
        """Shift the attenuators' register out, and back in before it is latched."""
        self.bus.set_config_mu(SPI_MODE | SPI_INPUT, 32, SLOW, _ATTENUATORS)
        self.bus.write(0)
        delay_mu(10_000)
        self.set_all_att_mu(self.bus.read())
        return self.att_reg

    @kernel
    def set_all_att_mu(self, att_reg: int) -> None:
        self.att_reg = att_reg
        self.bus.set_config_mu(SPI_MODE | SPI_END, 32, 6, _ATTENUATORS)
        self.bus.write(att_reg)

    @kernel
    def set_att_mu(self, channel: int, att: int) -> None:
        self.set_all_att_mu(self.att_reg & ~(0xFF << 8 * channel) | int(att) << 8 * channel)

    @kernel
    def set_att(self, channel: int, att: float) -> None:
        self.set_att_mu(channel, 0xFF - round(8 * att))


class Channel(Driver):
    """What the drivers of an Urukul's two kinds of DDS have in common."""

    def __init__(
        self, dmgr: Any, chip_select: int, cpld_device: str, sw_device: str | None
    ) -> None:
        self.cpld = dmgr.get(cpld_device)
        self.core, self.bus, self.io_update = self.cpld.core, self.cpld.bus, self.cpld.io_update
        self.chip_select = chip_select
        if sw_device:
            self.sw = dmgr.get(sw_device)

    @kernel
    def _send(self, bits: int, word: int, flags: int = 0) -> None:
        divider = SLOW if flags & SPI_INPUT else FAST
        self.bus.set_config_mu(SPI_MODE | flags, bits, divider, self.chip_select)
        self.bus.write(int(word) << 32 - bits)

    @kernel
    def set_att(self, att: float) -> None:
        self.cpld.set_att(self.chip_select - 4, att)

    @kernel
    def set_att_mu(self, att: int) -> None:
        self.cpld.set_att_mu(self.chip_select - 4, att)

    @kernel
    def cfg_sw(self, state: bool) -> None:
        self.cpld.cfg_sw(self.chip_select - 4, state)

"""The driver of an AD9912."""

from typing import Any

from taskseq_core.bench.standin.drivers.spi2 import SPI_END
from taskseq_core.bench.standin.drivers.urukul import Channel
from taskseq_core.bench.standin.language import delay_mu, kernel

__all__ = ["AD9912"]

_STREAM_FROM_PHASE = 3 << 13 | 0x1AD


class AD9912(Channel):
    def __init__(
        self,
        dmgr: Any,
        chip_select: int,
        cpld_device: str,
        sw_device: str | None = None,
        pll_n: int = 10,
        pll_en: int = 1,
    ) -> None:
        super().__init__(dmgr, chip_select, cpld_device, sw_device)
        clock = self.cpld.refclk
        if pll_en:
            clock *= (2 if clock < 11e6 else 1) * pll_n / (1, 1, 2, 4)[self.cpld.clk_div]
        self.ftw_per_hz = 2**48 / clock

    @kernel
    def init(self) -> None:
        """The bench's chip needs no setting up."""
        delay_mu(1_000_000)

    @kernel
    def set_mu(self, ftw: int, pow_: int = 0) -> None:
        self._send(16, _STREAM_FROM_PHASE)
        self._send(32, pow_ << 16 | ftw >> 32 & 0xFFFF)
        self._send(32, ftw, SPI_END)
        self.io_update.pulse_mu(10)

    @kernel
    def set(self, frequency: float, phase: float = 0.0) -> None:
        self.set_mu(round(frequency * self.ftw_per_hz), round(phase * 2**14) & 0xFFFF)

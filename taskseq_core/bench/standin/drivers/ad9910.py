"""The driver of an AD9910 in single-tone mode."""

from types import SimpleNamespace
from typing import Any

from taskseq_core.bench.standin.drivers.spi2 import SPI_END, SPI_INPUT
from taskseq_core.bench.standin.drivers.urukul import Channel
from taskseq_core.bench.standin.language import at_mu, delay_mu, kernel, now_mu

__all__ = ["AD9910", "PHASE_MODE_ABSOLUTE", "PHASE_MODE_CONTINUOUS", "PHASE_MODE_TRACKING"]

PHASE_MODE_CONTINUOUS, PHASE_MODE_ABSOLUTE, PHASE_MODE_TRACKING = range(3)
_CFR1, _CFR2, _CFR3, _AUX_DAC, _PROFILE0, _READ = 0x00, 0x01, 0x02, 0x03, 0x0E, 0x80
_SDIO_INPUT_ONLY, _ASF_FROM_PROFILE, _PLL_ENABLE, _PLL_RESET = 1 << 1, 1 << 24, 1 << 8, 1 << 10
_POWER_UP_MU = 50_000_000


class AD9910(Channel):
    phase_mode = PHASE_MODE_CONTINUOUS

    def __init__(
        self,
        dmgr: Any,
        chip_select: int,
        cpld_device: str,
        sw_device: str | None = None,
        pll_n: int | None = None,
        pll_en: int = 1,
        io_update_delay: int | str = 0,
        **tuning: Any,
    ) -> None:
        super().__init__(dmgr, chip_select, cpld_device, sw_device)
        reference = self.cpld.refclk / (4, 1, 2, 4)[self.cpld.clk_div]
        pll_n = pll_n or round(1e9 / reference)
        self.sysclk = reference * (pll_n if pll_en else 1)
        self.ftw_per_hz = 2**32 / self.sysclk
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
        self.set_cfr1()
        self.io_update.pulse_mu(1000)
        if self.read32(_AUX_DAC) & 0xFF != 0x7F:
            raise ValueError("Urukul AD9910 AUX_DAC mismatch")
        delay_mu(50_000)
        self.write32(_CFR2, _ASF_FROM_PROFILE)
        for cfr3 in (self._cfr3 | _PLL_RESET, self._cfr3):
            self.write32(_CFR3, cfr3)
            self.io_update.pulse_mu(1000)
        delay_mu(1_000_000)

    @kernel
    def read32(self, addr: int) -> int:
        self._send(8, addr | _READ)
        self._send(32, 0, SPI_END | SPI_INPUT)
        return self.bus.read()

    @kernel
    def write32(self, addr: int, data: int) -> None:
        self._send(8, addr)
        self._send(32, data, SPI_END)

    @kernel
    def write64(self, addr: int, data_high: int, data_low: int) -> None:
        self._send(8, addr)
        self._send(32, data_high)
        self._send(32, data_low, SPI_END)

    @kernel
    def set_cfr1(self, power_down: int = 0, phase_autoclear: int = 0) -> None:
        self.write32(_CFR1, phase_autoclear << 13 | power_down << 4 | _SDIO_INPUT_ONLY)

    @kernel
    def set_phase_mode(self, phase_mode: int) -> None:
        self.phase_mode = phase_mode

    @kernel
    def set_mu(
        self,
        ftw: int = 0,
        pow_: int = 0,
        asf: int = 0x3FFF,
        phase_mode: int = -1,
        ref_time_mu: int = -1,
        profile: int = 7,
    ) -> int:
        mode = self.phase_mode if phase_mode < 0 else phase_mode
        at_mu(now_mu() & -8)
        if mode != PHASE_MODE_CONTINUOUS:
            self.set_cfr1(0, 1)
            if mode == PHASE_MODE_TRACKING or ref_time_mu >= 0:
                # What the accumulator would have gained since then, in the core's 32 bits.
                gained = (now_mu() - max(int(ref_time_mu), 0)) * int(ftw)
                pow_ += (gained + 2**31) % 2**32 - 2**31 >> 16
        self.write64(_PROFILE0 + profile, asf << 16 | pow_ & 0xFFFF, ftw)
        delay_mu(self.sync_data.io_update_delay)
        self.io_update.pulse_mu(8)
        at_mu(now_mu() & -8)
        if mode != PHASE_MODE_CONTINUOUS:
            self.set_cfr1()
        return pow_

    @kernel
    def set(
        self,
        frequency: float = 0.0,
        phase: float = 0.0,
        amplitude: float = 1.0,
        phase_mode: int = -1,
        ref_time_mu: int = -1,
        profile: int = 7,
    ) -> float:
        ftw, pow_ = round(frequency * self.ftw_per_hz), round(phase * 2**16) & 0xFFFF
        asf = round(amplitude * 0x3FFF)
        return self.set_mu(ftw, pow_, asf, phase_mode, ref_time_mu, profile) / 2**16

"""What ARTIQ's own simulator lacks for GatePlayer. Each device only writes to its timeline."""

from types import SimpleNamespace
from typing import Any

from artiq.language.core import delay, delay_mu, set_time_manager
from artiq.sim import devices, time


class Nanoseconds:
    """artiq.sim takes a machine unit for a second. This keeps its timeline, with units of 1 ns."""

    def __getattr__(self, name: str) -> Any:
        return getattr(time.manager, name)

    def get_time_mu(self) -> int:
        return round(time.manager.get_time_mu() * 1e9)

    def take_time_mu(self, duration_mu: int) -> None:
        time.manager.take_time(duration_mu * 1e-9)

    def set_time_mu(self, time_mu: int) -> None:
        if time_mu != self.get_time_mu():
            time.manager.set_time_mu(time_mu * 1e-9)


class Core(devices.Core):
    """It has no CPU to fall behind, so there is no slack to make and nothing to wait for."""

    def __init__(self, dmgr: Any) -> None:
        super().__init__(dmgr)
        self.core, self.ref_period = self, 1e-9
        set_time_manager(Nanoseconds())

    def reset(self) -> None:
        pass

    break_realtime = reset

    def wait_until_mu(self, time_mu: int) -> None:
        pass


class TTLOut(devices.Output):
    def __init__(self, dmgr: Any, name: str, channel: int) -> None:
        super().__init__(dmgr, name)


class EdgeCounter(devices.Input):
    """Its counts are random numbers: artiq.sim has no ion."""

    def __init__(self, dmgr: Any, name: str, channel: int) -> None:
        super().__init__(dmgr, name)

    def fetch_count(self) -> int:
        return self.count(0)


class CPLD:
    """An Urukul of revision 8, which holds no switch on."""

    def __init__(self, dmgr: Any, **wiring: str) -> None:
        self.core, self.cfg_reg = dmgr.get("core"), 0

    def sta_read(self) -> int:
        return 8 << 16

    def init(self, *settings: int) -> None:
        pass

    cfg_switches = get_att_mu = init


class AD9910:
    def __init__(self, dmgr: Any, name: str, **wiring: Any) -> None:
        self.core, self.name = dmgr.get("core"), name
        self.sync_data = SimpleNamespace(io_update_delay=0)

    def init(self) -> None:
        time.manager.event(("init", self.name))
        delay(50e-3)

    def set_att(self, attenuation: float) -> None:
        time.manager.event(("attenuate", self.name, f"{attenuation:g} dB"))

    def write64(self, register: int, amplitude_and_phase: int, ftw: int) -> None:
        """A profile, which the next IO_UPDATE latches."""
        degrees, megahertz = (amplitude_and_phase & 0xFFFF) / 2**16 * 360, ftw / 2**32 * 1e3
        time.manager.event(("write", self.name, f"{degrees:.2f} deg", f"{megahertz:.6f} MHz"))
        delay_mu(1248)

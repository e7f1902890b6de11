"""What the bench hides from experiments: its true values, and the faults that it will suffer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

from taskseq_core.errors import InputError

_POSITIVE = ("pi_time", "frequency", "amplitude", "beam_waist", "trap_frequency")
_SIGNED = ("aom_order", "beam_centre", "pi_time_drift", "frequency_drift")


@dataclass(frozen=True)
class Truth:
    """The optics and the 40Ca+ ion, in SI units. The defaults are typical, not measured."""

    # The ion turns by pi in this time at the beam's centre, when the DDS has these settings.
    pi_time: float = 5e-6
    frequency: float = 200e6
    amplitude: float = 0.5
    attenuation: float = 6.0

    aom_order: int = 1
    phase_latency: float = 80e-9
    rise_time: float = 20e-9
    # The delay that lines IO_UPDATE up with SYNC_CLK. None: what device_db says, or 2 in EEPROM.
    io_update_delay: int | None = None
    # None: the revision that the driver expects.
    cpld_revision: int | None = None

    beam_centre: float = 0.0
    beam_waist: float = 22.1e-6  # the radius at 1/e^2 of the intensity
    beam_angle: float = math.pi / 4  # to the trap axis

    bright_rate: float = 30e3  # counts a second from the ion
    background_rate: float = 1e3  # and from stray cooling light
    decay_rate: float = 1 / 1.17  # of D5/2
    pump_error: float = 1e-3
    linewidth: float = 150.0  # of the addressing laser, full width in Hz

    trap_frequency: float = 1.2e6
    lamb_dicke: float = 0.05
    doppler_phonons: float = 10.0
    cooled_phonons: float = 0.05

    pi_time_drift: float = 0.0  # fraction an hour
    frequency_drift: float = 0.0  # Hz an hour, at the DDS

    def __post_init__(self) -> None:
        for entry in fields(self):
            name, value = entry.name, getattr(self, entry.name)
            if value is None and entry.default is None:
                continue
            if not isinstance(value, int | float) or not math.isfinite(value):
                raise InputError(f"the bench's {name} must be a finite number, not {value!r}")
            if (value <= 0 and name in _POSITIVE) or (value < 0 and name not in _SIGNED):
                raise InputError(f"the bench's {name} cannot be {value:g}")
        if self.aom_order not in (-2, -1, 1, 2):
            raise InputError(f"the bench's aom_order must be +-1 or +-2, not {self.aom_order}")

    def without_noise(self) -> "Truth":
        """The same lab with nothing random left but projection and photon counting."""
        return replace(
            self, background_rate=0.0, decay_rate=0.0, pump_error=0.0, linewidth=0.0, lamb_dicke=0.0
        )


@dataclass(frozen=True)
class Faults:
    """Mishaps to come, in seconds of lab time since the bench was first switched on.

    `dark` and `disconnects` hold (start, duration) pairs. A dark ion neither fluoresces nor
    responds, and a lost one never comes back. At each of `underflows` the CPU stalls until its
    slack is gone.
    """

    dark: Sequence[tuple[float, float]] = ()
    lost: float | None = None
    underflows: Sequence[float] = ()
    disconnects: Sequence[tuple[float, float]] = ()

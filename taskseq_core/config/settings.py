"""What taskseq must know about an addressing channel and about a shot, in SI units."""

from dataclasses import dataclass, field, fields
from typing import Any

from taskseq_core.errors import InputError
from taskseq_core.inputs.bounds import number, whole


def _setting(default: float, low: float, high: float, unit: str = "", **more: Any) -> Any:
    return field(default=default, metadata={"low": low, "high": high, "unit": unit}, **more)


@dataclass(frozen=True)
class ChannelSettings:
    """An AD9910 channel and the AOM that it drives. The defaults match the shipped bench.

    `frequency` is the DDS frequency that puts the light on the qubit's resonance.
    `phase_latency` is how much later than a switch edge a phase step reaches the light.
    `rise_time` is the time at full power that each opening of the switch loses.
    `light_shift` is the qubit's line in the light less its line in the dark, in Hz of the light.
    """

    pi_time: float = _setting(5e-6, 50e-9, 10e-3, "s")
    frequency: float = _setting(200e6, 1e6, 450e6, "Hz")
    amplitude: float = _setting(0.5, 1e-3, 1.0)
    attenuation: float = _setting(6.0, 0.0, 31.5, "dB")
    aom_order: int = _setting(1, -2, 2)
    phase_latency: float = _setting(80e-9, -1e-6, 1e-6, "s")
    rise_time: float = _setting(20e-9, -100e-9, 1e-6, "s")
    light_shift: float = _setting(0.0, -10e6, 10e6, "Hz", kw_only=True)

    def __post_init__(self) -> None:
        for setting in fields(self):
            name, bounds = setting.name, setting.metadata
            value, low, high = getattr(self, name), bounds["low"], bounds["high"]
            if setting.type is int:
                value = whole(value, name, low, high)
            else:
                value = number(value, name, low, high, bounds["unit"])
            object.__setattr__(self, name, value)
        if self.aom_order == 0:
            raise InputError("aom_order is 0; it must be +1, -1, +2 or -2")


@dataclass(frozen=True)
class Settings(ChannelSettings):
    """The channel, and the shot around the gate. The defaults are typical of 40Ca+.

    A shot with `threshold` counts or more is bright. `bright_counts` and `dark_counts` are the
    mean counts in one detection. `coherence_time` and `amplitude_noise`, an rms fraction from shot
    to shot, are 0 until they are measured. A lone ion is moved by `ion_spacing` to stand in for
    its neighbours.
    """

    cooling_time: float = _setting(2e-3, 1e-6, 0.1, "s")
    pump_time: float = _setting(50e-6, 1e-6, 0.1, "s")
    sideband_time: float = _setting(3e-3, 0.0, 0.1, "s")
    trap_frequency: float = _setting(1.2e6, 10e3, 20e6, "Hz")
    detection_time: float = _setting(1e-3, 1e-6, 0.1, "s")
    repump_time: float = _setting(100e-6, 1e-6, 0.1, "s")
    threshold: int = _setting(9, 1, 100_000)
    bright_counts: float = _setting(31.0, 0.1, 100_000)
    dark_counts: float = _setting(1.0, 0.0, 100_000)
    coherence_time: float = _setting(0.0, 0.0, 1e5, "s")
    amplitude_noise: float = _setting(0.0, 0.0, 0.3)
    ion_spacing: float = _setting(0.0, 0.0, 1e-3, "m")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bright_counts <= self.dark_counts:
            raise InputError(
                f"bright_counts ({self.bright_counts:g}) must be more than "
                f"dark_counts ({self.dark_counts:g})"
            )

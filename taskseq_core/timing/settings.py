"""What taskseq must know about an addressing channel and about a shot, in SI units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

from taskseq_core import lab_options, roles
from taskseq_core.errors import InputError


def _setting(default: float, low: float, high: float, unit: str = "") -> Any:
    return field(default=default, metadata={"low": low, "high": high, "unit": unit})


@dataclass(frozen=True)
class ChannelSettings:
    """An AD9910 channel and the AOM that it drives. The defaults match the shipped bench.

    `frequency` is the DDS frequency that puts the light on the qubit's resonance.
    `phase_latency` is how much later than a switch edge a phase step reaches the light.
    `rise_time` is the time at full power that each opening of the switch loses.
    """

    pi_time: float = _setting(5e-6, 50e-9, 10e-3, "s")
    frequency: float = _setting(200e6, 1e6, 450e6, "Hz")
    amplitude: float = _setting(0.5, 1e-3, 1.0)
    attenuation: float = _setting(6.0, 0.0, 31.5, "dB")
    aom_order: int = _setting(1, -2, 2)
    phase_latency: float = _setting(80e-9, -1e-6, 1e-6, "s")
    rise_time: float = _setting(20e-9, -100e-9, 1e-6, "s")

    def __post_init__(self) -> None:
        for setting in fields(self):
            name, value = setting.name, getattr(self, setting.name)
            low, high, unit = (setting.metadata[key] for key in ("low", "high", "unit"))
            if isinstance(value, bool) or not isinstance(value, Real):
                raise InputError(f"{name} must be a number, not {value!r}")
            number = float(value)
            if not low <= number <= high:
                suffix = f" {unit}" if unit else ""
                raise InputError(
                    f"{name} is {number:g}{suffix}; it must be from {low:g} to {high:g}{suffix}"
                )
            whole = setting.type is int
            if whole and number != math.floor(number):
                raise InputError(f"{name} must be a whole number, not {number:g}")
            object.__setattr__(self, name, int(number) if whole else number)
        if self.aom_order == 0:
            raise InputError("aom_order is 0; it must be +1, -1, +2 or -2")


@dataclass(frozen=True)
class Settings(ChannelSettings):
    """The channel, and the shot around the gate. The defaults are typical of 40Ca+.

    A shot with `threshold` counts or more is bright. `bright_counts` and `dark_counts` are the
    mean counts in `detection_time`.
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

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bright_counts <= self.dark_counts:
            raise InputError(
                f"bright_counts ({self.bright_counts:g}) must be more than "
                f"dark_counts ({self.dark_counts:g})"
            )


def settings_from(
    db: roles.DeviceDb, channel: str, newer: Mapping[str, Any] | None = None
) -> Settings:
    """A channel's settings in device_db, with `newer` values in their place.

    The RF has no default here: a guess could overdrive a real AOM.
    """
    values = {**lab_options.starting_settings(db, channel), **(newer or {})}
    lab_options.check_keys(
        values, [setting.name for setting in fields(Settings)], f"{channel}'s settings"
    )
    if missing := [name for name in lab_options.RF_SETTINGS if name not in values]:
        raise InputError(
            f"{channel} has no {', '.join(missing)}; give your AOM's own values, as in "
            f'device_db["{lab_options.OPTIONS}"] = {{"type": "dummy", "settings": '
            f"{lab_options.SETTINGS_EXAMPLE.replace(roles.ADDRESSING, channel)}}}"
        )
    return Settings(**values)

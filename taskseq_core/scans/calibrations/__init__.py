"""The scans that measure the settings, and what they share."""

from collections.abc import Mapping
from dataclasses import fields, replace

from taskseq_core.config.settings import Settings
from taskseq_core.sequences import Sequence

NS = 1e-9


def pulse(area: float, label: str = "") -> Sequence:
    return Sequence([area], [0.0], label)


def limits(*names: str) -> dict[str, list[float]]:
    """The range of each setting, so that a fit never offers a value that cannot be used."""
    ranges = {setting.name: setting.metadata for setting in fields(Settings)}
    return {name: [ranges[name]["low"], ranges[name]["high"]] for name in names}


def linewidth(settings: Mapping[str, float]) -> float:
    """The DDS offset that detunes the light by the stored Rabi frequency."""
    return 1 / (2 * settings["pi_time"] * abs(settings["aom_order"]))


def any_latency(settings: Settings, offset: float = 0.0) -> Settings:
    """For plain pulses, `offset` Hz from the DDS's frequency, while the latency is yet unknown.

    With the longest one assumed, a pulse's frequency and phase are there before the light is.
    """
    longest = limits("phase_latency")["phase_latency"][1]
    return replace(settings, frequency=settings.frequency + offset, phase_latency=longest)


def whole_rise(settings: Settings) -> Settings:
    """With the rise time and a duration in whole ns, the switch's edges need no rounding."""
    return replace(settings, rise_time=round(settings.rise_time / NS) / 1e9)

"""The scans that measure the settings. Run them in the order of this file."""

import math
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np

from taskseq_core.config.settings import Settings
from taskseq_core.inputs.bounds import number, whole
from taskseq_core.scans.arguments import MAX_POINTS, axis, evenly
from taskseq_core.scans.scan import Point, Scan
from taskseq_core.sequences import Sequence

_NS = 1e-9
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
_MOST_LATENCY_UNITS = 400


def _pulse(area: float, label: str = "") -> Sequence:
    return Sequence([area], [0.0], label)


def _limits(*names: str) -> dict[str, list[float]]:
    """The range of each setting, so that a fit never offers a value that cannot be used."""
    return {
        setting.name: [setting.metadata["low"], setting.metadata["high"]]
        for setting in fields(Settings)
        if setting.name in names
    }


def _whole_rise(settings: Settings) -> Settings:
    """With the rise time and a duration in whole ns, the switch's edges need no rounding."""
    return replace(settings, rise_time=round(settings.rise_time / _NS) / 1e9)


@dataclass(frozen=True)
class Detection:
    """Count histograms of the bright and the shelved ion, in `blocks` of `shots` each.

    The shelving pulse goes from pi/2 to 3 pi/2 over the blocks, so that some of them shelve the
    ion even while the pi time and the frequency are wrong.
    """

    blocks: int = 10
    shots: int = 200

    def lay_out(self, settings: Settings, folder: Path = Path()) -> Scan:
        blocks = whole(self.blocks, "blocks", 1, MAX_POINTS)
        x = math.pi * (0.5 + (np.arange(blocks) + 0.5) / blocks)

        def point(trace: int, index: int) -> Point:
            return Point((_pulse(x[index]),) if trace else (), settings)

        labels = ("no pulse", "shelving pulse")
        parameters = {"limits": _limits("threshold", "bright_counts", "dark_counts")}
        return Scan(
            "detection", x, labels, self.shots, settings, point, (), parameters, checks_ion=False
        )


@dataclass(frozen=True)
class Frequency:
    """The line under a pi pulse, and under a 7 pi pulse, whose fringes pin down its centre.

    `detuning` is the light's, from the stored frequency, in units of the stored Rabi frequency
    1 / (2 pi_time), so that one scan suits every pi time. The result's x is the DDS's, in Hz.
    """

    detuning: tuple[float, ...] = evenly(-2.0, 2.0, 41)
    shots: int = 100

    def lay_out(self, settings: Settings, folder: Path = Path()) -> Scan:
        rabi_frequency = 1 / (2 * settings.pi_time)
        detuning = axis(self.detuning, "detuning", -1000, 1000, "Rabi frequencies")
        x = detuning * rabi_frequency / abs(settings.aom_order)
        detuned = [replace(settings, frequency=settings.frequency + offset) for offset in x]
        pulses = (_pulse(math.pi, "π pulse"), _pulse(7 * math.pi, "7π pulse"))

        def point(trace: int, index: int) -> Point:
            return Point((pulses[trace],), detuned[index])

        labels = tuple(pulse.label for pulse in pulses)
        parameters = {"limits": _limits("frequency")}
        return Scan("frequency", x, labels, self.shots, settings, point, pulses, parameters)


@dataclass(frozen=True)
class Rabi:
    """Rabi flopping in one pulse, and in the same time cut into `chop` pulses to a pi time.

    Each opening of the switch loses the rise time, so the chopped trace flops at another rate
    unless the stored rise time is right. `length` is in stored pi times, and each point moves by
    up to half a step. The result's x is the time played, in s.
    """

    length: tuple[float, ...] = evenly(2.0, 26.0, 41)
    chop: int = 3
    shots: int = 100

    def lay_out(self, settings: Settings, folder: Path = Path()) -> Scan:
        settings = _whole_rise(settings)
        chop = whole(self.chop, "chop", 2, 20)
        length = axis(self.length, "length", 0, 400, "pi times")
        # On an even grid a fast flop can look exactly like a slow one, so the points are staggered.
        step = np.ptp(length) / max(length.size - 1, 1)
        stagger = (np.arange(length.size) * _GOLDEN_RATIO + 0.5) % 1 - 0.5
        length = np.abs(length + step * stagger * (length > 0))
        pieces = np.maximum(np.rint(length * chop), 1).astype(int)
        x = pieces * np.rint(length * settings.pi_time / pieces / _NS) * _NS

        def point(trace: int, index: int) -> Point:
            count = pieces[index] if trace else 1
            piece = _pulse(math.pi * x[index] / count / settings.pi_time)
            return Point((piece,) * count * len(piece), settings)

        labels = ("one pulse", "chopped")
        parameters = {"piece": settings.pi_time / chop, "limits": _limits("pi_time", "rise_time")}
        return Scan("rabi", x, labels, self.shots, settings, point, (), parameters)


@dataclass(frozen=True)
class Latency:
    """Pulses that cancel when the assumed phase `latency` is right, against that latency.

    The unit is 2t at phase 0 and t at pi in one opening, then t at pi in another. It leaves twice
    the error in the latency, and nothing of an error in the rise time or the pi time. One trace
    repeats it so often that its fringes are `fringe` apart, and the other a seventh as often.
    """

    latency: tuple[float, ...] = evenly(-40e-9, 240e-9, 36)
    fringe: float = 125e-9
    shots: int = 100

    def lay_out(self, settings: Settings, folder: Path = Path()) -> Scan:
        settings = _whole_rise(settings)
        limits = _limits("phase_latency")
        low, high = limits["phase_latency"]
        x = np.rint(axis(self.latency, "latency", low, high, "s") / _NS) / 1e9
        fringe = number(self.fringe, "fringe", 10e-9, 10e-6, "s")
        many = min(max(round(settings.pi_time / fringe), 2), _MOST_LATENCY_UNITS)
        counts = (max(round(many / 7), 1), many)
        # However wrong the assumed latency, the phase must step while the light is on.
        area = math.pi * max(400e-9, np.ptp(x) + 100e-9) / settings.pi_time
        unit = (Sequence([2 * area, area], [0.0, math.pi]), Sequence([area], [math.pi]))

        def point(trace: int, index: int) -> Point:
            return Point(unit * counts[trace], replace(settings, phase_latency=x[index]))

        labels = tuple(f"{count} repetition{'s' * (count > 1)}" for count in counts)
        parameters = {"few": counts[0], "many": counts[1], "limits": limits}
        return Scan("latency", x, labels, self.shots, settings, point, (), parameters)

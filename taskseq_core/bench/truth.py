"""What the bench hides from experiments: its true values, and the faults that it will suffer."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any

from taskseq_core.errors import InputError

_POSITIVE = ["pi_time", "frequency", "amplitude", "beam_waist", "trap_frequency", "pi_time_ratios"]
_SIGNED = ["aom_order", "beam_centre", "pi_time_drift", "frequency_drift", "phase_latency"]
_SIGNED += ["light_shift", "qubit_offsets", "pump_offset"]
PER_ION = {"crosstalk": 2, "qubit_offsets": 1, "pi_time_ratios": 1}  # each with its axes
_NOISE = ["background_rate", "decay_rate", "pump_error", "linewidth", "lamb_dicke"]
_NOISE += ["amplitude_noise", "readout_leak", "bright_leak", "dark_leak"]


@dataclass(frozen=True)
class Truth:
    """The optics and the ions, in SI units. The defaults are typical, not measured."""

    # The ion turns by pi in this time at the beam's centre, when the DDS has these settings.
    pi_time: float = 5e-6
    frequency: float = 200e6  # of the resonance in the dark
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

    # Row i is the beam aimed at ion i: entry j is ion j's Rabi frequency over ion i's. With None,
    # a chain that is moved sees the beam's Gaussian, and any other has no crosstalk.
    crosstalk: Sequence[Sequence[float]] | None = None
    light_shift: float = 0.0  # Hz, of the addressed ion; it goes with each ion's intensity
    qubit_offsets: Sequence[float] | None = None  # Hz of the light, of each resonance in the dark
    amplitude_noise: float = 0.0  # rms fraction from shot to shot, common to all ions
    readout_leak: float = 0.0  # the share of an ion's counts that each adjacent channel sees
    pi_time_ratios: Sequence[float] | None = None  # each ion's pi time, over `pi_time`

    # Hz from the qubit's line to that which pumps. None: anywhere past 1.5 trap frequencies.
    pump_offset: float | None = None
    # The rates at which detection light turns a bright 171Yb+ ion dark, and a dark one bright.
    bright_leak: float = 50.0
    dark_leak: float = 3.0
    # By name, the (frequency, amplitude, attenuation) at which a beam is on resonance and at full
    # strength; None where any will do. `make_virtual` gives the others those of their steps.
    beam_tones: Mapping[str, Sequence[float | None]] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        for entry in fields(self):
            name, value = entry.name, getattr(self, entry.name)
            if name == "beam_tones":
                value = _tones(value)
            elif value is not None or entry.default is not None:
                value = _numbers(value, name, PER_ION.get(name, 0))
            object.__setattr__(self, name, value)
        if self.aom_order not in (-2, -1, 1, 2):
            raise InputError(f"the bench's aom_order must be +-1 or +-2, not {self.aom_order}")
        rows = self.crosstalk or ()
        if any(len(row) != len(rows) or row[ion] != 1 for ion, row in enumerate(rows)):
            raise InputError("the bench's crosstalk must be ions by ions, with 1 on its diagonal")

    def without_noise(self) -> "Truth":
        """The same lab with nothing random left but projection and photon counting."""
        return replace(self, **dict.fromkeys(_NOISE, 0.0))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Faults:
    """Mishaps to come, in seconds of lab time since the bench was first switched on.

    Those that last are (start, duration), and the others are times.
    """

    # No ion shines. With an ion's number as a third entry, only that one.
    dark: Sequence[tuple[float, float] | tuple[float, float, int]] = ()
    lost: float | tuple[float, int] | None = None  # dark for good: a time, or (time, ion)
    underflows: Sequence[float] = ()  # the CPU stalls until its slack is gone
    disconnects: Sequence[tuple[float, float]] = ()  # the kernel dies, and the host hears of it
    silent_disconnects: Sequence[tuple[float, float]] = ()  # the host has to find out
    unreachable: Sequence[tuple[float, float]] = ()  # RTIODestinationUnreachable
    failed_dds_inits: Sequence[float] = ()  # the next AD9910.init() reads nothing back
    killed_in_dma: Sequence[float] = ()  # the link drops during the next playback
    killed_in_spi: Sequence[float] = ()  # the link drops, with the AD9910s in mid-word
    shifted: Sequence[tuple[float, float, int]] = ()  # the chain sits so many places further on

    def __post_init__(self) -> None:
        shapes = {"dark": (2, 3), "shifted": (3,), "lost": (0, 2)}
        shapes |= dict.fromkeys(["disconnects", "silent_disconnects", "unreachable"], (2,))
        for entry in fields(self):
            name, given = entry.name, getattr(self, entry.name)
            try:
                faults = [given] * (given is not None) if name == "lost" else list(given)
                sizes = {0 if isinstance(f, Real) else len([t + 0.0 for t in f]) for f in faults}
            except TypeError:
                sizes = {-1}
            if not sizes <= set(shapes.get(name, (0,))):
                raise InputError(f"the bench's fault {name} cannot be {given!r}")

    def spells(self, ions: int) -> Iterator[tuple[float, float, Sequence[int], int]]:
        """Each fault of the chain: its start, its end, the ions that go dark, and the shift."""
        dark: list[Any] = list(self.dark)
        if self.lost is not None:
            start, *ion = self.lost if isinstance(self.lost, Sequence) else [self.lost]
            dark.append((start, math.inf, *ion))
        for start, duration, *ion in dark:
            if ion and ion[0] not in range(ions):
                raise InputError(f"the bench's faults name ion {ion[0]}, but device_db has {ions}")
            yield start, start + duration, ion or range(ions), 0
        for start, duration, places in self.shifted:
            yield start, start + duration, (), places


def _numbers(value: Any, name: str, depth: int) -> Any:
    """Plain numbers in tuples, as a device database can hold them."""
    if depth:
        if not hasattr(value, "__len__"):
            raise InputError(f"the bench's {name} needs an entry for each ion, not {value!r}")
        return tuple(_numbers(entry, name, depth - 1) for entry in value)
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"the bench's {name} must be a finite number, not {value!r}")
    number = value if isinstance(value, int) else float(value)
    if (number <= 0 and name in _POSITIVE) or (number < 0 and name not in _SIGNED):
        raise InputError(f"the bench's {name} cannot be {number:g}")
    return number


def _tones(given: Any) -> dict[str, tuple[float | None, ...]]:
    try:
        return {
            beam: tuple(
                v and _numbers(v, "beam_tones", 0) for v in (frequency, amplitude, decibels)
            )
            for beam, (frequency, amplitude, decibels) in given.items()
        }
    except InputError:
        raise
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            "the bench's beam_tones must give (frequency, amplitude, attenuation) by beam"
        ) from None

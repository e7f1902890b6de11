"""The options of a design, read alike from Python, the command line and a scan's argument."""

# ruff: noqa: RUF009  (`_option` makes a dataclass field)

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from taskseq_core.errors import InputError
from taskseq_core.inputs import parse_list, parse_number, parse_time
from taskseq_core.inputs.quantities import FREQUENCY, parse_frequency, split_quantity
from taskseq_core.inputs.text import quote
from taskseq_core.sequences.budget import Lab, Neighbour
from taskseq_core.sequences.files.formats import read_sequence
from taskseq_core.sequences.gate import Gate, direction, read_angle
from taskseq_core.sequences.sequence import Sequence

MAX_FREE_PULSES = 32
MAX_NEIGHBOURS = 6
MAX_DETUNING = {"detuning": 1, "neighbour_detuning": 1000}
MAX_DILATION = 100.0
MIN_INFIDELITY = 1e-12
MAX_LISTED_NEIGHBOURS = 100
ROBUSTNESS = ("amplitude", "detuning")
LAB_OPTIONS = (
    *("crosstalk", "neighbour_detuning", "crosstalk_error", "amplitude_noise", "coherence_time"),
    *("free_z", "amplitude_error", "detuning"),
)
"""With the pi time, these say what a gate is up against."""


def read_switch(value: object, name: str) -> bool:
    words = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
    if isinstance(value, str | int | np.bool_) and str(value).strip().lower() in words:
        return words[str(value).strip().lower()]
    raise InputError(f"{name} is true or false, not {quote(value)}")


def read_whole_number(value: object, name: str, most: int) -> int:
    number = parse_number(value, name)
    if number != int(number) or not 1 <= number <= most:
        raise InputError(f"{name} must be a whole number from 1 to {most}, not {number:g}")
    return int(number)


def _axis(value: object, name: str) -> tuple[float, ...]:
    axis = tuple(parse_list(value, parse_number, name))
    direction(axis)
    return axis


def _pi_time(value: object, name: str) -> float:
    time = parse_time(value, name)
    if time <= 0:
        raise InputError(f"{name} must be positive, not {time:g} s")
    if not 1e-12 <= time <= 1:
        raise InputError(f"{name} is from 1 ps to 1 s, not {time:g} s: give its unit, as in 5us")
    return time


def _lambda(value: object, name: str) -> float:
    factor = parse_number(value, name)
    if not 0 < factor <= MAX_DILATION:
        raise InputError(f"{name} must be above 0 and at most {MAX_DILATION:g}, not {factor:g}")
    return factor


def _robust(value: object, name: str) -> tuple[str, ...]:
    words = value.strip("[] ").split(",") if isinstance(value, str) else value
    if isinstance(words, list | tuple):
        chosen = {str(word).strip().lower() for word in words}
        if chosen <= set(ROBUSTNESS):
            return tuple(sorted(chosen))
    raise InputError(f"{name} is amplitude, detuning or both, not {quote(value)}")


def _ratio(value: object, name: str) -> float:
    ratio = parse_number(value, name)
    if not 0 <= ratio < 1:
        raise InputError(
            f"{name} must be from 0 to below 1, not {ratio:g}: "
            "it is the neighbour's Rabi frequency over the addressed ion's"
        )
    return ratio


def _each(read: Callable[[object, str], Any]) -> Callable[[object, str], tuple[Any, ...]]:
    """Reads a value for each neighbour. An ion alone has an empty list of them."""

    def read_list(values: object, name: str) -> tuple[Any, ...]:
        is_empty = isinstance(values, list | tuple | np.ndarray) and not np.size(values)
        return () if is_empty else tuple(parse_list(values, read, name))

    return read_list


def _share(value: object, name: str) -> float:
    share = abs(parse_number(value, name))
    if share > 1:
        raise InputError(f"{name} must be under 1, not {share:g}: write 1% as 0.01")
    return share


def _coherence_time(value: object, name: str) -> float:
    time = math.inf if value in (math.inf, "inf") else parse_time(value, name)
    if time < 1e-9:
        raise InputError(f"{name} must be positive, and 1 ns or more, not {time:g} s")
    return time


class Detuning(NamedTuple):
    """As it was written: in Rabi frequencies, or in hertz."""

    of_rabi: float = 0.0
    hertz: float = 0.0

    def at(self, pi_time: float | None) -> float:
        """In Rabi frequencies, of which each is 1 / (2 pi time) in hertz."""
        return self.of_rabi + self.hertz * 2 * (pi_time or 0.0)


def _detuning(value: object, name: str) -> Detuning:
    if isinstance(value, str) and value.strip().endswith("%"):
        return Detuning(of_rabi=parse_number(value, name))
    hertz = parse_frequency(value, name)
    has_unit = isinstance(value, str) and split_quantity(value, FREQUENCY, name)[1]
    if 0 < abs(hertz) < 1 and not has_unit:
        raise InputError(f"{name} {hertz:g} has two readings: write it in Hz, or in % of Rabi")
    return Detuning(hertz=hertz)


def _sequence(value: object, name: str) -> Sequence:
    if not isinstance(value, Sequence | str | os.PathLike):
        raise InputError(f"{name} is a sequence or the name of its file, not {quote(value)}")
    return value if isinstance(value, Sequence) else read_sequence(value)


def _infidelity(value: object, name: str) -> float:
    bound = parse_number(value, name)
    if not MIN_INFIDELITY <= bound < 1:
        raise InputError(f"{name} must be from {MIN_INFIDELITY:g} to below 1, not {bound:g}")
    return bound


@dataclass(frozen=True)
class Option:
    """How to read an option from text or a Python value, and how to explain it."""

    read: Callable[[Any, str], Any]
    placeholder: str
    help: str

    @property
    def is_switch(self) -> bool:
        return self.read is read_switch


def _option(default: Any, read: Callable[[Any, str], Any], placeholder: str, help: str) -> Any:
    return field(default=default, metadata={"option": Option(read, placeholder, help)})


@dataclass(frozen=True)
class Options:
    """Checked options, in radians and seconds."""

    angle: float = _option(0.0, read_angle, "A", "rotation angle: 1.57, pi/2, 0.37pi or 90deg")
    phase: float = _option(0.0, read_angle, "P", "azimuth of the axis from X (default 0)")
    axis: tuple[float, ...] = _option((), _axis, "X,Y,Z", "rotation axis, in place of the phase")
    pi_time: float | None = _option(
        None, _pi_time, "T", "duration of a pi pulse, such as 5us; a search then avoids dark gaps"
    )
    corpse: bool = _option(False, read_switch, "", "CORPSE in each pulse, against detuning")
    lambda_x: float = _option(1.0, _lambda, "X", "ask1, task1: dilation along X, for the angle")
    lambda_y: float = _option(1.0, _lambda, "Y", "ask1, task1: dilation along Y")
    order: int = _option(1, partial(read_whole_number, most=4), "N", "shortest: 1 (default) to 4")
    pulses: int | None = _option(
        None, partial(read_whole_number, most=MAX_FREE_PULSES), "L", "most pulses for a search"
    )
    robust: tuple[str, ...] = _option(
        (), _robust, "amplitude|detuning", "shortest: cancel this error on the addressed ion too"
    )
    crosstalk: tuple[float, ...] = _option(
        (), _each(_ratio), "E1,E2", "field ratio of each neighbour"
    )
    free_z: bool = _option(False, read_switch, "", "leave each neighbour a known Z rotation")
    max_crosstalk: float = _option(0.0, _ratio, "E", "tailored: bound the infidelity up to here")
    infidelity: float = _option(0.0, _infidelity, "I", "tailored: that bound, such as 1e-4")
    neighbour_detuning: tuple[Detuning, ...] = _option(
        (), _each(_detuning), "D1,D2", "each neighbour's line minus the drive: 3kHz, or 3% of Rabi"
    )
    crosstalk_error: tuple[float, ...] = _option(
        (0.03,), _each(_share), "R", "relative rms uncertainty of the crosstalk (default 3%)"
    )
    amplitude_noise: float = _option(0.0, _share, "S", "rms noise of the field, such as 0.3%")
    coherence_time: float = _option(math.inf, _coherence_time, "T2", "the qubits' dephasing time")
    amplitude_error: float = _option(0.0, _share, "A", "most that the field is off at every ion")
    detuning: Detuning = _option(Detuning(), _detuning, "F", "most that the drive is off, as 300Hz")
    start: Sequence | None = _option(None, _sequence, "FILE", "best: an earlier answer, to refine")

    @property
    def direction(self) -> tuple[float, float]:
        """The azimuth and the latitude of the axis."""
        return direction(self.axis) if self.axis else (self.phase, 0.0)

    @property
    def gate(self) -> Gate:
        return Gate.about(self.angle, *self.direction)

    @property
    def lab(self) -> Lab:
        """One detuning or crosstalk error stands for every neighbour's."""
        detunings = [each.at(self.pi_time) for each in self.neighbour_detuning] or [0.0]
        errors = self.crosstalk_error or (0.0,)
        return Lab(
            tuple(map(Neighbour, self.crosstalk, cycle(detunings), cycle(errors))),
            self.pi_time,
            self.amplitude_noise,
            self.coherence_time,
            self.free_z,
            self.amplitude_error,
            abs(self.detuning.at(self.pi_time)),
        )


OPTIONS: dict[str, Option] = {each.name: each.metadata["option"] for each in fields(Options)}


def read_options(given: Mapping[str, object], spell: Callable[[str], str] = str) -> Options:
    """Check each value that is not None. Messages write an option's name as `spell` does."""
    given = {name: value for name, value in given.items() if value is not None}
    options = Options(**{name: OPTIONS[name].read(given[name], spell(name)) for name in given})
    if options.axis and "phase" in given:
        raise InputError(f"{spell('axis')} replaces {spell('phase')}: give only one of them")
    if (count := len(options.crosstalk)) > MAX_LISTED_NEIGHBOURS:
        raise InputError(f"{spell('crosstalk')} lists more than {MAX_LISTED_NEIGHBOURS} neighbours")
    for name in ("neighbour_detuning", "crosstalk_error"):
        if (listed := len(getattr(options, name))) > 1 and listed != count:
            raise InputError(
                f"{spell(name)} has {listed} values and {spell('crosstalk')} has {count}: give "
                "one for each neighbour, or one for all"
            )
    if options.neighbour_detuning and not count:
        raise InputError(f"{spell('neighbour_detuning')} needs {spell('crosstalk')}")
    detunings = {"detuning": [options.detuning], "neighbour_detuning": options.neighbour_detuning}
    for name, values in detunings.items():
        if not options.pi_time and any(each.hertz for each in values):
            raise InputError(f"{spell(name)} as a frequency needs {spell('pi_time')}")
        limit = MAX_DETUNING[name]
        if (most := max((abs(each.at(options.pi_time)) for each in values), default=0)) > limit:
            raise InputError(
                f"{spell(name)} is {most:.3g} Rabi frequencies, and the limit is {limit}"
            )
    if not options.pi_time and math.isfinite(options.coherence_time):
        raise InputError(f"{spell('coherence_time')} needs {spell('pi_time')}")
    return options

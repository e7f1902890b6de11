"""The options of a design, read alike from Python, the command line and a scan's argument."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

import numpy as np

from taskseq_core.errors import InputError
from taskseq_core.inputs import parse_list, parse_number, parse_time
from taskseq_core.inputs.text import quote
from taskseq_core.sequences.gate import Gate, bounded_angle, direction

MAX_FREE_PULSES = 32
MAX_NEIGHBOURS = 6
MAX_DILATION = 100.0
MIN_INFIDELITY = 1e-12
ROBUSTNESS = ("amplitude", "detuning")


def read_switch(value: object, name: str) -> bool:
    words = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
    if isinstance(value, str | int | np.bool_) and str(value).strip().lower() in words:
        return words[str(value).strip().lower()]
    raise InputError(f"{name} is true or false, not {quote(value)}")


def read_whole_number(value: object, name: str, most: int) -> int:
    number = parse_number(value, name)
    if number != int(number) or not 1 <= number <= most:
        allowed = "1 or 2" if most == 2 else f"a whole number from 1 to {most}"
        raise InputError(f"{name} must be {allowed}, not {number:g}")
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


def _ratios(value: object, name: str) -> tuple[float, ...]:
    return tuple(parse_list(value, _ratio, name))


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

    angle: float = _option(0.0, bounded_angle, "A", "rotation angle: 1.57, pi/2, 0.37pi or 90deg")
    phase: float = _option(0.0, bounded_angle, "P", "azimuth of the axis from X (default 0)")
    axis: tuple[float, ...] = _option((), _axis, "X,Y,Z", "rotation axis, in place of the phase")
    pi_time: float | None = _option(
        None, _pi_time, "T", "duration of a pi pulse, such as 5us; a search then avoids dark gaps"
    )
    corpse: bool = _option(False, read_switch, "", "CORPSE in each pulse, against detuning")
    lambda_x: float = _option(1.0, _lambda, "X", "ask1, task1: dilation along X, for the angle")
    lambda_y: float = _option(1.0, _lambda, "Y", "ask1, task1: dilation along Y")
    order: int = _option(1, partial(read_whole_number, most=2), "N", "shortest: order (default 1)")
    pulses: int | None = _option(
        None, partial(read_whole_number, most=MAX_FREE_PULSES), "L", "most pulses for a search"
    )
    robust: tuple[str, ...] = _option(
        (), _robust, "amplitude|detuning", "shortest: cancel this error on the addressed ion too"
    )
    crosstalk: tuple[float, ...] = _option((), _ratios, "E1,E2", "field ratio of each neighbour")
    free_z: bool = _option(False, read_switch, "", "leave each neighbour a known Z rotation")
    max_crosstalk: float = _option(0.0, _ratio, "E", "tailored: bound the infidelity up to here")
    infidelity: float = _option(0.0, _infidelity, "I", "tailored: that bound, such as 1e-4")

    @property
    def direction(self) -> tuple[float, float]:
        """The azimuth and the latitude of the axis."""
        return direction(self.axis) if self.axis else (self.phase, 0.0)

    @property
    def gate(self) -> Gate:
        return Gate.about(self.angle, *self.direction)


OPTIONS: dict[str, Option] = {each.name: each.metadata["option"] for each in fields(Options)}


def read_options(given: Mapping[str, object], spell: Callable[[str], str]) -> Options:
    """Check each value. Messages write an option's name as `spell` does."""
    options = Options(**{name: OPTIONS[name].read(given[name], spell(name)) for name in given})
    if options.axis and "phase" in given:
        raise InputError(f"{spell('axis')} replaces {spell('phase')}: give only one of them")
    return options

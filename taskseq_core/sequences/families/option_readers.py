"""Reads the value of one option, from text or from Python. A message calls it `name`."""

import math
import os
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from taskseq_core.errors import InputError
from taskseq_core.inputs import parse_frequency, parse_list, parse_number, parse_time
from taskseq_core.inputs.bounds import whole
from taskseq_core.inputs.quantities import FREQUENCY, split_quantity
from taskseq_core.inputs.text import quote
from taskseq_core.sequences.files.formats import read_sequence
from taskseq_core.sequences.gate import direction
from taskseq_core.sequences.sequence import Sequence

MAX_DILATION = 100.0
MIN_INFIDELITY = 1e-12
ROBUSTNESS = ("amplitude", "detuning")


def switch(value: object, name: str) -> bool:
    words = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
    if isinstance(value, str | int | np.bool_) and str(value).strip().lower() in words:
        return words[str(value).strip().lower()]
    raise InputError(f"{name} is true or false, not {quote(value)}")


def count(most: int) -> Callable[[object, str], int]:
    return lambda value, name: whole(parse_number(value, name), name, 1, most)


def axis(value: object, name: str) -> tuple[float, ...]:
    vector = tuple(parse_list(value, parse_number, name))
    direction(vector)
    return vector


def pi_time(value: object, name: str) -> float:
    time = parse_time(value, name)
    if time <= 0:
        raise InputError(f"{name} must be positive, not {time:g} s")
    if not 1e-12 <= time <= 1:
        raise InputError(f"{name} is from 1 ps to 1 s, not {time:g} s: give its unit, as in 5us")
    return time


def dilation(value: object, name: str) -> float:
    factor = parse_number(value, name)
    if not 0 < factor <= MAX_DILATION:
        raise InputError(f"{name} must be above 0 and at most {MAX_DILATION:g}, not {factor:g}")
    return factor


def robustness(value: object, name: str) -> tuple[str, ...]:
    words = value.strip("[] ").split(",") if isinstance(value, str) else value
    if isinstance(words, list | tuple):
        chosen = {str(word).strip().lower() for word in words}
        if chosen <= set(ROBUSTNESS):
            return tuple(sorted(chosen))
    raise InputError(f"{name} is amplitude, detuning or both, not {quote(value)}")


def crosstalk(value: object, name: str) -> float:
    ratio = parse_number(value, name)
    if not 0 <= ratio < 1:
        raise InputError(
            f"{name} must be from 0 to below 1, not {ratio:g}: "
            "it is the neighbour's Rabi frequency over the addressed ion's"
        )
    return ratio


def for_each_neighbour(
    read: Callable[[object, str], Any],
) -> Callable[[object, str], tuple[Any, ...]]:
    """Reads a value for each neighbour. An ion alone has an empty list of them."""

    def read_list(values: object, name: str) -> tuple[Any, ...]:
        is_empty = isinstance(values, list | tuple | np.ndarray) and not np.size(values)
        return () if is_empty else tuple(parse_list(values, read, name))

    return read_list


def share(value: object, name: str) -> float:
    size = abs(parse_number(value, name))
    if size > 1:
        raise InputError(f"{name} must be under 1, not {size:g}: write 1% as 0.01")
    return size


def coherence_time(value: object, name: str) -> float:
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


def detuning(value: object, name: str) -> Detuning:
    if isinstance(value, str) and value.strip().endswith("%"):
        return Detuning(of_rabi=parse_number(value, name))
    hertz = parse_frequency(value, name)
    has_unit = isinstance(value, str) and split_quantity(value, FREQUENCY, name)[1]
    if 0 < abs(hertz) < 1 and not has_unit:
        raise InputError(f"{name} {hertz:g} has two readings: write it in Hz, or in % of Rabi")
    return Detuning(hertz=hertz)


def sequence(value: object, name: str) -> Sequence:
    if not isinstance(value, Sequence | str | os.PathLike):
        raise InputError(f"{name} is a sequence or the name of its file, not {quote(value)}")
    return value if isinstance(value, Sequence) else read_sequence(value)


def infidelity(value: object, name: str) -> float:
    bound = parse_number(value, name)
    if not MIN_INFIDELITY <= bound < 1:
        raise InputError(f"{name} must be from {MIN_INFIDELITY:g} to below 1, not {bound:g}")
    return bound

"""Checks on the experiments' arguments, and the limits on a scan's size."""

import math
from collections.abc import Iterable, Mapping
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np

from taskseq_core.errors import InputError

MAX_POINTS = 10_000
MAX_SHOTS = 100_000
MAX_TRACES = 64
MAX_COUNTS = 20_000_000


def evenly(first: float, last: float, points: int) -> tuple[float, ...]:
    return tuple(np.linspace(first, last, points).tolist())


def number(value: Any, name: str, low: float, high: float, unit: str = "") -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {value!r:.40}")
    try:
        given = float(value)
    except OverflowError:
        given = math.inf
    if not low <= given <= high:
        suffix = f" {unit}" if unit else ""
        found = "NaN" if math.isnan(given) else f"{given:g}{suffix}"
        raise InputError(f"{name} is {found}; it must be from {low:g} to {high:g}{suffix}")
    return given


def whole(value: Any, name: str, low: int, high: int) -> int:
    given = number(value, name, low, high)
    if not given.is_integer():
        raise InputError(f"{name} must be a whole number, not {given:g}")
    return int(given)


def axis(values: Any, name: str, low: float, high: float, unit: str = "") -> np.ndarray:
    """The points of a scan, in the order given. One number is a scan of one point."""
    if isinstance(values, Real):
        values = [values]
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list of numbers, not {values!r:.40}")
    points = list(islice(values, MAX_POINTS + 1))
    if not points:
        raise InputError(f"the {name} scan is empty: give it one point or more")
    if len(points) > MAX_POINTS:
        raise InputError(f"the {name} scan has more than {MAX_POINTS:,} points, which is the limit")
    return np.array([number(point, name, low, high, unit) for point in points])


def check_shots(traces: int, points: int, shots: int) -> None:
    if traces > MAX_TRACES:
        raise InputError(f"the scan has {traces} traces; the limit is {MAX_TRACES}")
    if traces * points * shots > MAX_COUNTS:
        raise InputError(
            f"{traces} traces of {points:,} points of {shots:,} shots make "
            f"{traces * points * shots:,} shots; the limit for one scan is {MAX_COUNTS:,}"
        )

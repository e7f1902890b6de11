"""Reading and checking the experiments' arguments, and the limits on a scan's size."""

import re
from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np

from taskseq_core.errors import InputError
from taskseq_core.inputs import parse_number
from taskseq_core.inputs.bounds import number, whole

MAX_POINTS = 10_000
MAX_SHOTS = 100_000
MAX_TRACES = 1024
MAX_COUNTS = 20_000_000
MAX_CHAIN_COUNTS = 60_000_000

Parser = Callable[[Any, str], float]
"""Takes a value and its name to radians or SI, as `parse_time` does."""


def evenly(first: float, last: float, points: int) -> tuple[float, ...]:
    return tuple(np.linspace(first, last, points).tolist())


def read_count(value: object, name: str, low: int, high: int) -> int:
    """A whole number, which may be in quotation marks."""
    if isinstance(value, str) and re.fullmatch(r"\d{1,3}[.,]\d{3}", value):
        raise InputError(f"{name} {value!r} is ambiguous: write it with no separator")
    return whole(parse_number(value, name), name, low, high)


def read_range(parts: Iterable[object], name: str, parse: Parser) -> tuple[float, float, int]:
    """The first value, the last, and the number of points, as a plan or a command gives them."""
    *ends, count = parts
    points = read_count(count, f"the number of points of {name}", 1, MAX_POINTS)
    first, last = (parse(end, name) for end in ends)
    if max(abs(first), abs(last)) > 1e100:
        raise InputError(f"the range of {name} is far too large")
    return first, last, points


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
    # A range's end point may miss a bound by rounding, as -1e-17 does 0.
    slack = 1e-12 * (high - low)
    inside = (
        min(max(point, low), high)
        if isinstance(point, float) and low - slack <= point <= high + slack
        else point
        for point in points
    )
    return np.array([number(point, name, low, high, unit) for point in inside])


def check_shots(traces: int, points: int, shots: int, ions: int = 1) -> None:
    if traces > MAX_TRACES:
        raise InputError(f"the scan has {traces} traces; the limit is {MAX_TRACES}")
    if traces * points * shots > (most := min(MAX_COUNTS, MAX_CHAIN_COUNTS // ions)):
        raise InputError(
            f"{traces} traces of {points:,} points of {shots:,} shots make "
            f"{traces * points * shots:,} shots; the limit for one scan is {most:,}"
        )

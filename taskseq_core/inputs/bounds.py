"""Checks that a Python value is a number within its bounds."""

import math
from numbers import Real
from typing import Any

from taskseq_core.errors import InputError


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

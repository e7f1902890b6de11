"""An experiment's arguments. Only what decides their values is kept: there is no dashboard."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

__all__ = [
    *("NoDefault", "DefaultMissing"),
    *("BooleanValue", "EnumerationValue", "NumberValue", "StringValue"),
    *("Scannable", "CenterScan", "ExplicitScan", "NoScan", "RangeScan"),
]


class NoDefault:
    """Marks a default as not given."""


class DefaultMissing(Exception):
    """An argument with no default was not given."""


class _Value:
    def __init__(self, default: Any = NoDefault, unit: str = "", **display: Any) -> None:
        self._default = default
        self.unit = unit

    def default(self) -> Any:
        if self._default is NoDefault:
            raise DefaultMissing
        return self.process(self._default)

    def process(self, value: Any) -> Any:
        return value


class StringValue(_Value):
    """Text."""


class BooleanValue(_Value):
    """True or false."""


class EnumerationValue(_Value):
    """One of some choices."""

    def __init__(self, choices: list[str], default: Any = NoDefault, **display: Any) -> None:
        super().__init__(default)
        self._choices = choices

    def process(self, value: Any) -> Any:
        if value not in self._choices:
            raise ValueError(f"it must be one of {', '.join(self._choices)}")
        return value


class NumberValue(_Value):
    """A number: an integer if it is declared one, or has whole steps and no decimals."""

    def __init__(self, default: Any = NoDefault, unit: str = "", **display: Any) -> None:
        super().__init__(default, unit)
        steps_whole = display.get("precision") == 0 and display.get("step", 0.1) % 1 == 0
        automatic = "int" if steps_whole and display.get("scale", not unit) == 1 else "float"
        kind = display.get("type", "auto")
        self._whole = (automatic if kind == "auto" else kind) == "int"

    def process(self, value: Any) -> float:
        return int(value) if self._whole else float(value)


class ExplicitScan:
    """The values of a scan. Their order is left alone: taskseq shuffles points itself."""

    def __init__(self, sequence: Iterable[float], **ordering: Any) -> None:
        self.sequence = list(sequence)

    def __iter__(self) -> Iterator[float]:
        return iter(self.sequence)

    def __len__(self) -> int:
        return len(self.sequence)


class NoScan(ExplicitScan):
    def __init__(self, value: float, repetitions: int = 1, **ordering: Any) -> None:
        super().__init__([value] * repetitions)


class RangeScan(ExplicitScan):
    def __init__(self, start: float, stop: float, npoints: int, **ordering: Any) -> None:
        super().__init__(np.linspace(start, stop, max(npoints, 0)).tolist())


class CenterScan(ExplicitScan):
    def __init__(self, center: float, span: float, step: float, **ordering: Any) -> None:
        super().__init__([center] if step else [])
        for ring in range(1, int(span / 2 / step) + 1 if step else 0):
            self.sequence += [center - ring * step, center + ring * step]


class Scannable(_Value):
    """A scan, given as the dict that a dashboard would send."""

    def process(self, value: Any) -> ExplicitScan:
        if isinstance(value, list):  # the default may offer several
            return value[0]
        if isinstance(value, ExplicitScan):
            return value
        kinds = {kind.__name__: kind for kind in (ExplicitScan, NoScan, RangeScan, CenterScan)}
        return kinds[value["ty"]](**value)

"""What a fit hands back, and its JSON form."""

import json
import math
from dataclasses import asdict, dataclass, field

from taskseq_core.errors import InputError

_PREFIXES = {
    "s": (("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)),
    "m": (("mm", 1e-3), ("µm", 1e-6)),
    "Hz": (("MHz", 1e6), ("kHz", 1e3), ("Hz", 1.0)),
}


@dataclass(frozen=True)
class Estimate:
    """A value and its standard error, in SI. `predicted` is theory's value, where it has one.

    With `limit`, the value is too small to tell from 0, and is shown as under itself plus 2 errors.
    """

    value: float
    error: float
    unit: str = ""
    predicted: float | None = None
    limit: bool = False

    def __str__(self) -> str:
        prefixes = _PREFIXES.get(self.unit, ((self.unit, 1.0),))
        size = self.value + 2 * self.error if self.limit else abs(self.value)
        unit, scale = next((p for p in prefixes if size >= p[1]), prefixes[-1])
        value, error = self.value / scale, self.error / scale
        if self.limit:
            text = f"< {figures(size / scale, 2)}"
        elif error > 0:
            power = math.floor(math.log10(max(abs(value), error)))
            power *= -300 < power < -3
            value, error = value / 10**power, error / 10**power
            digits = min(max(1 - math.floor(math.log10(error)), 0), 12)
            text = f"{value:z.{digits}f} ± {error:.{digits}f}"
            text = f"({text})e{power}" if power else text
        else:
            text = f"{value:g}"
        text = f"{text} {unit}".rstrip()
        if self.predicted is not None:
            text += f" (predicted {figures(self.predicted / scale)})"
        return text


def figures(value: float, count: int = 3) -> str:
    """A number to `count` significant figures. What can only be rounding error is 0."""
    if abs(value) < 1e-15:
        return "0"
    text = f"{value:.{count - 1}e}" if abs(value) < 1e-3 else f"{value:#.{count}g}"
    return text.replace("e-0", "e-").removesuffix(".")


@dataclass(frozen=True)
class Fit:
    """The verdict on a result.

    `updates` maps settings to their new values, and is empty unless `ok`. `chi_square` is per
    degree of freedom. `model` holds every fitted number, from which the curves are drawn.
    A lab's own scan has the `curves` themselves too, for a computer that lacks its code.
    """

    ok: bool
    message: str
    estimates: dict[str, Estimate] = field(default_factory=dict)
    updates: dict[str, float] = field(default_factory=dict)
    chi_square: float | None = None
    model: dict[str, float] = field(default_factory=dict)
    curves: list[list[float | None]] = field(default_factory=list, repr=False)

    def to_json(self) -> str:
        return json.dumps(asdict(self), allow_nan=False)

    @classmethod
    def from_json(cls, text: str) -> "Fit":
        try:
            stored = json.loads(text)
            estimates = {
                name: Estimate(
                    _finite(entry["value"]),
                    _finite(entry["error"]),
                    str(entry["unit"]),
                    None if entry["predicted"] is None else _finite(entry["predicted"]),
                    bool(entry.get("limit")),
                )
                for name, entry in stored["estimates"].items()
            }
            return cls(
                bool(stored["ok"]),
                str(stored["message"]),
                estimates,
                {name: _finite(value) for name, value in stored["updates"].items()},
                None if stored["chi_square"] is None else _finite(stored["chi_square"]),
                {name: _finite(value) for name, value in stored["model"].items()},
                [[y if y is None else _finite(y) for y in row] for row in stored.get("curves", [])],
            )
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
            raise InputError("taskseq.fit does not hold a fit") from None


def _finite(number: float) -> float:
    if not math.isfinite(number):
        raise ValueError(number)
    return number

"""Angles, times, lengths and frequencies as people write them, into radians and SI units."""

import decimal
import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from taskseq_core.errors import InputError
from taskseq_core.inputs.arithmetic import NUMBER, evaluate
from taskseq_core.inputs.text import FULL_WIDTH, quote

MAX_QUANTITY_LENGTH = 200
MAX_LIST_LENGTH = 100_000

_PLAIN = re.compile(rf"[+-]?{NUMBER}")
_UNIT = re.compile(r"(.*?)[\s*]*([a-z°]*)", re.DOTALL)
_NOT_FINITE = re.compile(r"(?<![a-z])(nan|inf|infinity)(?![a-z])|∞")
_DURATION_PART = rf"({NUMBER})\s*([a-z]+)\s*"
_SYMBOLS = str.maketrans(
    {
        "\N{GREEK SMALL LETTER PI}": "pi",
        "\N{GREEK SMALL LETTER MU}": "u",  # the micro sign is case-folded to this
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{MULTIPLICATION SIGN}": "*",
        "\N{MIDDLE DOT}": "*",
        "\N{MASCULINE ORDINAL INDICATOR}": "°",
    }
)
_EXACT = decimal.Context(prec=40)

Unit = Callable[[float], float]
"""Takes a value in the unit to radians or SI."""


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity: its units by lower-case name, and how to tell a user to write one."""

    noun: str
    example: str
    units: Mapping[str, Unit]

    def unit(self, name: str) -> Unit | None:
        """The unit of this name, in any case and with any spelling of micro."""
        if name.strip() in ("mHz", "mhz"):  # milli or mega: not to be guessed
            return None
        return self.units.get(_fold(name))


def _fold(text: str) -> str:
    return text.casefold().translate(_SYMBOLS).strip()


def _times(factor: str) -> Unit:
    # In decimal, so that 1.27us is the very same float as 1.27e-6.
    exact = decimal.Decimal(factor)
    return lambda value: float(_EXACT.multiply(decimal.Decimal(repr(value)), exact))


def _units(table: Mapping[str, Unit]) -> dict[str, Unit]:
    """Expand {"a b": unit} into one entry a name, with the plurals of the words."""
    units = {name: unit for names, unit in table.items() for name in names.split()}
    return units | {name + "s": unit for name, unit in units.items() if len(name) > 2}


PLAIN_NUMBER = Dimension("a number", "0.05, 1e-4 or 5%", {})
ANGLE = Dimension(
    "an angle",
    "1.57, pi/2, 0.37pi, 3*pi/4 or 90deg",
    _units(
        {
            "rad radian": float,
            "mrad milliradian": _times("1e-3"),
            "deg degree °": lambda value: value / 180 * math.pi,
            "turn cycle 2pi": lambda value: value * math.tau,
            "pi": lambda value: value * math.pi,
        }
    ),
)
TIME = Dimension(
    "a time",
    "5us, with ns, us, ms, s, min or h",
    _units(
        {
            "ps picosecond": _times("1e-12"),
            "ns nsec nanosecond": _times("1e-9"),
            "us usec microsecond": _times("1e-6"),
            "ms msec millisecond": _times("1e-3"),
            "s sec second": float,
            "min minute": _times("60"),
            "h hr hrs hour": _times("3600"),
        }
    ),
)
LENGTH = Dimension(
    "a length",
    "22um, with nm, um, mm or m",
    _units(
        {
            "nm nanometre nanometer": _times("1e-9"),
            "um micron micrometre micrometer": _times("1e-6"),
            "mm millimetre millimeter": _times("1e-3"),
            "cm": _times("1e-2"),
            "m metre meter": float,
        }
    ),
)
FREQUENCY = Dimension(
    "a frequency",
    "80MHz, with Hz, kHz, MHz or GHz",
    _units({"hz": float, "khz": _times("1e3"), "mhz": _times("1e6"), "ghz": _times("1e9")}),
)
VOLTAGE = Dimension(
    "a voltage",
    "1.5, 1.5V or 20mV",
    _units(
        {"uv": _times("1e-6"), "mv millivolt": _times("1e-3"), "v volt": float, "kv": _times("1e3")}
    ),
)


def split_quantity(text: str, dimension: Dimension, name: str) -> tuple[float, Unit | None]:
    """The number in `text`, and its unit if it has one. An angle with pi in it is in radians."""
    text = text.strip()
    if not text:
        raise InputError(f"{name} is empty: write it like {dimension.example}")
    if len(text) > MAX_QUANTITY_LENGTH:
        raise InputError(f"{name} is longer than {MAX_QUANTITY_LENGTH} characters")
    if _PLAIN.fullmatch(text):
        return float(text), None

    text = text.translate(FULL_WIDTH)
    folded = _fold(text)
    if _NOT_FINITE.search(folded):
        raise InputError(f"{name} must be finite, not {quote(text)}")
    if dimension is PLAIN_NUMBER and _PLAIN.fullmatch(percent := folded.removesuffix("%").strip()):
        return float(percent), _times("0.01") if folded.endswith("%") else None
    if dimension is TIME and (seconds := _compound_time(folded)) is not None:
        return seconds, float

    body, suffix = _UNIT.fullmatch(folded).groups()  # type: ignore[union-attr]
    unit = None
    if suffix.startswith("pi"):
        body, suffix = folded.removesuffix(suffix[2:]), suffix[2:]
    if suffix:
        unit = dimension.unit(text[-3:] if suffix == "mhz" else suffix)
    try:
        value = evaluate(body)
    except ArithmeticError as error:
        raise InputError(f"{name} {quote(text)} {error}") from None
    if value is None or (suffix and unit is None):
        if re.search(r"[0-9],[0-9]", text):
            advice = "give one value, with a decimal point and no comma"
        else:
            advice = f"write it like {dimension.example}"
        raise InputError(f"{name} {quote(text)} is not {dimension.noun}: {advice}")
    if dimension is ANGLE and "pi" in body:
        if unit not in (None, float):
            raise InputError(f"{name} {quote(text)} has both pi and a unit other than radians")
        unit = float
    return value, unit


def _compound_time(text: str) -> float | None:
    """The seconds in a time such as `1h 30min`, or None for any other form."""
    if not re.fullmatch(f"(?:{_DURATION_PART}){{2,3}}", text):
        return None
    parts = [(float(value), TIME.unit(unit)) for value, unit in re.findall(_DURATION_PART, text)]
    sizes = [unit(1.0) for _, unit in parts if unit]
    if len(sizes) < len(parts) or sizes != sorted(set(sizes), reverse=True):
        return None
    return sum(unit(value) for value, unit in parts if unit)


def parse_quantity(value: object, dimension: Dimension, name: str) -> float:
    """A finite float in radians or SI, from text or a number. Messages call the value `name`."""
    if isinstance(value, str):
        number, unit = split_quantity(value, dimension, name)
        number = unit(number) if unit else number
        if not math.isfinite(number):
            raise InputError(f"{name} {quote(value)} is too large")
        return number
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be {dimension.noun}, not {quote(value)}")
    try:
        number = float(value)
    except OverflowError:
        raise InputError(f"{name} is too large") from None
    if not math.isfinite(number):
        raise InputError(f"{name} must be finite, not {'NaN' if math.isnan(number) else number}")
    return number


def parse_angle(value: object, name: str = "angle") -> float:
    """Radians, from `1.57`, `pi/2`, `0.37pi`, `3*pi/4`, `90deg` or a number."""
    return parse_quantity(value, ANGLE, name)


def parse_time(value: object, name: str = "time") -> float:
    """Seconds, from `5us`, `80 ns`, `1h 30min` or a number."""
    return parse_quantity(value, TIME, name)


def parse_length(value: object, name: str = "length") -> float:
    """Metres, from `22um`, `0.1 mm` or a number."""
    return parse_quantity(value, LENGTH, name)


def parse_frequency(value: object, name: str = "frequency") -> float:
    """Hertz, from `80MHz`, `1.5 kHz` or a number."""
    return parse_quantity(value, FREQUENCY, name)


def parse_number(value: object, name: str = "number") -> float:
    """A number with no unit, from `0.05`, `1e-4`, `1/3`, `5%` or a number."""
    return parse_quantity(value, PLAIN_NUMBER, name)


def parse_list(
    values: object, parser: Callable[[object, str], float] = parse_number, name: str = "list"
) -> list[float]:
    """One or more quantities, from comma-separated text, a list, or a single number."""
    items: list[object]
    if isinstance(values, str):
        text = values.strip()
        if text.startswith("[") and text.endswith("]"):
            text = text[1:-1].strip()
        items = list(text.removesuffix(",").split(",")) if text else []
    elif isinstance(values, Iterable) and not isinstance(values, Mapping | bytes):
        items = list(values)
    else:
        items = [values]
    if not items:
        raise InputError(f"{name} is empty: give one or more values, separated by commas")
    if len(items) > MAX_LIST_LENGTH:
        raise InputError(f"{name} has {len(items):,} values, and the limit is {MAX_LIST_LENGTH:,}")
    if len(items) == 1:
        return [parser(items[0], name)]
    return [parser(item, f"{name} (value {index})") for index, item in enumerate(items, 1)]

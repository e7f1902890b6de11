"""An experiment's arguments, from Python values or from the text of a command line."""

import ast
import json
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from taskseq_core.errors import InputError
from taskseq_core.inputs import parse_frequency, parse_length, parse_list, parse_number, parse_time
from taskseq_core.scans.arguments import MAX_POINTS, Parser, read_range

_MAX_TEXT = 1_000_000
_SCAN_FORMS = (
    'give a list, first:last:points, or all of a scan such as {"ty": "RangeScan", "start": 0, '
    '"stop": 1, "npoints": 11}'
)
_IN_ORDER = {"randomize": False, "seed": None}
_SCAN_DEFAULTS: dict[str, dict[str, Any]] = {
    "RangeScan": _IN_ORDER,
    "CenterScan": _IN_ORDER,
    "NoScan": {"repetitions": 1},
}


class Typed(str):
    """Text from a command line, whose meaning depends on the argument that it is for."""


def split_arguments(words: Iterable[str]) -> dict[str, Any]:
    """From words like `shots=200`."""
    arguments = {}
    for word in words:
        name, equals, text = word.partition("=")
        if not equals or not name:
            raise InputError(f"an argument must look like name=value, not {word[:60]!r}")
        if name in arguments:
            raise InputError(f"the argument {name} is given twice")
        if len(text) > _MAX_TEXT:
            raise InputError(f"the argument {name} is longer than {_MAX_TEXT:,} characters")
        arguments[name] = Typed(text)
    return arguments


class Arguments:
    """What ARTIQ calls an argument manager.

    It takes what `artiq_run` takes, and also bare text, units, and for a scan a list of values
    or `first:last:points`.
    """

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.values: dict[str, Any] = {}  # those given, as a master would have received them
        self._given = given
        self._known: list[str] = []

    def get(self, name: str, processor: Any, group: Any, tooltip: Any) -> Any:
        self._known.append(name)
        if name not in self._given:
            try:
                return processor.default()
            except Exception:
                raise InputError(f"the argument {name} has no default, so give it") from None
        kinds = (kind.__name__ for kind in type(processor).__mro__)
        kind = next((kind for kind in kinds if kind.endswith(("Value", "Scannable"))), "")
        value = _convert(kind, self._given[name], name, _parser(getattr(processor, "unit", "")))
        try:
            processed = processor.process(value)
        except (ArithmeticError, KeyError, TypeError, ValueError) as error:
            why = _SCAN_FORMS if kind == "Scannable" else error
            raise InputError(f"{name} cannot be {self._given[name]!r:.80}: {why}") from None
        if kind == "NumberValue" and processed != value:
            raise InputError(f"{name} must be a whole number, not {value:g}")
        # In the form that the dashboard's Load HDF5 puts into its boxes.
        if kind == "Scannable":
            value = _SCAN_DEFAULTS.get(value["ty"], {}) | value
        self.values[name] = processed if kind == "NumberValue" else value
        return processed

    def check_all_used(self) -> None:
        for name in self._given:
            if name not in self._known:
                known = ", ".join(self._known) or "none"
                raise InputError(f"unknown argument {name!r}; this experiment takes {known}")


def _literal(text: str) -> Any:
    """The JSON or Python literal that the text is, or else the text."""
    for read in (json.loads, ast.literal_eval):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return read(text)
    return str(text)


def _parser(unit: str) -> Parser:
    """The reader of numbers that may have units of the same kind as this one."""
    for parse in (parse_time, parse_length, parse_frequency):
        with suppress(InputError):
            if unit and parse(f"1 {unit}", "unit"):
                return parse
    return parse_number


def _convert(kind: str, given: Any, name: str, parse: Parser) -> Any:
    value = _literal(given) if isinstance(given, Typed) else given
    if kind == "PYONValue":
        return repr(value)
    if kind in ("StringValue", "EnumerationValue"):
        return value if isinstance(value, str) else str(given)
    if kind == "NumberValue":
        return parse(value, name)
    if kind == "Scannable":
        return _scan(value, name, parse)
    return value


def _scan(value: Any, name: str, parse: Parser) -> dict[str, Any]:
    if isinstance(value, str) and value.count(":") == 2:
        first, last, count = read_range(value.split(":"), name, parse)
        return {"ty": "RangeScan", "start": first, "stop": last, "npoints": count}
    if isinstance(value, dict):
        # ARTIQ would build the list of points before anything could refuse it.
        with suppress(TypeError, ZeroDivisionError):
            span = abs(value.get("span", 0) / value.get("step", math.inf))
            if max(value.get("npoints", 0), value.get("repetitions", 0), span) > MAX_POINTS:
                raise InputError(
                    f"the {name} scan has more than the limit of {MAX_POINTS:,} points"
                )
        return value
    if isinstance(value, str):
        points = parse_list(value, parse, name) if value.strip() else []
    else:
        points = [parse(v, name) for v in (value if isinstance(value, Iterable) else [value])]
    return {"ty": "ExplicitScan", "sequence": points}

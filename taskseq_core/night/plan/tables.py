"""Reads the steps that a [[scan]] or [[recalibrate]] table asks for."""

import re
from collections.abc import Iterator
from itertools import product
from typing import Any

from taskseq_core.config.chain import MAX_IONS, check_ion
from taskseq_core.errors import InputError
from taskseq_core.inputs import parse_angle, parse_number, parse_time
from taskseq_core.inputs.text import FULL_WIDTH, quote
from taskseq_core.night.plan.experiments import Experiments
from taskseq_core.night.plan.steps import Step, plays_gates
from taskseq_core.night.plan.toml_source import Place, TomlSource
from taskseq_core.night.times import parse_duration
from taskseq_core.scans.arguments import MAX_POINTS, Parser, evenly, read_count, read_range

_RANGE = ["first", "last", "points"]
_NIGHT_KEYS = ("repeats", "until", "duration")
# Between two digits, a comma may be a decimal mark, and the number's parser will say so.
_COMMA = re.compile(r"(?<!\d),|,(?!\d)")


def read_steps(
    source: TomlSource, table: dict[str, Any], place: Place, ions: int, experiments: Experiments
) -> Iterator[Step]:
    """The steps of one table: for each of its experiments, each ion, and each angle."""
    recalibration = place[0] == "recalibrate"
    for key in (key for key in _NIGHT_KEYS if key in table):
        raise source.error((*place, key), f"{key} is for the whole night: put it at the top")
    if "experiment" not in table:
        raise source.error(place, 'no experiment is named, as in experiment = "CalibrateRabi"')
    with source.at(*place, "experiment"):
        names = _items(table["experiment"], "experiment")
        found = [experiments.find(name, recalibration) for name in names]

    for name, request in found:
        defaults = vars(usual := request())
        known = ["experiment", *["every"] * recalibration, *defaults, "pi_time"]
        source.check_keys(table, place, known, name)
        if recalibration and "every" not in table:
            raise source.error(place, 'say how often to recalibrate, as in every = "30min"')
        given: dict[str, list[Any]] = {}  # a step for each value
        for key, value in ((key, value) for key, value in table.items() if key != "experiment"):
            if isinstance(value, dict) and isinstance(defaults.get(key), tuple):
                source.check_keys(value, (*place, key), _RANGE, "a range")
            with source.at(*place, key):
                if key == "ion":
                    given = {key: _ions(value, ions)} | given
                elif key == "angle" and plays_gates(usual):
                    given[key] = _angles(value)
                else:
                    given[key] = [_argument(key, value, usual)]
        (pi_time,), (every,) = given.pop("pi_time", [None]), given.pop("every", [None])
        for values in product(*given.values()):
            asked = request(**dict(zip(given, values, strict=True)))
            yield Step(name, asked, place, pi_time, every, names_ion=ions > 1 and "ion" in given)


def _items(value: object, name: str) -> list[Any]:
    """The members of a list, or of comma-separated text, or one value."""
    if isinstance(value, str) and ";" in value:  # as a spreadsheet with decimal commas has them
        value = value.replace(",", ".").removesuffix(";").split(";")
    elif isinstance(value, str):
        value = [part.strip() for part in _COMMA.split(value.removesuffix(",")) if value]
    items = value if isinstance(value, list) else [value]
    if not items:
        raise InputError(f"{name} is empty")
    if len(items) > MAX_POINTS:
        raise InputError(f"{name} has {len(items):,} values; the limit is {MAX_POINTS:,}")
    return items


def _ions(value: Any, ions: int) -> list[int]:
    if isinstance(value, str):
        if value.translate(FULL_WIDTH).casefold().rstrip(".") == "all":
            return list(range(ions))
        value = re.sub(r"[,;]", ", ", value).strip()  # between ions, no comma is a decimal mark
    try:
        numbers = [read_count(item, "ion", 0, MAX_IONS) for item in _items(value, "ion")]
    except InputError:
        raise InputError(
            f'ion must be a number from 0, a list of them, or "all", not {quote(value)}'
        ) from None
    if len(set(numbers)) < len(numbers):
        raise InputError("ion lists one ion twice")
    return [check_ion(number, ions) for number in numbers]


def _angles(value: Any) -> list[str]:
    angles = _items(value, "angle")
    for angle in angles:
        parse_angle(angle)
    return [str(angle).strip() for angle in angles]


def _argument(name: str, value: Any, usual: Any) -> Any:
    """The value in the form that it has in `usual`, a request with every default."""
    if name == "every":
        return parse_duration(value, name)
    if name == "pi_time":
        return parse_time(value, name)
    if name == "sequences" and plays_gates(usual):
        entries = value if isinstance(value, list) else [value]
        if not entries or not all(isinstance(entry, str) for entry in entries):
            raise InputError('sequences must be families or files, such as ["simple", "sk1"]')
        return tuple(entries)
    default, parse = getattr(usual, name), getattr(usual, "parsers", {}).get(name)
    if isinstance(default, tuple):
        return _axis(value, name, parse or parse_number)
    if parse:
        return parse(value, name)
    if isinstance(default, bool) and not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, with no quotation marks")
    if isinstance(default, bool):
        return value
    if isinstance(default, str):
        return ", ".join(map(str, value)) if isinstance(value, list) else str(value)
    if isinstance(default, int):
        return read_count(value, name, -(10**9), 10**9)
    return parse_number(value, name)


def _axis(value: Any, name: str, parse: Parser) -> tuple[float, ...]:
    if isinstance(value, str) and value.count(":") == 2:
        value = dict(zip(_RANGE, value.split(":"), strict=True))
    if not isinstance(value, dict):
        return tuple(parse(item, name) for item in _items(value, name))
    if absent := [key for key in _RANGE if key not in value]:
        raise InputError(f"the range of {name} lacks {' and '.join(absent)}")
    return evenly(*read_range([value[key] for key in _RANGE], name, parse))

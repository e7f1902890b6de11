"""One step of a plan: an experiment with its arguments, read from a table."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from taskseq_core.errors import InputError
from taskseq_core.inputs import parse_angle, parse_length, parse_number, parse_time
from taskseq_core.inputs.text import FULL_WIDTH, quote
from taskseq_core.night.plan.toml_source import Place, TomlSource
from taskseq_core.night.times import parse_duration
from taskseq_core.scans import EXPERIMENTS, Scan
from taskseq_core.scans.arguments import MAX_POINTS, Parser, evenly, read_count, read_range
from taskseq_core.sequences import Sequence
from taskseq_core.timing import Settings

_PARSERS: dict[str, Parser] = {
    "position": parse_length,
    "latency": parse_time,
    "fringe": parse_time,
    "pi_time": parse_time,
}
_RANGE = ["first", "last", "points"]
_NIGHT_KEYS = ("repeats", "until", "duration")
# Between two digits, a comma may be a decimal mark, and the number's parser will say so.
_COMMA = re.compile(r"(?<!\d),|,(?!\d)")


@dataclass(frozen=True)
class Step:
    """`request` is a dataclass of `taskseq_core.scans`, and `place` its table in the plan.

    `every` is set for a recalibration. `gates` are the request's sequences, designed or read once
    for the whole night.
    """

    experiment: str
    request: Any
    place: Place
    pi_time: float | None = None
    every: float | None = None
    gates: tuple[Sequence, ...] = ()

    @property
    def plays_gates(self) -> bool:
        return hasattr(self.request, "sequences")

    @property
    def title(self) -> str:
        return self.experiment + (f", angle {self.request.angle}" if self.plays_gates else "")

    def lay_out(self, settings: Settings, folder: Path = Path()) -> Scan:
        """The scan with the step's own gates, whatever has become of their files since."""
        if self.pi_time is not None:
            settings = replace(settings, pi_time=self.pi_time)
        request = replace(self.request, sequences=self.gates) if self.plays_gates else self.request
        return request.lay_out(settings, folder)


def read_steps(source: TomlSource, table: dict[str, Any], place: Place) -> Iterator[Step]:
    """The steps of one table: one for each of its experiments, at each of its angles."""
    recalibration = place[0] == "recalibrate"
    choices = [name for name in EXPERIMENTS if name.startswith("Calibrate") or not recalibration]
    for key in (key for key in _NIGHT_KEYS if key in table):
        raise source.error((*place, key), f"{key} is for the whole night: put it at the top")
    if "experiment" not in table:
        raise source.error(place, f'no experiment is named, as in experiment = "{choices[0]}"')
    with source.at(*place, "experiment"):
        names = [_experiment(name, choices) for name in _items(table["experiment"], "experiment")]

    for name in names:
        defaults = {field.name: field.default for field in fields(EXPERIMENTS[name])}  # type: ignore[arg-type]
        known = ["experiment", *["every"] * recalibration, *defaults, "pi_time"]
        source.check_keys(table, place, known, name)
        if recalibration and "every" not in table:
            raise source.error(place, 'say how often to recalibrate, as in every = "30min"')
        given = {}
        for key in (key for key in table if key != "experiment"):
            if isinstance(table[key], dict) and isinstance(defaults.get(key), tuple):
                source.check_keys(table[key], (*place, key), _RANGE, "a range")
            with source.at(*place, key):
                given[key] = _argument(key, table[key], defaults.get(key))
        pi_time, every = given.pop("pi_time", None), given.pop("every", None)
        for angle in [{"angle": angle} for angle in given.pop("angle", [])] or [{}]:
            yield Step(name, EXPERIMENTS[name](**given, **angle), place, pi_time, every)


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


def _experiment(given: object, choices: list[str]) -> str:
    for name in choices:
        if re.sub(r"[\s_.-]", "", str(given).translate(FULL_WIDTH)).casefold() == name.casefold():
            return name
    raise InputError(f"the experiment must be one of {', '.join(choices)}, not {quote(given)}")


def _argument(name: str, value: Any, default: object) -> Any:
    parse = _PARSERS.get(name, parse_number)
    if name == "every":
        return parse_duration(value, name)
    if name == "sequences":
        return _sequences(value)
    if name == "angle":
        angles = _items(value, name)
        for angle in angles:
            parse_angle(angle)
        return [str(angle).strip() for angle in angles]
    if isinstance(default, tuple):
        return _axis(value, name, parse)
    if isinstance(default, int):
        return read_count(value, name, 0, 10**9)
    return parse(value, name)


def _sequences(value: Any) -> str:
    entries = value if isinstance(value, list) else [value]
    if not all(isinstance(entry, str) for entry in entries):
        raise InputError('sequences must be families or files, such as ["simple", "sk1"]')
    return ",".join(entries)


def _axis(value: Any, name: str, parse: Parser) -> tuple[float, ...]:
    if isinstance(value, str) and value.count(":") == 2:
        value = dict(zip(_RANGE, value.split(":"), strict=True))
    if not isinstance(value, dict):
        return tuple(parse(item, name) for item in _items(value, name))
    if absent := [key for key in _RANGE if key not in value]:
        raise InputError(f"the range of {name} lacks {' and '.join(absent)}")
    return evenly(*read_range([value[key] for key in _RANGE], name, parse))

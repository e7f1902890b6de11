"""A night's plan: read, given its gates, and checked, all before anything is measured."""

import re
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from taskseq_core.config import options as lab_options
from taskseq_core.config import roles
from taskseq_core.errors import InputError
from taskseq_core.inputs import parse_angle, read_text
from taskseq_core.night.plan.steps import Step, read_steps
from taskseq_core.night.plan.toml_source import Place, TomlSource
from taskseq_core.night.times import (
    MAX_DURATION,
    Moment,
    format_moment,
    parse_duration,
    parse_moment,
    when,
)
from taskseq_core.scans import Position, Scan
from taskseq_core.scans.arguments import read_count
from taskseq_core.sequences import Sequence
from taskseq_core.sequences.families.catalogue import family_name
from taskseq_core.sequences.files.formats import from_dict, to_dict
from taskseq_core.sequences.resolve import resolve_sequences

MAX_STEPS = 1000
MAX_REPEATS = 100_000
MAX_RETRIES = 20
# More patient than a scan that someone is watching: 8.5 minutes for the core, and 10 for the ion.
PATIENCE = {"retries": 8, "retry_wait": 2.0, "ion_wait": 600.0}
DEFAULT_FILE = "night.toml"
_KEYS = ["repeats", "until", "duration", "scan", "recalibrate", "patience"]
_DEFAULT_PLAN = """\
repeats = 2

[[scan]]
experiment = "InversionScan"
sequences = ["simple", "task1-tmin"]
angle = ["pi", "pi/2"]
epsilon = { first = 0, last = 1.5, points = 16 }
shots = 50
"""


@dataclass(frozen=True)
class Plan:
    """`steps` are the scans of one repeat, in order, and then the recalibrations.

    The night ends with whichever comes first of `repeats`, `until` and `duration`.
    """

    source: TomlSource
    steps: tuple[Step, ...]
    repeats: int | None
    until: Moment | None
    duration: float | None
    patience: dict[str, Any]

    def trap(self, db: roles.DeviceDb) -> lab_options.Trap | None:
        """The lab's electrodes, if a step moves the ion."""
        for step in (step for step in self.steps if isinstance(step.request, Position)):
            with self.source.at(*step.place, "experiment"):
                return lab_options.find_trap(db)
        return None

    def deadline(self, start: float) -> float | None:
        """When a night that starts at `start` must end, if it has an end time."""
        ends = [] if self.duration is None else [start + self.duration]
        if self.until is not None:
            ends.append(when(self.until, start))
            if not start < ends[-1] <= start + MAX_DURATION:
                raise self.source.error(
                    ("until",),
                    f"until is {format_moment(ends[-1])}, which is not within 30 days after the "
                    f"night's start at {format_moment(start)}",
                )
        return min(ends, default=None)

    def designed(self, folder: Path, pi_time: float) -> "Plan":
        """The plan with its gates. Sequence files are looked for in `folder`."""
        steps, found = [], {}
        for step in self.steps:
            if step.plays_gates:
                names, angle = step.request.sequences, parse_angle(step.request.angle)
                key = (names, angle, step.pi_time or pi_time)
                if key not in found:
                    with self.source.at(*step.place, "sequences"):
                        found[key] = _resolve(*key, folder)
                step = replace(step, gates=found[key])
            steps.append(step)
        return replace(self, steps=tuple(steps))

    def gates(self) -> list[list[dict[str, Any]]]:
        """Each step's gates, in plain values."""
        return [[to_dict(gate) for gate in step.gates] for step in self.steps]

    def with_gates(self, gates: list[list[dict[str, Any]]]) -> "Plan":
        """The plan with the gates that `gates()` gave, at another time or on another computer."""
        pairs = zip(self.steps, gates, strict=True)
        steps = (replace(step, gates=tuple(map(from_dict, stored))) for step, stored in pairs)
        return replace(self, steps=tuple(steps))

    def check(self, lay_out: Callable[[Step], Scan]) -> list[Scan]:
        """Lay every step out. A refusal is put down to the first argument that it names."""
        scans = []
        for step in self.steps:
            try:
                scans.append(lay_out(step))
            except InputError as error:
                named = re.search(rf"\b({'|'.join(vars(step.request))}|pi_time)\b", str(error))
                place = (*step.place, named[0]) if named else step.place
                raise self.source.error(place, str(error)) from None
        return scans

    def meaning(self) -> dict[str, Any]:
        """What the plan asks for, in plain values, however it is spelt, spaced or commented."""
        return {
            "repeats": self.repeats,
            "until": self.until and self.until.isoformat(),
            "duration": self.duration,
            "patience": self.patience,
            "steps": [_meaning(step) for step in self.steps],
        }

    def check_unchanged(self, earlier: dict[str, Any], journal: Path) -> None:
        """Refuse the plan unless its `meaning` is that of the night in `journal`."""
        for place, what in self._changes(earlier):
            raise self.source.error(
                place,
                f"the plan has changed since {journal.name} began ({what}), so that night cannot "
                "be resumed; undo the change, or start a new night",
            )

    def _changes(self, earlier: dict[str, Any]) -> Iterator[tuple[Place, str]]:
        now = self.meaning()
        for step, new, old in zip(self.steps, now["steps"], earlier["steps"], strict=False):
            for key in (
                key for key in new if new[key] != old.get(key, 0 if key == "ion" else None)
            ):
                if key == "files":
                    yield (*step.place, "sequences"), "a sequence file holds other pulses"
                yield (*step.place, key), f"in {key}"
        if len(now["steps"]) != len(earlier["steps"]):
            yield (), f"it had {len(earlier['steps'])} steps, and has {len(now['steps'])}"
        yield from (((key,), f"in {key}") for key in [*now][:-1] if now[key] != earlier[key])


def _resolve(names: str, angle: float, pi_time: float, folder: Path) -> tuple[Sequence, ...]:
    if re.search(r"\S[\t\n\r\f\b][^\s,]", names.replace(",", " ")):
        raise InputError("sequences holds a backslash escape; write a path with / in place of \\")
    return tuple(resolve_sequences(names, angle, pi_time=pi_time, folder=folder))


def _meaning(step: Step) -> dict[str, Any]:
    arguments = {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(step.request).items()}
    if step.plays_gates:
        arguments["angle"] = parse_angle(step.request.angle)
        arguments["sequences"] = ["".join(gate.label.split()) for gate in step.gates]
        # A family's name says what it is, and a file's does not.
        arguments["files"] = [
            [gate.areas.tolist(), gate.phases.tolist()]
            for gate in step.gates
            if family_name(gate.label.partition("(")[0].strip(" \"'")) is None
        ]
    return {
        "experiment": step.experiment,
        "every": step.every,
        "pi_time": step.pi_time,
        **arguments,
    }


def read_plan(name: str, folder: Path = Path()) -> Plan:
    """The plan in a file, as yet without gates. With no name: night.toml, or else a short night."""
    if not name and not (folder / DEFAULT_FILE).exists():
        return parse_plan("default", _DEFAULT_PLAN)
    name = name or DEFAULT_FILE
    return parse_plan(name, read_text(folder / name, any_code_page=True))


def parse_plan(name: str, text: str) -> Plan:
    source = TomlSource(name, text)
    top = source.load()
    source.check_keys(top, (), _KEYS, "a plan")
    with source.at("until"):
        until = parse_moment(top["until"], "until") if "until" in top else None
    with source.at("duration"):
        duration = parse_duration(top["duration"], "duration", 1) if "duration" in top else None
    repeats = 1 if until is None and duration is None else None
    if "repeats" in top:
        with source.at("repeats"):
            repeats = read_count(top["repeats"], "repeats", 1, MAX_REPEATS)
    steps = []
    for key in ("scan", "recalibrate"):
        for place, table in _tables(source, top, key):
            for step in read_steps(source, table, place):
                steps.append(step)
                if len(steps) > MAX_STEPS:
                    raise source.error(place, f"the plan has over {MAX_STEPS:,} steps, the limit")
        if not steps:
            raise source.error((), "the plan has no [[scan]], so there is nothing to measure")
    patience = _patience(source, top.get("patience", {}))
    return Plan(source, tuple(steps), repeats, until, duration, patience)


def _tables(source: TomlSource, top: dict[str, Any], key: str) -> list[tuple[Place, Any]]:
    tables = top.get(key, [])
    if isinstance(tables, dict):
        return [((key,), tables)]
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise source.error((key,), f"write [[{key}]] on a line of its own, and its keys below")
    return [((key, index), table) for index, table in enumerate(tables)]


def _patience(source: TomlSource, table: object) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise source.error(("patience",), "write [patience] on one line, and its keys below")
    source.check_keys(table, ("patience",), list(PATIENCE), "[patience]")
    patience = dict(PATIENCE)
    for key, value in table.items():
        with source.at("patience", key):
            if key == "retries":
                patience[key] = read_count(value, key, 0, MAX_RETRIES)
            else:
                patience[key] = parse_duration(value, key)
    return patience

"""A night's plan: read, given its gates, and checked, all before anything is measured."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from taskseq_core.config import options as lab_options
from taskseq_core.config import roles
from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.errors import InputError
from taskseq_core.inputs import read_text
from taskseq_core.night.plan.experiments import Experiments
from taskseq_core.night.plan.steps import Step, plays_gates
from taskseq_core.night.plan.tables import read_steps
from taskseq_core.night.plan.toml_source import Place, TomlSource
from taskseq_core.night.times import (
    MAX_DURATION,
    Moment,
    format_moment,
    parse_duration,
    parse_moment,
    when,
)
from taskseq_core.scans import Scan
from taskseq_core.scans.arguments import read_count
from taskseq_core.scans.chain import neighbours
from taskseq_core.scans.scan import moves_ion
from taskseq_core.sequences import design

MAX_STEPS = 1000
MAX_REPEATS = 100_000
MAX_RETRIES = 20
# More patient than a scan that someone is watching: 8.5 minutes for the core, and 10 for the ion.
PATIENCE = {"retries": 8, "retry_wait": 2.0, "ion_wait": 600.0}
DEFAULT_FILE = "night.toml"
# For checking a plan: a matrix that it is yet to measure, by the distance between two ions.
_ASSUMED = {"crosstalk": lambda apart: 0.05**apart, "neighbour_detuning": lambda apart: 0.0}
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
    ions: int

    def trap(self, db: roles.DeviceDb, chain: ChainSettings) -> lab_options.Trap | None:
        """The lab's electrodes, if a step moves the ion."""
        for step in self.steps:
            with self._blaming(step, "experiment"):
                if moves_ion(step.request, chain):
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

    def designed(self, folder: Path, chain: ChainSettings) -> "Plan":
        """The plan with its early gates. Sequence files are looked for in `folder`."""
        steps, found = [], {}
        for step in self.steps:
            if plays_gates(step.request):
                pi_time = step.pi_time or chain[step.ion].pi_time
                key = (step.request.sequences, step.request.angle, pi_time)
                if key not in found:
                    with self.source.at(*step.place, "sequences"):
                        found[key] = step.early_gates(folder, pi_time)
                step = replace(step, gates=found[key])
            steps.append(step)
        return replace(self, steps=tuple(steps))

    def gates(self) -> list[list[Any]]:
        return [step.plain_gates() for step in self.steps]

    def with_gates(self, gates: list[list[Any]]) -> "Plan":
        pairs = zip(self.steps, gates, strict=True)
        return replace(self, steps=tuple(step.with_gates(plain) for step, plain in pairs))

    def check(self, lay_out: Callable[..., Scan], chain: ChainSettings) -> list[Scan]:
        """Lay every step out, as `scans.lay_out` does, with stand-ins for what is yet to come."""
        scans = {}
        for index, step in sorted(enumerate(self.steps), key=lambda pair: pair[1].every is None):
            if any(isinstance(gate, str) for gate in step.gates):
                with self.source.at(*step.place, "sequences"):
                    chain.neighbours(step.ion)
                    like_it = design("task1-tmin", angle=step.request.angle)
                gates = (replace(like_it, label=g) if isinstance(g, str) else g for g in step.gates)
                step = replace(step, gates=tuple(gates))
            with self._blaming(step):
                scans[index] = lay_out(step.played(), chain, **step.overrides)
            chain = _as_if_measured(chain, getattr(step.request, "stores", ()))
        return [scans[index] for index in sorted(scans)]

    def meaning(self) -> dict[str, Any]:
        """What the plan asks for, in plain values, however it is spelt, spaced or commented."""
        return {
            "repeats": self.repeats,
            "until": self.until and self.until.isoformat(),
            "duration": self.duration,
            "patience": self.patience,
            "steps": [step.meaning() for step in self.steps],
        }

    @contextmanager
    def _blaming(self, step: Step, *otherwise: str) -> Iterator[None]:
        """Put a refusal down to the first of the step's arguments that it names."""
        try:
            yield
        except InputError as error:
            names = [name for name in (*vars(step.request), "pi_time") if name != "ion"]
            named = re.findall(rf"\b({'|'.join(names)})\b", str(error))[:1]
            raise self.source.error((*step.place, *(named or otherwise)), str(error)) from None


def _as_if_measured(chain: ChainSettings, names: tuple[str, ...]) -> ChainSettings:
    ions = range(neighbours.size(chain))
    assumed: dict[str, Any] = {
        name: [[entry(abs(i - j)) for j in ions] for i in ions]
        for name, entry in _ASSUMED.items()
        if name in names and getattr(chain, name) is None
    }
    return replace(chain, **assumed)


def plan_files(lab: Path) -> list[str]:
    """The plans in a lab's folder and in the folders just below it."""
    found = []
    for path in (*sorted(lab.glob("*.[tT][oO][mM][lL]")), *sorted(lab.glob("[!.]*/*.toml"))):
        with suppress(InputError):
            if re.search(r"\[\s*scan\s*]", read_text(path, any_code_page=True), re.IGNORECASE):
                found.append(path.relative_to(lab).as_posix())
    return found


def read_plan(name: str, lab: Path = Path(), ions: int = 1) -> Plan:
    """The plan in a file, as yet without gates. With no name: night.toml, or else a short night."""
    if not name and not (lab / DEFAULT_FILE).exists():
        return parse_plan("default", _DEFAULT_PLAN, ions)
    name = name or DEFAULT_FILE
    return parse_plan(name, read_text(lab / name, any_code_page=True), ions, Experiments(lab))


def parse_plan(name: str, text: str, ions: int = 1, experiments: Experiments | None = None) -> Plan:
    source, experiments = TomlSource(name, text), experiments or Experiments(None)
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
            for step in read_steps(source, table, place, ions, experiments):
                steps.append(step)
                if len(steps) > MAX_STEPS:
                    raise source.error(place, f"the plan has over {MAX_STEPS:,} steps, the limit")
        if not steps:
            raise source.error((), "the plan has no [[scan]], so there is nothing to measure")
    patience = _patience(source, top.get("patience", {}))
    return Plan(source, tuple(steps), repeats, until, duration, patience, ions)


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

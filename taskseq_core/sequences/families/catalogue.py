"""The families by name: which options each takes, and how it is built."""

import difflib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from taskseq_core.errors import InputError
from taskseq_core.inputs.text import quote
from taskseq_core.sequences.budget import Budget, Lab, budget_in
from taskseq_core.sequences.families import classic, option_readers
from taskseq_core.sequences.families.best import best
from taskseq_core.sequences.families.dilated import best_dilation
from taskseq_core.sequences.families.entries import name_and_options
from taskseq_core.sequences.families.maps import dilation, wrap_about
from taskseq_core.sequences.families.options import (
    LAB_OPTIONS,
    OPTIONS,
    Options,
    read_options,
)
from taskseq_core.sequences.families.searched import shortest, tailored
from taskseq_core.sequences.gate import Gate
from taskseq_core.sequences.search.least_area import Progress
from taskseq_core.sequences.sequence import Sequence


@dataclass(frozen=True)
class Design:
    """A sequence, the gate that it makes, its seed's dilation, and the lab to judge it in."""

    sequence: Sequence
    gate: Gate
    lambdas: tuple[float, float] | None = None
    from_file: bool = False
    lab: Lab | None = None

    @classmethod
    def of_file(cls, sequence: Sequence) -> "Design":
        """A file does not say what it is for, so the gate is the one that it makes."""
        return cls(sequence, Gate.made_by(sequence).short_way(), from_file=True)


Builder = Callable[[Options, Progress], Design]


def _closed_form(about_x: Callable[[float], Sequence]) -> Builder:
    return lambda options, _: Design(classic.aimed(about_x, options.gate), options.gate)


def _searched(search: Callable[[Options, Progress], Sequence]) -> Builder:
    return lambda options, progress: Design(search(options, progress), options.gate)


def _ask1(options: Options, _: Progress) -> Design:
    lambdas = options.lambda_x, options.lambda_y
    sequence = dilation(*lambdas)(classic.sk1(math.tau)).advanced(options.phase)
    return Design(sequence, Gate.made_by(sequence), lambdas)


def _task1(options: Options, progress: Progress) -> Design:
    inner = _ask1(replace(options, phase=0.0), progress)
    gate = Gate(inner.gate.angle, *options.direction)
    return Design(wrap_about(inner.sequence, *options.direction), gate, inner.lambdas)


def _dilated(order: int, minimise: str, options: Options, _: Progress) -> Design:
    """The best dilation of SK1 (order 1), for the angle as the paper takes it, or of NB1."""
    if order == 1:
        found = best_dilation(classic.sk1(math.tau), options.gate, minimise)
    else:
        found = best_dilation(classic.n2j(math.tau, order), options.gate.short_way(), minimise)
    return Design(found.sequence, options.gate, (found.lambda_x, found.lambda_y))


@dataclass(frozen=True)
class Family:
    build: Builder
    needs: tuple[str, ...] = ("angle",)
    takes: tuple[str, ...] = ("axis",)

    @property
    def options(self) -> tuple[str, ...]:
        return (*self.needs, "phase", *self.takes, "corpse", "pi_time")


_LAMBDAS = ("lambda_x", "lambda_y")
_FAMILIES = {
    "simple": Family(lambda options, _: Design(classic.plain_pulse(options.gate), options.gate)),
    "sk1": Family(_closed_form(classic.sk1)),
    "ask1": Family(_ask1, _LAMBDAS, ()),
    "task1": Family(_task1, _LAMBDAS),
    "task1-tmin": Family(partial(_dilated, 1, "area")),
    "task1-emin": Family(partial(_dilated, 1, "error")),
    "nb1": Family(_closed_form(partial(classic.n2j, order=2))),
    "n4": Family(_closed_form(partial(classic.n2j, order=4))),
    "pb1": Family(_closed_form(classic.pb1)),
    "tnb1": Family(partial(_dilated, 2, "area")),
    "shortest": Family(_searched(shortest), takes=("axis", "order", "pulses", "robust")),
    "tailored": Family(
        _searched(tailored),
        takes=("axis", "crosstalk", "free_z", "max_crosstalk", "infidelity", "pulses"),
    ),
    "best": Family(_searched(best), takes=("axis", *LAB_OPTIONS, "start")),
}
FAMILIES = tuple(_FAMILIES)
SEARCHED_FAMILIES = ("shortest", "tailored", "best")


def family_name(text: object) -> str | None:
    """The family that `text` names, in any case and with - or _, or None."""
    name = text.strip().lower().replace("_", "-") if isinstance(text, str) else None
    return name if name in _FAMILIES else None


def family_options(name: str) -> tuple[str, ...]:
    return _FAMILIES[name].options


def unknown_family(text: object, otherwise: str = "") -> InputError:
    close = difflib.get_close_matches(str(text)[:40].lower(), FAMILIES, n=1)
    hint = f" (did you mean {close[0]}?)" if close else ""
    return InputError(
        f"unknown family {quote(text)}{hint}: choose from {', '.join(FAMILIES)}{otherwise}"
    )


def _check_tailoring(given: Mapping[str, object], spell: Callable[[str], str]) -> None:
    exact, bounded = "crosstalk" in given, given.keys() & {"max_crosstalk", "infidelity"}
    choice = f"either {spell('crosstalk')}, or {spell('max_crosstalk')} and {spell('infidelity')}"
    if exact and bounded:
        raise InputError(f"tailored takes {choice}, but not both")
    if not exact and len(bounded) < 2:
        raise InputError(f"tailored needs {choice}")
    if bounded and "free_z" in given:
        raise InputError(f"{spell('free_z')} goes with {spell('crosstalk')}, not with a bound")


@dataclass(frozen=True)
class DesignRequest:
    """A family and checked options, ready to be built."""

    family: str
    options: Options

    @classmethod
    def read(
        cls, family: object, given: Mapping[str, object], spell: Callable[[str], str] = str
    ) -> "DesignRequest":
        """Options that are None or False count as not given. `spell` writes an option's name.

        `family` may hold options of its own, as in `shortest(order=2, gapless)`.
        """
        bare, own = name_and_options(family.strip()) if isinstance(family, str) else (family, {})
        name = family_name(bare)
        if name is None:
            raise unknown_family(family)
        for option in own.keys() & {key for key, value in given.items() if value is not None}:
            raise InputError(f"{spell(option)} is given twice: once in {quote(family)}")
        given = {**given, **own}
        if "gapless" in given:
            if name not in SEARCHED_FAMILIES:
                those = ", ".join(SEARCHED_FAMILIES)
                raise InputError(f"gapless does not apply to {name}: it is for {those}")
            if (
                option_readers.switch(given.pop("gapless"), "gapless")
                and given.get("pi_time") is None
            ):
                raise InputError(f"gapless needs a pi time: give {spell('pi_time')}")
        allowed = _FAMILIES[name].options
        for option in given.keys() - OPTIONS.keys():
            known = ", ".join(map(spell, allowed))
            raise InputError(f"unknown option {quote(option)}: {name} takes {known}")
        given = {
            option: value
            for option, value in given.items()
            if value is not None and not (value is False and OPTIONS[option].is_switch)
        }
        needs = " and ".join(map(spell, _FAMILIES[name].needs))
        for option in (option for option in given if option not in allowed):
            if option == "angle":
                why = f"it takes {needs} in its place (task1-tmin finds them for an angle)"
            else:
                why = "it is for " + ", ".join(n for n in FAMILIES if option in family_options(n))
            raise InputError(f"{spell(option)} does not apply to {name}: {why}")
        if not given.keys() >= set(_FAMILIES[name].needs):
            raise InputError(f"{name} needs {needs}")
        if name == "tailored":
            _check_tailoring(given, spell)
        options = read_options(given, spell)
        if name == "tailored" and "crosstalk" in given and not options.crosstalk:
            raise InputError(f"{spell('crosstalk')} is empty: give one or more values")
        return cls(name, options)

    def build(self, progress: Progress | None = None) -> Design:
        options, label = self.options, self.family
        made = _FAMILIES[self.family].build(options, progress or (lambda fraction, area: None))
        sequence = made.sequence
        if options.corpse:
            sequence, label = classic.with_corpse(sequence), f"{label}(corpse)"
        left = [sequence.z_phase(one.crosstalk, one.detuning) for one in options.lab.neighbours]
        z_phases = left if options.free_z else ()
        sequence = Sequence(sequence.areas, sequence.phases, label, z_phases, options.crosstalk)
        return replace(made, sequence=sequence, lab=options.lab if self.family == "best" else None)


def design(
    family: str,
    angle: float | str | None = None,
    phase: float | str = 0.0,
    *,
    progress: Progress | None = None,
    **options: Any,
) -> Sequence:
    """The sequence of one of `FAMILIES` that turns by `angle` about the axis at azimuth `phase`.

    Every family takes `corpse=True`, and all but ask1 take `axis=(x, y, z)` in place of `phase`.

    - ask1, task1: `lambda_x` and `lambda_y`, in place of `angle`.
    - shortest: `order` (1 to 4), `pulses`, `robust` ("amplitude", "detuning" or both).
    - tailored: `crosstalk` (a list) and `free_z`, or `max_crosstalk` and `infidelity`; `pulses`.
    - best: `crosstalk`, `neighbour_detuning` (Hz, or text such as "3%"), `crosstalk_error`,
      `amplitude_noise`, `coherence_time`, `free_z`, `amplitude_error`, `detuning`; and `start`,
      an earlier answer to refine in place of a search.

    `family` may also be a name with options, as `compare` prints it: "shortest(order=2)".
    Given `pi_time`, the last three keep their inner pulses long enough to play without gaps.
    While they search they call `progress(fraction done, area of the best so far or None)`.
    Raises InputError for a request that is wrong, or for which no sequence was found.
    """
    is_default = isinstance(phase, int | float) and phase == 0
    given = {"angle": angle, "phase": None if is_default else phase, **options}
    return DesignRequest.read(family, given).build(progress).sequence


def error_budget(sequence: Sequence, angle: float | str | None = None, **options: Any) -> Budget:
    """The total error that `best` minimises, in its parts, for any sequence.

    The options are those of `design("best", ...)`. With no `angle`, the gate that is wanted is
    the one that the sequence makes.
    """
    checked = DesignRequest.read("best", {"angle": angle or 0.0, **options}).options
    gate = Gate.made_by(sequence) if angle is None else checked.gate
    return budget_in(checked.lab, sequence, gate)

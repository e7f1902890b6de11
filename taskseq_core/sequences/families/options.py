"""The options of a design, read alike from Python, the command line and a scan's argument."""

# ruff: noqa: RUF009  (`_option` makes a dataclass field)

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from itertools import cycle
from typing import Any

from taskseq_core.errors import InputError
from taskseq_core.sequences.budget import Lab, Neighbour
from taskseq_core.sequences.families import option_readers as read
from taskseq_core.sequences.families.option_readers import Detuning
from taskseq_core.sequences.gate import Gate, direction, read_angle
from taskseq_core.sequences.sequence import Sequence

MAX_FREE_PULSES = 32
MAX_NEIGHBOURS = 6
MAX_DETUNING = {"detuning": 1, "neighbour_detuning": 1000}
MAX_LISTED_NEIGHBOURS = 100
LAB_OPTIONS = (
    *("crosstalk", "neighbour_detuning", "crosstalk_error", "amplitude_noise", "coherence_time"),
    *("free_z", "amplitude_error", "detuning"),
)
"""With the pi time, these say what a gate is up against."""


@dataclass(frozen=True)
class Option:
    """How to read an option from text or a Python value, and how to explain it."""

    read: Callable[[Any, str], Any]
    placeholder: str
    help: str

    @property
    def is_switch(self) -> bool:
        return self.read is read.switch


def _option(default: Any, reader: Callable[[Any, str], Any], placeholder: str, help: str) -> Any:
    return field(default=default, metadata={"option": Option(reader, placeholder, help)})


@dataclass(frozen=True)
class Options:
    """Checked options, in radians and seconds."""

    angle: float = _option(0.0, read_angle, "A", "rotation angle: 1.57, pi/2, 0.37pi or 90deg")
    phase: float = _option(0.0, read_angle, "P", "azimuth of the axis from X (default 0)")
    axis: tuple[float, ...] = _option(
        (), read.axis, "X,Y,Z", "rotation axis, in place of the phase"
    )
    pi_time: float | None = _option(
        None,
        read.pi_time,
        "T",
        "duration of a pi pulse, such as 5us; a search then avoids dark gaps",
    )
    corpse: bool = _option(False, read.switch, "", "CORPSE in each pulse, against detuning")
    lambda_x: float = _option(
        1.0, read.dilation, "X", "ask1, task1: dilation along X, for the angle"
    )
    lambda_y: float = _option(1.0, read.dilation, "Y", "ask1, task1: dilation along Y")
    order: int = _option(1, read.count(4), "N", "shortest: 1 (default) to 4")
    pulses: int | None = _option(None, read.count(MAX_FREE_PULSES), "L", "most pulses for a search")
    robust: tuple[str, ...] = _option(
        (),
        read.robustness,
        "amplitude|detuning",
        "shortest: cancel this error on the addressed ion too",
    )
    crosstalk: tuple[float, ...] = _option(
        (), read.for_each_neighbour(read.crosstalk), "E1,E2", "field ratio of each neighbour"
    )
    free_z: bool = _option(False, read.switch, "", "leave each neighbour a known Z rotation")
    max_crosstalk: float = _option(
        0.0, read.crosstalk, "E", "tailored: bound the infidelity up to here"
    )
    infidelity: float = _option(0.0, read.infidelity, "I", "tailored: that bound, such as 1e-4")
    neighbour_detuning: tuple[Detuning, ...] = _option(
        (),
        read.for_each_neighbour(read.detuning),
        "D1,D2",
        "each neighbour's line minus the drive: 3kHz, or 3% of Rabi",
    )
    crosstalk_error: tuple[float, ...] = _option(
        (0.03,),
        read.for_each_neighbour(read.share),
        "R",
        "relative rms uncertainty of the crosstalk (default 3%)",
    )
    amplitude_noise: float = _option(0.0, read.share, "S", "rms noise of the field, such as 0.3%")
    coherence_time: float = _option(
        math.inf, read.coherence_time, "T2", "the qubits' dephasing time"
    )
    amplitude_error: float = _option(
        0.0, read.share, "A", "most that the field is off at every ion"
    )
    detuning: Detuning = _option(
        Detuning(), read.detuning, "F", "most that the drive is off, as 300Hz"
    )
    start: Sequence | None = _option(
        None, read.sequence, "FILE", "best: an earlier answer, to refine"
    )

    @property
    def direction(self) -> tuple[float, float]:
        """The azimuth and the latitude of the axis."""
        return direction(self.axis) if self.axis else (self.phase, 0.0)

    @property
    def gate(self) -> Gate:
        return Gate.about(self.angle, *self.direction)

    @property
    def lab(self) -> Lab:
        """One detuning or crosstalk error stands for every neighbour's."""
        detunings = [each.at(self.pi_time) for each in self.neighbour_detuning] or [0.0]
        errors = self.crosstalk_error or (0.0,)
        return Lab(
            tuple(map(Neighbour, self.crosstalk, cycle(detunings), cycle(errors))),
            self.pi_time,
            self.amplitude_noise,
            self.coherence_time,
            self.free_z,
            self.amplitude_error,
            abs(self.detuning.at(self.pi_time)),
        )


OPTIONS: dict[str, Option] = {each.name: each.metadata["option"] for each in fields(Options)}


def read_options(given: Mapping[str, object], spell: Callable[[str], str] = str) -> Options:
    """Check each value that is not None. Messages write an option's name as `spell` does."""
    given = {name: value for name, value in given.items() if value is not None}
    options = Options(**{name: OPTIONS[name].read(given[name], spell(name)) for name in given})
    if options.axis and "phase" in given:
        raise InputError(f"{spell('axis')} replaces {spell('phase')}: give only one of them")
    if (count := len(options.crosstalk)) > MAX_LISTED_NEIGHBOURS:
        raise InputError(f"{spell('crosstalk')} lists more than {MAX_LISTED_NEIGHBOURS} neighbours")
    for name in ("neighbour_detuning", "crosstalk_error"):
        if (listed := len(getattr(options, name))) > 1 and listed != count:
            raise InputError(
                f"{spell(name)} has {listed} values and {spell('crosstalk')} has {count}: give "
                "one for each neighbour, or one for all"
            )
    if options.neighbour_detuning and not count:
        raise InputError(f"{spell('neighbour_detuning')} needs {spell('crosstalk')}")
    detunings = {"detuning": [options.detuning], "neighbour_detuning": options.neighbour_detuning}
    for name, values in detunings.items():
        if not options.pi_time and any(each.hertz for each in values):
            raise InputError(f"{spell(name)} as a frequency needs {spell('pi_time')}")
        limit = MAX_DETUNING[name]
        if (most := max((abs(each.at(options.pi_time)) for each in values), default=0)) > limit:
            raise InputError(
                f"{spell(name)} is {most:.3g} Rabi frequencies, and the limit is {limit}"
            )
    if not options.pi_time and math.isfinite(options.coherence_time):
        raise InputError(f"{spell('coherence_time')} needs {spell('pi_time')}")
    return options

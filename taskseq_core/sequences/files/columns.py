"""What the columns of a sequence table, and the fields of a sequence's JSON, mean."""

import math
from typing import Any

from taskseq_core.errors import InputError
from taskseq_core.inputs.columns import Column, Field, find_column
from taskseq_core.inputs.json_fields import check_lengths
from taskseq_core.inputs.quantities import ANGLE, FREQUENCY, PLAIN_NUMBER, TIME, Dimension
from taskseq_core.inputs.tables.reader import Table
from taskseq_core.inputs.text import quote
from taskseq_core.sequences.files import slips
from taskseq_core.sequences.sequence import Sequence

FORMAT_VERSION = 1

AMPLITUDE_TOLERANCE = 1e-3
"""How far amplitudes may differ and still be one: what rounding to four decimals can leave."""

RATE = Dimension(
    "an angular frequency", "628318.5, in rad/s", {"rad/s": float, "rad/us": lambda x: x * 1e6}
)
_ANY_RATE = Dimension(RATE.noun, RATE.example, {**RATE.units, **FREQUENCY.units})

AREA = Field({"area", "areas", "pulsearea", "rotationangle", "angle", "theta", "\u03b8"}, ANGLE)
PHASE = Field({"phase", "phases", "pulsephase", "phi", "\u03c6"}, ANGLE)
DURATION = Field({"duration", "durations", "pulseduration"}, TIME)
DETUNING = Field({"detuning", "detunings"}, _ANY_RATE)
_AMPLITUDE = Field({"amplitude", "amplitudes", "rabirate", "rabirates", "rabifrequency"}, _ANY_RATE)
_PI_TIME = Field({"pitime", "\u03c0time", "tpi"}, TIME)
_PULSE = Field({"pulse", "index", "step"})
_UNITS = Field({"unit", "units", "angleunit", "angleunits"})
_NOTES = Field({"note", "notes", "comment", "comments", "description", "title"})
_VERSION = Field({"formatversion"})


def build(source: str, *arguments: Any) -> Sequence:
    """`Sequence(*arguments)`, with the file named in any message."""
    try:
        return Sequence(*arguments)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def is_header(headings: list[str]) -> bool:
    found = sum(any(map(field.matches, headings)) for field in (AREA, PHASE, DURATION))
    return found > 1 or any(map(_VERSION.matches, headings))


def check_version(columns: list[Column]) -> bool:
    """Refuse a version that this taskseq does not know. Returns whether there is one."""
    column = find_column(columns, _VERSION)
    if column is None:
        return False
    version = column.constant(PLAIN_NUMBER)
    if version > FORMAT_VERSION:
        raise InputError(
            f"{column.place(0)}: format version {version:g} is newer than this taskseq reads "
            f"({FORMAT_VERSION}): upgrade taskseq"
        )
    if version != FORMAT_VERSION:
        raise InputError(f"{column.place(0)}: there is no format version {version:g}")
    return True


def from_table(table: Table, source: str) -> Sequence:
    """The sequence in a table of areas, or of durations and a pi time, and phases."""
    columns = table.columns
    area, phase = find_column(columns, AREA), find_column(columns, PHASE)
    if phase is None or not (area or find_column(columns, DURATION)):
        missing = "phase" if phase is None else "area"
        raise InputError(f"{columns[0].place(None)}: the header has no `{missing}` column")
    versioned = check_version(columns)
    slips.check_no_total(area or find_column(columns, DURATION), phase, columns, versioned)
    sequence = _from_columns(area, phase, columns, columns, source)
    slips.check_pulse_numbers(find_column(columns, _PULSE))
    notes = {f"line {line}": note for line, note in table.notes.items()}
    slips.check_radians(area, phase, notes, versioned)
    return sequence


def from_fields(
    lists: list[Column], singles: list[Column], source: str, versioned: bool
) -> Sequence:
    """The sequence in a JSON object. Single values, such as a total `area`, are not pulses."""
    area, phase = find_column(lists, AREA), find_column(lists, PHASE)
    if phase is None or not (area or find_column(lists, DURATION)):
        missing = "phases" if area else "areas"
        raise InputError(f'{source} has no list "{missing}": a sequence needs "areas" and "phases"')
    check_lengths(area, phase)
    if not phase.cells and not versioned:
        raise InputError(f"{source} has no pulses")
    sequence = _from_columns(area, phase, lists, singles, source)
    notes = {
        quote(one.heading): str(one.cells[0]) for one in singles if _NOTES.matches(one.heading)
    }
    slips.check_radians(area, phase, notes, versioned)
    return sequence


def _from_columns(
    area: Column | None, phase: Column, lists: list[Column], singles: list[Column], source: str
) -> Sequence:
    duration, detuning = find_column(lists, DURATION), find_column(lists, DETUNING)
    amplitude = find_column(lists, _AMPLITUDE)
    check_lengths(phase, duration, detuning, amplitude)
    if units := find_column(singles, _UNITS):
        for row, cell in enumerate(units.cells):
            if cell != "" and ANGLE.unit(str(cell)) is not float:
                raise InputError(
                    f"{units.place(row)}: a unit cannot be given here: put it in the name, as in "
                    "`area (deg)`, or in each value"
                )
    if detuning:
        check_resonant(detuning)
    if amplitude:
        check_one_amplitude(amplitude, amplitude.values(_ANY_RATE))
    if area:
        areas = area.values(ANGLE)
        if duration:
            _check_proportional(duration, areas)
    else:
        assert duration
        areas = _areas_from_durations(duration, find_column(singles, _PI_TIME))
    return build(source, areas, phase.values(ANGLE))


def read_durations(column: Column) -> list[float]:
    durations = column.values(TIME)
    for row, duration in enumerate(durations):
        if duration < 0:
            raise InputError(f"{column.place(row)}: a duration cannot be negative")
    return durations


def check_resonant(column: Column) -> None:
    for row, detuning in enumerate(column.values(_ANY_RATE)):
        if detuning:
            raise InputError(
                f"{column.place(row)}: the detuning is {quote(column.cells[row])}, and taskseq "
                "plays only pulses on resonance"
            )


def check_one_amplitude(column: Column, amplitudes: list[float]) -> None:
    for row, amplitude in enumerate(amplitudes):
        if not math.isclose(amplitude, amplitudes[0], rel_tol=AMPLITUDE_TOLERANCE):
            raise InputError(
                f"{column.place(row)}: the amplitude varies, from {amplitudes[0]:g} to "
                f"{amplitude:g}, and taskseq plays every pulse at one Rabi rate"
            )


def _areas_from_durations(duration: Column, pi_time: Column | None) -> list[float]:
    if pi_time is None:
        raise InputError(
            f"{duration.place(None)}: durations give no areas without a pi time: add `area`, or "
            "`pi_time (us)`"
        )
    durations, seconds = read_durations(duration), pi_time.constant(TIME)
    if seconds <= 0:
        raise InputError(f"{pi_time.place(0)}: the pi time must be positive")
    # If neither has a unit, it cancels.
    unitless = [column for column in (duration, pi_time) if column.first_unitless(TIME) is not None]
    if len(unitless) == 1:
        raise InputError(
            f"{unitless[0].place(None)}: {quote(unitless[0].heading)} has no unit: give one to "
            "both the durations and the pi time"
        )
    return [time / seconds * math.pi for time in durations]


def _check_proportional(duration: Column, areas: list[float]) -> None:
    """Durations beside areas are for the reader, but must not describe another sequence."""
    durations = read_durations(duration)
    largest, longest = max(map(abs, areas), default=0.0), max(durations, default=0.0)
    for row, (area, time) in enumerate(zip(areas, durations, strict=True)):
        if abs(abs(area) * longest - time * largest) > 0.01 * largest * longest:
            raise InputError(
                f"{duration.place(row)}: the durations are not in proportion to the areas, which "
                "would need a varying amplitude: correct them, or leave them out"
            )

"""Driven controls as Q-CTRL Open Controls exports them, in its "expanded" format.

Its phase convention is ours. Amplitudes are fractions of `maximum_rabi_rate`, which is in rad/s.
Its files say `rabi_rates` and `azimuthal_angles` where its documentation has the singular.
"""

import math
from typing import Any

from taskseq_core.errors import InputError
from taskseq_core.inputs.columns import Column, Field, find_column
from taskseq_core.inputs.json_fields import check_lengths
from taskseq_core.inputs.quantities import ANGLE, PLAIN_NUMBER
from taskseq_core.sequences.files.columns import (
    AMPLITUDE_TOLERANCE,
    DETUNING,
    DURATION,
    RATE,
    build,
    check_one_amplitude,
    check_resonant,
    read_durations,
)
from taskseq_core.sequences.files.slips import check_radians
from taskseq_core.sequences.sequence import Sequence

DEFAULT_PI_TIME = 5e-6

_RABI_RATE = Field({"rabirate", "rabirates"})
_AZIMUTH = Field({"azimuthalangle", "azimuthalangles"}, ANGLE)
_X = Field({"amplitudex"})
_Y = Field({"amplitudey"})
_MAXIMUM = Field({"maximumrabirate"}, RATE)


def is_control(headings: list[str]) -> bool:
    """Whether any of these names is one that only Open Controls uses."""
    return any(field.matches(name) for field in (_AZIMUTH, _X, _Y, _MAXIMUM) for name in headings)


def from_columns(lists: list[Column], singles: list[Column], source: str) -> Sequence:
    """The sequence in a control, which must be on resonance and of one amplitude."""

    def needed(field: Field, name: str, among: list[Column] = lists) -> Column:
        if column := find_column(among, field):
            return column
        raise InputError(f"{source} looks like a Q-CTRL control, but has no `{name}`")

    cartesian = find_column(lists, _X) or find_column(lists, _Y)
    if cartesian and (find_column(lists, _RABI_RATE) or find_column(lists, _AZIMUTH)):
        raise InputError(
            f"{cartesian.place(None)}: the control is given in both Cartesian and cylindrical "
            "coordinates: keep one kind"
        )
    if cartesian:
        first, second = needed(_X, "amplitude_x"), needed(_Y, "amplitude_y")
    else:
        first, second = needed(_RABI_RATE, "rabi_rates"), needed(_AZIMUTH, "azimuthal_angles")
    duration, detuning = needed(DURATION, "duration"), find_column(lists, DETUNING)
    maximum = needed(_MAXIMUM, "maximum_rabi_rate", singles)
    check_lengths(duration, first, second, detuning)
    if not duration.cells:
        raise InputError(f"{source} has no pulses")
    if detuning:
        check_resonant(detuning)

    if cartesian:
        points = list(zip(first.values(PLAIN_NUMBER), second.values(PLAIN_NUMBER), strict=True))
        amplitudes = [math.hypot(x, y) for x, y in points]
        phases = [math.atan2(y, x) for x, y in points]
    else:
        amplitudes, phases = first.values(PLAIN_NUMBER), second.values(ANGLE)
        # Open Controls does not wrap its phases, so large ones may be its own.
        check_radians(None, second, {}, trusted=True)
    check_one_amplitude(first, amplitudes)
    if not 0 <= amplitudes[0] <= 1 + AMPLITUDE_TOLERANCE:
        raise InputError(
            f"{first.place(0)}: the amplitude is {amplitudes[0]:g}, but must be from 0 to 1: it is "
            "a fraction of maximum_rabi_rate"
        )
    rate = maximum.constant(RATE)
    if rate <= 0:
        raise InputError(f"{maximum.place(0)}: maximum_rabi_rate must be positive")
    segments = zip(amplitudes, read_durations(duration), strict=True)
    return build(source, [amplitude * rate * time for amplitude, time in segments], phases)


def to_fields(sequence: Sequence, pi_time: float | None) -> dict[str, Any]:
    """The control in cylindrical coordinates, named and ordered as Open Controls writes it."""
    pi_time = pi_time or DEFAULT_PI_TIME
    # A control needs a segment, so the identity is a pi time of no drive.
    return {
        "azimuthal_angles": sequence.phases.tolist() or [0.0],
        "detuning": [0.0] * len(sequence) or [0.0],
        "duration": (sequence.areas / math.pi * pi_time).tolist() or [pi_time],
        "maximum_rabi_rate": math.pi / pi_time,
        "rabi_rates": [1.0] * len(sequence) or [0.0],
    }

"""Slips that would pass for another sequence: degrees, a total row, and rows out of order."""

import logging
import re
from collections.abc import Mapping
from itertools import pairwise

from taskseq_core.errors import InputError
from taskseq_core.inputs.columns import Column
from taskseq_core.inputs.quantities import ANGLE
from taskseq_core.inputs.text import quote

logger = logging.getLogger(__name__)

_OTHER_ANGLE_UNIT = re.compile(
    r"\b(?:in|units?(?: of|:| =)?|multiples of)\s+(?:turns|2? ?(?:pi|\u03c0))(?![\w/])"
    r"|(?<![\d\s-])\s*\b(?:deg|degs|degrees?)\b|^\s*deg",
    re.IGNORECASE,
)
# As radians, a pulse of seven turns or a phase of over two is much less likely than a lost "deg".
_LIKELY_DEGREES = {"area": 44.5, "phase": 14.5}


def check_pulse_numbers(column: Column | None) -> None:
    """A sheet sorted by another column has two orders, that of its rows and that of its numbers."""
    if column and all(re.fullmatch("[0-9]{1,9}", str(cell)) for cell in column.cells):
        for row, (before, number) in enumerate(pairwise(map(str, column.cells)), 1):
            if int(number) <= int(before):
                raise InputError(
                    f"{column.place(row)}: pulse {number} comes after pulse {before}: put the "
                    "rows in the order in which they play"
                )


def _ends_in_sum(column: Column) -> bool:
    try:
        *above, last = (float(str(cell)) for cell in column.cells)
    except ValueError:
        return False
    size = sum(map(abs, above))
    return len(above) > 1 and size > 0 and abs(last - sum(above)) < 1e-3 * size


def check_no_total(
    length: Column | None, phase: Column, columns: list[Column], versioned: bool
) -> None:
    """A last pulse may well be as long as all the others, so it takes a second sign to refuse."""
    if length and _ends_in_sum(length):
        is_bare = any(one.cells[-1] == "" and all(one.cells[:-1]) for one in columns)
        if is_bare or (not versioned and len(phase.cells) > 3 and _ends_in_sum(phase)):
            raise InputError(
                f"{length.place(len(length.cells) - 1)}: this row looks like the total of those "
                "above it: delete it or, if it is a pulse, fill in every cell and add a column "
                "`format_version` of 1"
            )


def check_radians(
    area: Column | None, phase: Column, notes: Mapping[str, str], trusted: bool
) -> None:
    """An angle with no unit is in radians, unless something in the file casts doubt on that.

    A `trusted` file may be as a program wrote it, with any numbers, so their size only warns.
    """
    angles = {"area": area, "phase": phase} if area else {"phase": phase}
    doubts = [
        f"{quote(column.heading)} is not in radians"
        for column in angles.values()
        if column.unit(ANGLE) not in (None, float)
    ] + [
        f"{place} speaks of another unit than radians"
        for place, note in notes.items()
        if _OTHER_ANGLE_UNIT.search(note[:1000])
    ]
    for name, column in angles.items():
        row = column.first_unitless(ANGLE, above=0.0 if doubts else _LIKELY_DEGREES[name])
        if row is None:
            continue
        message = (
            f"{column.place(row)}: {name} {quote(column.cells[row])} has no unit, and "
            f"{doubts[0] if doubts else 'is large for radians'}: put the unit in the heading, "
            f"as in `{name} (deg)`, `{name} (rad)` or `{name} (pi)`"
        )
        if doubts or not trusted:
            raise InputError(message)
        if (value := column.values(ANGLE)[row]) == round(value, 4):  # typed, not computed
            logger.warning("%s. It is read as radians.", message)
            return

"""Named columns of quantities. They come from a table or from the fields of a JSON object."""

import math
import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

from taskseq_core.errors import InputError
from taskseq_core.inputs.quantities import (
    MAX_QUANTITY_LENGTH,
    PLAIN_NUMBER,
    Dimension,
    Unit,
    parse_number,
    split_quantity,
)
from taskseq_core.inputs.text import NOT_UTF8, UNDECODED, quote

_BRACKETED = re.compile(r"(.*?)[\s/_]*[(\[]([^(\[]*)[)\]]:?")
_SUFFIXED = re.compile(r"(.*?)(?:[\s_]in)?(?:[\s/_,.-]+|(?=[°º]))([^\s/_,.-]+)", re.IGNORECASE)
_IN_BRACKETS = re.compile(r"\([0-9.,\s]+\)")
_UNIT_WORDING = re.compile(r"^(?:in\s+)?(?:(?:units|multiples) of\s+|[x*/\u00d7]\s*)?", re.I)


def name_key(name: str) -> str:
    """A name without its case, spaces and punctuation: `Rabi Rates` is `rabirates`."""
    return re.sub(r"[\W_]+", "", name.casefold())


def split_heading(heading: str, dimension: Dimension) -> tuple[str, str]:
    """The name and the unit in `area (deg)`, `area [deg]`, `area/deg` or `area_deg`.

    Whatever stands in brackets is the unit. Without brackets, only a unit of `dimension` is.
    """
    if len(heading) > MAX_QUANTITY_LENGTH:
        return heading, ""
    if match := _BRACKETED.fullmatch(heading):
        return match[1], _UNIT_WORDING.sub("", match[2].strip())
    if (match := _SUFFIXED.fullmatch(heading)) and dimension.unit(match[2]):
        return match[1], match[2]
    return heading, ""


@dataclass(frozen=True)
class Field:
    """A column that a reader looks for: the `name_key`s that it goes by, and what it holds."""

    keys: Collection[str]
    dimension: Dimension = PLAIN_NUMBER

    def matches(self, heading: str) -> bool:
        return name_key(split_heading(heading, self.dimension)[0]) in self.keys


@dataclass(frozen=True)
class Column:
    """A heading and its cells. Messages name a cell `place(row)`, the heading `place(None)`."""

    heading: str
    cells: list[object]
    place: Callable[[int | None], str]

    def unit(self, dimension: Dimension) -> Unit | None:
        """The unit that the heading gives, if it gives one."""
        if UNDECODED in self.heading:
            raise InputError(f"{self.place(None)}: {NOT_UTF8}")
        name = split_heading(self.heading, dimension)[1]
        unit = dimension.unit(name)
        if name and not unit:
            raise InputError(
                f"{self.place(None)}: {quote(name)} in {quote(self.heading)} is not a unit for "
                f"{dimension.noun}, which is written like {dimension.example}"
            )
        return unit

    def values(self, dimension: Dimension) -> list[float]:
        """Every cell in radians or SI. A number with no unit anywhere is taken as it stands."""
        unit = self.unit(dimension)
        return [self._value(row, dimension, unit) for row in range(len(self.cells))]

    def constant(self, dimension: Dimension) -> float:
        """The one value of the whole column. It need not be repeated in every row."""
        unit = self.unit(dimension)
        rows = [row for row, cell in enumerate(self.cells) if cell != ""] or [0]
        values = [self._value(row, dimension, unit) for row in rows] if self.cells else []
        if not values:
            raise InputError(f"{self.place(None)}: {quote(self.heading)} has no value")
        for row, value in zip(rows, values, strict=True):
            if value != values[0]:
                raise InputError(
                    f"{self.place(row)}: {quote(self.heading)} must be the same in every row"
                )
        return values[0]

    def first_unitless(self, dimension: Dimension, above: float = 0.0) -> int | None:
        """The first row whose size is `above` this with no unit, in the cell or in the heading."""
        if self.unit(dimension) is None:
            for row, cell in enumerate(self.cells):
                if cell != "":
                    number, unit = self._split(row, dimension)
                    if unit is None and abs(number) > above:
                        return row
        return None

    def _split(self, row: int, dimension: Dimension) -> tuple[float, Unit | None]:
        cell = self.cells[row]
        try:
            if not isinstance(cell, str):
                return parse_number(cell, "the value"), None
            if UNDECODED in cell:
                raise InputError(NOT_UTF8)
            if _IN_BRACKETS.fullmatch(cell):  # as a spreadsheet's accounting format has it
                raise InputError(f"{quote(cell)} may be negative: write it without brackets")
            return split_quantity(cell, dimension, "the value")
        except InputError as error:
            raise InputError(f"{self.place(row)}: {error}") from None

    def _value(self, row: int, dimension: Dimension, heading_unit: Unit | None) -> float:
        number, unit = self._split(row, dimension)
        if unit and heading_unit and unit is not heading_unit:
            raise InputError(
                f"{self.place(row)}: {quote(self.cells[row])} is not in the unit of its heading, "
                f"{quote(self.heading)}"
            )
        value = (unit or heading_unit or float)(number)
        if not math.isfinite(value):
            raise InputError(f"{self.place(row)}: {quote(self.cells[row])} is too large")
        return value


def find_column(columns: Iterable[Column], field: Field) -> Column | None:
    """The column for `field`, or None. Two are refused, since either could be the one meant."""
    found = [column for column in columns if field.matches(column.heading)]
    if len(found) > 1:
        raise InputError(
            f"{found[1].place(None)}: {quote(found[1].heading)} gives the same thing as "
            f"{quote(found[0].heading)} before it: keep one of them"
        )
    return found[0] if found else None

"""Decimal commas and thousands separators in a table's cells.

`1,234` and `1.234` each have two readings. The other cells of the column, or else of the table,
settle which is meant.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

_SIGN = r"[+\-\u2212\u2013]?"
_TAIL = r"(?:[eE][+-]?[0-9]+)?[^0-9,.]*"  # an exponent, and a unit
_TWO_READINGS = re.compile(rf"{_SIGN}[1-9][0-9]{{0,2}}([,.])[0-9]{{3}}[^0-9,.]*")
_ONE_MARK = re.compile(rf"{_SIGN}[0-9]*([,.])[0-9]+{_TAIL}")
_GROUPED = re.compile(
    rf"{_SIGN}[1-9][0-9]{{0,2}}([,. '\u00a0\u2009\u2019\u202f])[0-9]{{3}}(?:\1[0-9]{{3}})*"
    rf"(?:(?!\1)([,.])[0-9]+)?{_TAIL}"
)


@dataclass(frozen=True)
class NumberMarks:
    """The marks that some cells are seen to use, and those that they use in a doubtful way."""

    decimal: set[str]
    thousands: set[str]
    doubtful: set[str]

    def reading(self, mark: str) -> str | None:
        """What stands for `mark` in a plain number, if these cells show it: a point, or nothing."""
        if self.decimal == {mark} and mark not in self.thousands:
            return "."
        return "" if mark in self.thousands and mark not in self.decimal else None


def find_marks(cells: Iterable[str]) -> NumberMarks:
    decimal, thousands, doubtful = set(), set(), set()
    for cell in cells:
        if match := _TWO_READINGS.fullmatch(cell):
            doubtful.add(match[1])
        elif match := _ONE_MARK.fullmatch(cell):
            decimal.add(match[1])
        elif match := _GROUPED.fullmatch(cell):
            thousands.add(match[1])
            decimal.update(match[2] or "")
    return NumberMarks(decimal, thousands, doubtful)


def plain_number(cell: str, column: NumberMarks, table: NumberMarks, delimiter: str) -> str | None:
    """The cell with a decimal point and no separators, or None if nothing settles its reading."""
    if match := _TWO_READINGS.fullmatch(cell):
        mark = match[1]
        for marks in (column, table):
            if (reading := marks.reading(mark)) is not None:
                return cell.replace(mark, reading)
        # Spreadsheets separate by semicolons where the comma is the decimal mark.
        usual = "," if delimiter == ";" and "," in table.doubtful else "."
        return cell.replace(mark, ".") if mark == usual and not table.decimal else None
    if not _ONE_MARK.fullmatch(cell) and (match := _GROUPED.fullmatch(cell)):
        cell = cell.replace(match[1], "")
    return cell.replace(",", ".") if "," in cell and _ONE_MARK.fullmatch(cell) else cell

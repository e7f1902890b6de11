"""Decimal commas and thousands separators in a table's cells.

`1,234` and `1.234` each have two readings. The table's other cells settle which, or it is refused.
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
class DecimalMarks:
    """What a table is known to use as its decimal mark."""

    point: bool
    comma: bool

    def plain(self, cell: str) -> str | None:
        """The cell with a decimal point and no grouping, or None if it has two readings."""
        if match := _TWO_READINGS.fullmatch(cell):
            certain = self.comma and not self.point if match[1] == "," else not self.comma
            return cell.replace(",", ".") if certain else None
        if not _ONE_MARK.fullmatch(cell) and (match := _GROUPED.fullmatch(cell)):
            cell = cell.replace(match[1], "")
        return cell.replace(",", ".") if _ONE_MARK.fullmatch(cell) else cell


def find_decimal_marks(cells: Iterable[str], delimiter: str) -> DecimalMarks:
    """The marks in those cells that have only one reading."""
    certain, doubtful = set(), set()
    for cell in cells:
        if match := _TWO_READINGS.fullmatch(cell):
            doubtful.add(match[1])
        elif match := _ONE_MARK.fullmatch(cell):
            certain.add(match[1])
        elif match := _GROUPED.fullmatch(cell):
            certain.add(match[2])
    # Spreadsheets separate by semicolons because the comma is their decimal mark.
    by_delimiter = delimiter == ";" and "," in doubtful and "." not in certain
    return DecimalMarks(point="." in certain, comma="," in certain or by_delimiter)

"""The one reader of tables, however a spreadsheet, a script or a person has saved them."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice, zip_longest

from taskseq_core.errors import InputError
from taskseq_core.inputs.columns import Column
from taskseq_core.inputs.quantities import ANGLE, FREQUENCY, LENGTH, TIME, VOLTAGE
from taskseq_core.inputs.tables.decimal_marks import find_marks, plain_number
from taskseq_core.inputs.tables.summary_rows import without_total
from taskseq_core.inputs.text import FULL_WIDTH, quote

MAX_ROWS = 10_000
MAX_COLUMNS = 1024
MAX_CELLS = 1_000_000
MAX_LINES = 100_000
MAX_LINE_LENGTH = 100_000
MAX_TITLE_LINES = 200

# Rarest first, since a heading may hold the later ones: `position, um; E1, V`.
_DELIMITERS = "\t;|, "
_WORD = re.compile(r'"[^"]*"|\S+(?:\s[(\[][^)\]]{0,40}[)\]])?')
# Characters that do not show, and the fence that comes along with a table copied from Markdown.
_IGNORED = re.compile(r"[\u200b-\u200f\u202a-\u202e\u2060\ufeff]|^```\w*$", re.MULTILINE)
_NUMERIC = re.compile(r"[+\-\u2212]?(?:[.,]?[0-9]|pi\b|\u03c0)")
_DATE_OR_TIME = re.compile(r"[0-9]+(?:[-:][0-9]|[./][0-9]+[./][0-9])")
_RULE = re.compile(r"[:+]?[-=][-=:+]*")
# A spreadsheet's failed cell, such as #N/A or #DIV/0!, must not pass for a comment.
_FAILED_CELL = re.compile(r"#(?:N/?[AVBD]|\w[\w/]*[!?])")
_END = "\0"  # read_text lets no such character through


@dataclass(frozen=True)
class Table:
    """The named columns, and the title and comment lines by line number."""

    columns: list[Column]
    notes: dict[int, str]


def parse_table(
    text: str, source: str, is_header: Callable[[list[str]], bool], example: str
) -> Table:
    """The table under the header that `is_header` knows by its headings.

    `source` names the file in messages, and `example` is a header to suggest if none is found.
    """
    lines = _lines(text, source)
    start, delimiter, headings = _find_header(lines, source, is_header, example)
    notes = dict(enumerate(lines[: start - 1], 1))
    rows: dict[int, list[str]] = {}
    for line, cells in _rows(lines, start, delimiter, source):
        if _is_comment(cells):
            notes[line] = lines[line - 1]
        elif all(_RULE.fullmatch(cell) for cell in cells if cell):
            continue
        elif not rows and _is_unit_row(cells):
            headings = _add_units(headings, cells, f"{source}, line {line}")
        else:
            rows[line] = cells
            _check_size(len(rows), max(len(headings), len(cells)), source)
    if not rows:
        raise InputError(f"{source} has a header, on line {start}, but no rows under it")
    rows = without_total(rows, source)
    return Table(_columns(headings, rows, start, delimiter, source), notes)


def _lines(text: str, source: str) -> list[str]:
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{source} has more than the limit of {MAX_LINES:,} lines")
    lines = _IGNORED.sub("", text).translate(FULL_WIDTH).split("\n")
    if not any(line.strip() for line in lines):
        raise InputError(f"{source} is empty")
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE_LENGTH:
            raise InputError(
                f"{source}, line {number}: longer than the limit of {MAX_LINE_LENGTH:,} characters"
            )
    return lines


def _check_size(rows: int, columns: int, source: str) -> None:
    for count, limit, noun in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"{source} has more than the limit of {limit:,} {noun}")


def _clean(cells: list[str]) -> list[str]:
    """The cells up to the last one used, without padding or a spreadsheet's marks for text."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return [
        cell.removeprefix("=").strip("'\"").strip() if cell.startswith(("'", '"', '="')) else cell
        for cell in cells
    ]


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return _clean(_WORD.findall(line))
    return _clean(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))


def _find_header(
    lines: list[str], source: str, is_header: Callable[[list[str]], bool], example: str
) -> tuple[int, str, list[str]]:
    """The header's line number, delimiter and headings.

    A title can look like a header, so the last one before the numbers is taken. One in a comment,
    as NumPy writes it, counts only if there is no other.
    """
    header: tuple[int, str, list[str]] | None = None
    header_is_comment = True
    first_numbers = None
    filled = ((number, line) for number, line in enumerate(lines, 1) if line.strip(_DELIMITERS))
    for number, line in islice(filled, MAX_TITLE_LINES + 1):
        # In `#,area,phase` the sign heads a column of row numbers.
        bare = re.sub(r"^\s*[#%]+(?![#%,;|\t])", "", line)
        for delimiter in _DELIMITERS:
            cells = _split(bare, delimiter)
            _check_size(0, 0 if delimiter == " " else len(cells), source)
            misplit = any(cell.endswith((",", ";")) for cell in cells)
            if 1 < len(cells) <= MAX_COLUMNS and not misplit and is_header(cells):
                if bare == line or header_is_comment:
                    header, header_is_comment = (number, delimiter, cells), bare != line
                break
        else:
            if bare == line and _holds_numbers(line, header[1] if header else _DELIMITERS):
                if header:
                    break
                first_numbers = first_numbers or number
    if header is None:
        where = f"{source}, line {first_numbers or 1}, column 1"
        raise InputError(f"{where}: found no header that names the columns, such as `{example}`")
    return header


def _holds_numbers(line: str, delimiters: str) -> bool:
    """Whether two or more cells are numbers, with any of these delimiters."""
    rows = (_split(line, delimiter) for delimiter in delimiters)
    return any(
        sum(bool(_NUMERIC.match(cell)) and not _DATE_OR_TIME.match(cell) for cell in cells) > 1
        for cells in rows
    )


def _rows(
    lines: list[str], start: int, delimiter: str, source: str
) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each row after line `start` that is not blank."""
    remaining = enumerate(lines[start:], start + 1)
    for number, line in remaining:
        if delimiter == " " or '"' not in line or line.lstrip().startswith("#"):
            cells = _split(line, delimiter)
        else:
            # A quoted cell may go on over more lines, which the reader then takes from `remaining`.
            reader = csv.reader(
                _going_on(line, remaining), delimiter=delimiter, skipinitialspace=True
            )
            try:
                cells = _clean(next(reader))
            except csv.Error:
                cells = [_END]
            if cells and _END in cells[-1]:
                raise InputError(
                    f"{source}, line {number}, column {len(cells)}: a quotation mark is not closed"
                )
        if cells:
            yield number, cells


def _going_on(line: str, remaining: Iterator[tuple[int, str]]) -> Iterator[str]:
    yield line + "\n"
    for _, later in remaining:
        yield later + "\n"
    yield _END


def _is_comment(cells: list[str]) -> bool:
    # A column that is too narrow for its number shows, and may be saved, as ####.
    too_narrow = len(cells) > 1 and re.fullmatch("##+", cells[0]) and _NUMERIC.match(cells[1])
    return cells[0].startswith("#") and not (too_narrow or _FAILED_CELL.fullmatch(cells[0]))


def _is_unit_row(cells: list[str]) -> bool:
    # `pi` alone is a value: as a unit it needs brackets.
    if any(_NUMERIC.match(cell) for cell in cells):
        return False
    dimensions = (ANGLE, TIME, LENGTH, FREQUENCY, VOLTAGE)
    return any(kind.unit(cell.strip("()[]")) for cell in cells for kind in dimensions)


def _add_units(headings: list[str], units: list[str], where: str) -> list[str]:
    joined = list(headings)
    for index, (heading, cell) in enumerate(zip(headings, units, strict=False)):
        if heading and (unit := cell.strip("()[]- ")):
            if heading.endswith((")", "]")):
                raise InputError(
                    f"{where}, column {index + 1}: {quote(heading)} has a unit already"
                )
            joined[index] = f"{heading} ({unit})"
    return joined


def _place(source: str, header: int, lines: list[int], column: int, row: int | None) -> str:
    return f"{source}, line {header if row is None else lines[row]}, column {column + 1}"


def _columns(
    headings: list[str], rows: dict[int, list[str]], start: int, delimiter: str, source: str
) -> list[Column]:
    grid = list(zip_longest(headings, *rows.values(), fillvalue=""))
    marks = [find_marks(cells) for _, *cells in grid]
    table_marks = find_marks({cell for cells in rows.values() for cell in cells})
    # Columns with no heading at the left are a margin, or the row numbers that pandas writes.
    margin = next(index for index, heading in enumerate(headings) if heading)
    lines = list(rows)
    columns = []
    for index, (heading, *cells) in enumerate(grid[margin:], margin):
        place = partial(_place, source, start, lines, index)
        plain: list[object] = []
        for row, cell in enumerate(cells):
            if cell and not heading:
                advice = "; with decimal commas, separate by semicolons" * (delimiter == ",")
                raise InputError(f"{place(row)}: {quote(cell)} has no heading above it{advice}")
            if (value := plain_number(cell, marks[index], table_marks, delimiter)) is None:
                raise InputError(
                    f"{place(row)}: {quote(cell)} is ambiguous, since its mark may be decimal or "
                    "separate thousands: use one decimal mark throughout, and no separators"
                )
            plain.append(value)
        if heading:
            columns.append(Column(heading, plain, place))
    return columns

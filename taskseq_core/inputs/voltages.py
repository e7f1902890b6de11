"""A lab's table of ion position against electrode voltages."""

import os
import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from taskseq_core.errors import InputError
from taskseq_core.inputs.columns import Column, Field, find_column, name_key, split_heading
from taskseq_core.inputs.quantities import LENGTH, VOLTAGE
from taskseq_core.inputs.tables.reader import Table, parse_table
from taskseq_core.inputs.text import quote, read_text

_POSITION = Field({"position", "positions", "pos", "ionposition", "axialposition"}, LENGTH)
# Second choice, since a compensation electrode may have one of these names.
_COORDINATE = Field({"x", "y", "z"}, LENGTH)
_NOT_ELECTRODES = {"", "index", "row", "step", "unnamed0", "note", "notes", "comment", "comments"}
_REMARK = re.compile(r"(?!(?:nan|inf|none|null|gnd|ground)\b)[^\W\d]{3}", re.IGNORECASE)
_MILLIVOLTS = re.compile(r"\b(?:mV|millivolts?)\b", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class VoltageTable:
    """`voltages[i, j]`, in volts, on `electrodes[j]` holds the ion at `positions[i]`, in metres.

    The positions ascend, and the electrodes are in the order of the file's columns.
    """

    positions: NDArray[np.float64]
    voltages: NDArray[np.float64]
    electrodes: tuple[str, ...]


def read_voltage_table(path: str | os.PathLike[str]) -> VoltageTable:
    """Read a table with a column such as `position (um)`, and one column for each electrode."""
    text = read_text(path, any_code_page=True)
    table = parse_table(text, str(path), _is_header, "position (um),E1,E2")
    position = find_column(table.columns, _POSITION) or _coordinate(table.columns)
    electrodes = [
        column
        for column in table.columns
        if column is not position and name_key(column.heading) not in _NOT_ELECTRODES
    ]
    # Only at the right: elsewhere, a column dropped by mistake would shift the electrodes after it.
    while electrodes and _is_remarks(electrodes[-1]):
        electrodes.pop()
    if not electrodes:
        raise InputError(f"{position.place(None)}: there is no electrode column beside this one")
    _check_volts(table, electrodes)
    positions = _positions(position)
    order = np.argsort(positions, kind="stable")
    for earlier, later in pairwise(order):
        if positions[earlier] == positions[later]:
            raise InputError(
                f"{position.place(later)}: position {quote(position.cells[later])} is in the "
                "table twice: keep one row"
            )
    voltages = np.array([column.values(VOLTAGE) for column in electrodes]).T[order]
    positions = positions[order]
    positions.flags.writeable = voltages.flags.writeable = False
    return VoltageTable(positions, voltages, _names(electrodes))


def _is_header(headings: list[str]) -> bool:
    return any(_POSITION.matches(heading) or _COORDINATE.matches(heading) for heading in headings)


def _is_remarks(column: Column) -> bool:
    like_electrode = re.search(r"\d", column.heading) or split_heading(column.heading, VOLTAGE)[1]
    cells = [str(cell) for cell in column.cells if cell]
    return bool(cells) and not like_electrode and all(map(_REMARK.match, cells))


def _coordinate(columns: list[Column]) -> Column:
    """The column x, y or z. Where there are several, it is the one with a unit of length."""
    named = [column for column in columns if _COORDINATE.matches(column.heading)]
    lengths = [col for col in named if LENGTH.unit(split_heading(col.heading, LENGTH)[1])]
    return find_column(lengths or named, _COORDINATE) or columns[0]


def _positions(column: Column) -> NDArray[np.float64]:
    positions = np.array(column.values(LENGTH))
    if (row := column.first_unitless(LENGTH)) is not None:
        raise InputError(
            f"{column.place(row)}: position {quote(column.cells[row])} has no unit: name one in "
            "the header, as in `position (um)`"
        )
    if len(positions) < 2:
        raise InputError(f"{column.place(0)}: the table needs two positions or more, and has one")
    return positions


def _check_volts(table: Table, electrodes: list[Column]) -> None:
    """Numbers with no unit are volts, unless a title or a comment casts doubt on that."""
    line = next((line for line, note in table.notes.items() if _MILLIVOLTS.search(note)), None)
    for column in electrodes if line else ():
        if column.first_unitless(VOLTAGE) is not None:
            raise InputError(
                f"{column.place(None)}: {quote(column.heading)} has no unit, and line {line} "
                "speaks of millivolts: add (V) or (mV) to each heading"
            )


def _names(electrodes: list[Column]) -> tuple[str, ...]:
    # Among `comp_H` and `comp_V`, the V belongs to the name.
    all_have_units = all(column.unit(VOLTAGE) for column in electrodes)
    names: dict[str, str] = {}
    for column in electrodes:
        name = column.heading
        if all_have_units or name.endswith((")", "]")):
            name = split_heading(name, VOLTAGE)[0] or name
        if name.casefold() in names:
            raise InputError(f"{column.place(None)}: electrode {quote(name)} has two columns")
        names[name.casefold()] = name
    return tuple(names.values())

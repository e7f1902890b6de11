"""JSON as people edit it, and its fields as columns."""

import json
import re
from collections.abc import Iterable, Mapping
from functools import partial

from taskseq_core.errors import InputError
from taskseq_core.inputs.columns import Column
from taskseq_core.inputs.tables.reader import MAX_COLUMNS, MAX_ROWS
from taskseq_core.inputs.text import quote

# Strings are matched too, so that nothing inside one is touched. What is left open matches to its
# end, which keeps the search linear.
_STRING = r'"(?:[^"\\]++|\\.?)*+"?'
_COMMENT = re.compile(rf"{_STRING}|((?://|```)[^\n]*|/\*.*?(?:\*/|\Z))", re.DOTALL)
_LAST_COMMA = re.compile(rf"{_STRING}|(,)(?=\s*+[\]}}])", re.DOTALL)


def parse_json(text: str, source: str) -> object:
    """The value in `text`, which may have comments and commas after last items."""

    def unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
        fields: dict[str, object] = {}
        for key, value in pairs:
            if key in fields:
                raise InputError(f"{source}: {quote(key)} is given twice: keep one")
            fields[key] = value
        return fields

    # Every number is read as a float, since Python refuses integers of very many digits.
    load = partial(json.loads, object_pairs_hook=unique, parse_int=float)
    try:
        try:
            return load(text)
        except json.JSONDecodeError:
            return load(_LAST_COMMA.sub(_blank, _COMMENT.sub(_blank, text)))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}, column {error.colno}: not valid JSON "
            f"({error.msg.removesuffix(' at')})"
        ) from None
    except RecursionError:
        raise InputError(f"{source}: the JSON is nested too deeply") from None


def _blank(match: re.Match[str]) -> str:
    """Spaces in place of a comment or a comma, so that messages keep their line and column."""
    return re.sub(r"[^\n]", " ", match[0]) if match[1] else match[0]


def json_columns(fields: Mapping[str, object], source: str) -> tuple[list[Column], list[Column]]:
    """The fields that are lists, and those that are single values. Nulls count as absent."""
    if len(fields) > MAX_COLUMNS:
        raise InputError(f"{source} has more than the limit of {MAX_COLUMNS:,} fields")
    lists, singles = [], []
    for key, value in fields.items():
        where = f"{source}, field {quote(key)}"
        if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
            lists.append(Column(key.strip(), list(value), partial(_place, where, True)))
        elif value is not None:
            singles.append(Column(key.strip(), [value], partial(_place, where, False)))
    return lists, singles


def check_lengths(*columns: Column | None) -> None:
    """Refuse lists that are too long, or not as long as each other."""
    first, *others = (column for column in columns if column)
    if len(first.cells) > MAX_ROWS:
        raise InputError(
            f"{first.place(None)}: {len(first.cells):,} values, and the limit is {MAX_ROWS:,}"
        )
    for column in others:
        if len(column.cells) != len(first.cells):
            raise InputError(
                f"{column.place(None)}: its length is {len(column.cells):,}, but that of "
                f"{quote(first.heading)} is {len(first.cells):,}"
            )


def _place(where: str, is_list: bool, row: int | None) -> str:
    return f"{where}, value {row + 1}" if is_list and row is not None else where

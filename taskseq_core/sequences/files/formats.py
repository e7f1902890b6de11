"""Sequences in files: taskseq's JSON and CSV, and those of Q-CTRL Open Controls."""

import json
import math
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from taskseq_core.errors import InputError
from taskseq_core.inputs import parse_time, read_text, write_file
from taskseq_core.inputs.columns import Field, find_column
from taskseq_core.inputs.json_fields import json_columns, parse_json
from taskseq_core.inputs.quantities import ANGLE, PLAIN_NUMBER
from taskseq_core.inputs.tables.reader import parse_table
from taskseq_core.inputs.text import UNDECODED, quote
from taskseq_core.sequences.files import columns as own
from taskseq_core.sequences.files import qctrl
from taskseq_core.sequences.sequence import Sequence

FORMATS = ("json", "csv", "qctrl-csv", "qctrl-json")

_LABELS = (Field({"label"}), Field({"name"}))
_Z_PHASES = Field({"zphases"}, ANGLE)
_CROSSTALK = Field({"crosstalk"})
# A table's title may start with a bracket, so a list is JSON only if a value follows.
_JSON = re.compile(r'(?:\s|(?://|```)[^\n]*+|/\*.*?\*/)*+(?:\{|\[\s*[\[\]{"])', re.DOTALL)


def read_sequence(path: str | os.PathLike[str]) -> Sequence:
    """Read a file in any of the `FORMATS`, which its content tells apart.

    A sequence that has no label in the file takes the file's name, without the extension.
    """
    text, source = read_text(path, any_code_page=True), str(path)
    is_json = _JSON.match(text) or (Path(path).suffix.lower() == ".json" and _lacks_header(text))
    if is_json:
        if UNDECODED in text:  # it may be in the label, so here a code page is refused
            text = read_text(path)
        return _from_json(parse_json(text, source), source, Path(path).stem)
    table = parse_table(text, source, _is_header, "area,phase")
    own.check_version(table.columns)
    if qctrl.is_control([column.heading for column in table.columns]):
        sequence = qctrl.from_columns(table.columns, table.columns, source)
    else:
        sequence = own.from_table(table, source)
    return replace(sequence, label=Path(path).stem)


def _is_header(headings: list[str]) -> bool:
    return own.is_header(headings) or qctrl.is_control(headings)


def _lacks_header(text: str) -> bool:
    """Whether this is anything but a CSV as taskseq writes it, which may have any extension."""
    first_line = text[:1000].partition("\n")[0]
    return bool(text.strip()) and not _is_header(first_line.split(","))


def to_dict(sequence: Sequence) -> dict[str, Any]:
    """The whole sequence in plain Python values: the fields of a JSON file."""
    fields = {
        "format_version": own.FORMAT_VERSION,
        "label": sequence.label,
        "areas": sequence.areas.tolist(),
        "phases": sequence.phases.tolist(),
    }
    lists = {"z_phases": sequence.z_phases, "crosstalk": sequence.crosstalk}
    return fields | {name: list(values) for name, values in lists.items() if values}


def from_dict(fields: object) -> Sequence:
    """The sequence that `to_dict` gave. Only `areas` and `phases` are needed."""
    return _from_json(fields, "the sequence", "")


def _from_json(fields: object, source: str, default_label: str) -> Sequence:
    if not isinstance(fields, Mapping) or not all(isinstance(key, str) for key in fields):
        raise InputError(f'{source} must be one JSON object, with the lists "areas" and "phases"')
    lists, singles = json_columns(fields, source)
    versioned = own.check_version(lists + singles)
    if not versioned and (detuning := find_column(singles, own.DETUNING)):
        own.check_resonant(detuning)
    if qctrl.is_control([column.heading for column in lists]):
        sequence = qctrl.from_columns(lists, singles, source)
    else:
        sequence = own.from_fields(lists, singles, source, versioned)

    label = find_column(singles, _LABELS[0]) or find_column(singles, _LABELS[1])
    if label and not isinstance(label.cells[0], str):
        raise InputError(f"{label.place(None)}: a label must be text, in quotation marks")
    z_phases = find_column(lists + singles, _Z_PHASES)
    crosstalk = find_column(lists + singles, _CROSSTALK)
    return own.build(
        source,
        sequence.areas,
        sequence.phases,
        str(label.cells[0]) if label else default_label,
        z_phases.values(ANGLE) if z_phases else (),
        crosstalk.values(PLAIN_NUMBER) if crosstalk else (),
    )


def format_sequence(
    sequence: Sequence,
    format: str = "json",
    *,
    pi_time: float | None = None,
    extra: Mapping[str, Any] | None = None,
) -> str:
    """The text of a file in one of the `FORMATS`, with its last newline.

    With `pi_time`, taskseq's formats also list the durations. Q-CTRL's always do, by default for a
    5 us pi time. `extra` adds fields to `json`, but never replaces the sequence's own.
    """
    if format not in FORMATS:
        raise InputError(f"unknown format {quote(format)}: choose from {', '.join(FORMATS)}")
    if pi_time is not None:
        pi_time = parse_time(pi_time, "the pi time")
        if not 1e-15 <= pi_time <= 1e6:
            raise InputError(f"the pi time must be from 1e-15 to 1e6 s, not {pi_time:g} s")
    if format == "qctrl-csv":
        return _csv(qctrl.to_fields(sequence, pi_time))
    if format == "qctrl-json":
        return _json(qctrl.to_fields(sequence, pi_time) | {"name": sequence.label})

    durations = [area / math.pi * pi_time for area in sequence.areas.tolist()] if pi_time else []
    if format == "json":
        fields = to_dict(sequence)
        if pi_time:
            fields |= {"pi_time": pi_time, "durations": durations}
        return _json(fields | dict(extra or {}) | fields)
    # A table with no rows looks like a mistake, so the identity is one pulse of no area.
    columns: dict[str, Any] = {
        "area": sequence.areas.tolist() or [0.0],
        "phase": sequence.phases.tolist() or [0.0],
    }
    if pi_time:
        columns["duration"] = durations or [0.0]
    return _csv(columns | {"format_version": own.FORMAT_VERSION})


def _json(fields: Mapping[str, Any]) -> str:
    return json.dumps(fields, indent=2, allow_nan=False) + "\n"


def _csv(fields: Mapping[str, Any]) -> str:
    """Numbers only, to the last bit. A single value is repeated in every row."""
    rows = max(len(value) for value in fields.values() if isinstance(value, list))
    columns = [value if isinstance(value, list) else [value] * rows for value in fields.values()]
    lines = [",".join(fields), *(",".join(map(repr, row)) for row in zip(*columns, strict=True))]
    return "\n".join(lines) + "\n"


def write_sequence(
    sequence: Sequence,
    path: str | os.PathLike[str],
    format: str | None = None,
    pi_time: float | None = None,
) -> None:
    """Write a file in one of the `FORMATS`: by default `json` or `csv`, as the extension says."""
    if format is None:
        format = Path(path).suffix.lower().removeprefix(".")
        if format not in FORMATS:
            raise InputError(f"{path}: end the name in .json or .csv, or give a format")
    write_file(path, format_sequence(sequence, format, pi_time=pi_time))

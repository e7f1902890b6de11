"""Reads the `sequences` argument of a scan: `simple, shortest(order=2), my_gate.json`."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from taskseq_core.errors import InputError
from taskseq_core.inputs.text import quote
from taskseq_core.sequences.families.catalogue import (
    DesignRequest,
    family_name,
    family_options,
    unknown_family,
)
from taskseq_core.sequences.families.classic import with_corpse
from taskseq_core.sequences.families.options import read_options, read_switch
from taskseq_core.sequences.files.formats import read_sequence
from taskseq_core.sequences.sequence import Sequence

MAX_ENTRIES = 100
MAX_TEXT_LENGTH = 20_000
_FILE_OPTIONS = ("phase", "corpse", "pi_time")
_CLOSES = {"(": ")", "[": "]"}
_Result = TypeVar("_Result")


def _split(text: str) -> list[str]:
    """The parts between the commas that are outside brackets and double quotes."""
    parts, start, quoted = [], 0, False
    waiting: list[str] = []
    for index, letter in enumerate(text):
        if letter == '"' or quoted:
            quoted ^= letter == '"'
        elif letter in _CLOSES:
            waiting.append(_CLOSES[letter])
        elif letter in ")]" and (not waiting or waiting.pop() != letter):
            raise InputError(f"{quote(text)} has a stray {letter!r}")
        elif letter == "," and not waiting:
            parts.append(text[start:index])
            start = index + 1
    if quoted or waiting:
        missing = '"' if quoted else waiting[-1]
        raise InputError(f"{quote(text)} lacks a closing {missing!r}")
    return [part.strip() for part in (*parts, text[start:]) if part.strip()]


def _unquote(text: str) -> str:
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" else text


def _name_and_options(entry: str) -> tuple[str, dict[str, object]]:
    # A file's own name may hold brackets, as in "gate (2).json".
    match = re.fullmatch(r'("[^"]*"\s*|[\w\s-]*|.*?\.\w+\s*)\((.*)\)', entry, re.DOTALL)
    if not match:
        return _unquote(entry), {}
    given: dict[str, object] = {}
    for part in _split(match[2]):
        key, equals, value = part.partition("=")
        key = key.strip().lower().replace("-", "_").lstrip("_")
        if not key.isidentifier():
            raise InputError(
                f"{quote(part)} is not an option: write name=value, "
                "with a list in square brackets, as in crosstalk=[0.1,0.3]"
            )
        if key in given:
            raise InputError(f"{key} is given twice")
        value = _unquote(value)
        if value.startswith("(") and value.endswith(")") and "," in value:
            value = value[1:-1]
        given[key] = value if equals else True
    return _unquote(match[1]), given


def names_a_file(name: str, folder: Path = Path()) -> bool:
    """Whether a name that is no family's was meant as a file."""
    if "\0" in name:
        return False
    return bool(re.search(r"[/\\]|\.\w+$", name)) or (len(name) < 60 and (folder / name).is_file())


def sequence_in_file(
    path: Path, given: Mapping[str, object], spell: Callable[[str], str] = str
) -> Sequence:
    """The sequence of a file, with its phase advanced or with CORPSE if `given` asks."""
    for option in (option for option in given if option not in _FILE_OPTIONS):
        raise InputError(
            f"{spell(option)} does not apply to a sequence file, which takes only "
            f"{spell('phase')} and {spell('corpse')}"
        )
    options, sequence = read_options(given, spell), read_sequence(path)
    if options.phase:
        sequence = sequence.advanced(options.phase)
    return with_corpse(sequence) if options.corpse else sequence


def _prepare(
    entry: str, angle: float | str, pi_time: float | None, folder: Path
) -> Callable[[], Sequence]:
    """Check one entry, and return what builds it."""
    name, given = _name_and_options(entry)
    family = family_name(name)
    if "pi_time" in given:
        raise InputError("the pi time is the channel's; write `gapless` to design for it")
    if family is None:
        if not names_a_file(name, folder):
            raise unknown_family(name, ", or give a sequence file")
        sequence = sequence_in_file(folder / name, given)
        return lambda: sequence
    if "gapless" in given:
        if "pulses" not in family_options(family):
            raise InputError(f"gapless does not apply to {family}: it is for shortest, tailored")
        if read_switch(given.pop("gapless"), "gapless"):
            if pi_time is None:
                raise InputError("gapless needs a pi time")
            given["pi_time"] = pi_time
    if "angle" in family_options(family):
        given.setdefault("angle", angle)
    request = DesignRequest.read(family, given)
    return lambda: request.build().sequence


def _about(entry: str, step: Callable[[], _Result]) -> _Result:
    try:
        return step()
    except InputError as error:
        if "(" not in entry:
            raise
        raise InputError(f"in {quote(entry)}: {error}") from None


def resolve_sequences(
    text: object, angle: float | str, *, pi_time: float | None = None, folder: Path = Path()
) -> list[Sequence]:
    """One sequence for each comma-separated entry, labelled as the entry was written.

    An entry is a family, with options in brackets, or a sequence file relative to `folder`. Only
    an entry with the option `gapless` depends on `pi_time`, so that a recalibration changes no
    other.
    """
    if not isinstance(text, str):
        raise InputError(f"sequences must be text, such as 'simple, sk1', not {quote(text)}")
    if len(text) > MAX_TEXT_LENGTH:
        raise InputError(f"sequences is longer than {MAX_TEXT_LENGTH:,} characters")
    entries = _split(text)
    if not entries:
        raise InputError("sequences is empty: name one or more families, such as 'simple, sk1'")
    if len(entries) > MAX_ENTRIES:
        raise InputError(f"sequences has {len(entries)} entries, and the limit is {MAX_ENTRIES}")
    # A mistake in the last entry shows before the first one's search.
    builders = [_about(e, partial(_prepare, e, angle, pi_time, Path(folder))) for e in entries]
    return [
        replace(_about(entry, build), label=entry)
        for entry, build in zip(entries, builders, strict=True)
    ]

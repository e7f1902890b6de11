"""Reads the `sequences` argument of a scan: `simple, shortest(order=2), my_gate.json`."""

import logging
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from taskseq_core.errors import InputError
from taskseq_core.inputs.text import quote
from taskseq_core.sequences.families import option_readers
from taskseq_core.sequences.families.catalogue import (
    DesignRequest,
    family_name,
    family_options,
    unknown_family,
)
from taskseq_core.sequences.families.classic import with_corpse
from taskseq_core.sequences.families.entries import name_and_options, split_at_commas
from taskseq_core.sequences.families.options import read_options
from taskseq_core.sequences.files.formats import read_sequence
from taskseq_core.sequences.gate import Gate, read_angle
from taskseq_core.sequences.sequence import Sequence

logger = logging.getLogger(__name__)

MAX_ENTRIES = 100
MAX_TEXT_LENGTH = 20_000
_FILE_OPTIONS = ("phase", "corpse", "pi_time")
_CHECKED_LATER = ("neighbour_detuning", "crosstalk_error", "detuning", "start")


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):  # too long for a name, or not a name at all
        return False


def names_a_file(name: str, folder: Path = Path()) -> bool:
    """Whether a name that is no family's was meant as a file."""
    return "\0" not in name and (bool(re.search(r"[/\\]|\.\w+$", name)) or _is_file(folder / name))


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


def split_entries(given: object, folder: Path) -> list[str]:
    """Text is split at its commas, and so is an item of a list, unless it is one file's name."""
    items = [given] if isinstance(given, str) else given
    if not isinstance(items, list | tuple) or not all(isinstance(item, str) for item in items):
        raise InputError(f"sequences must be text, such as 'simple, sk1', not {quote(given)}")
    if sum(map(len, items)) > MAX_TEXT_LENGTH:
        raise InputError(f"sequences is longer than {MAX_TEXT_LENGTH:,} characters")
    entries = []
    for item in map(str.strip, items):
        name = re.sub(r"(\.\w+)\s*\([^()]*\)$", r"\1", item)
        first = re.split("[,(]", item)[0]
        # A missing `a,b.json` is then reported under its whole name.
        no_list = items is given and not (family_name(first) or names_a_file(first, folder))
        whole = _is_file(folder / name) or (no_list and '"' not in item and names_a_file(name))
        entries += [item] if whole else split_at_commas(item)
    if not entries:
        raise InputError("sequences is empty: name one or more families, such as 'simple, sk1'")
    if len(entries) > MAX_ENTRIES:
        raise InputError(f"sequences has {len(entries)} entries, and the limit is {MAX_ENTRIES}")
    return entries


def _read_entry(
    entry: str, angle: float, pi_time: float | None, folder: Path, lab_options: Mapping[str, Any]
) -> DesignRequest | Sequence:
    name, given = name_and_options(entry)
    family = family_name(name)
    if "pi_time" in given:
        raise InputError("the pi time is the channel's; write `gapless` to design for it")
    if family is None:
        if not names_a_file(name, folder):
            raise unknown_family(name, ", or give a sequence file")
        return sequence_in_file(folder / name, given)
    if family == "best" or option_readers.switch(given.get("gapless", False), "gapless"):
        given["pi_time"] = pi_time or lab_options.get("pi_time")
    if isinstance(given.get("start"), str):
        given["start"] = folder / str(given["start"])
    if family == "best" and "crosstalk" not in given:
        given = {**lab_options, **given}
        if not len(lab_options.get("crosstalk", ())):
            logger.warning("No crosstalk is calibrated, so `best` is designed for an ion alone.")
    if "angle" in family_options(family):
        given.setdefault("angle", f"{angle!r}rad")
    return DesignRequest.read(family, given)


def needs_lab(entry: str) -> bool:
    """Whether this is a `best` that takes the lab's numbers. Its own options are checked."""
    name, given = name_and_options(entry)
    if family_name(name) != "best" or "crosstalk" in given:
        return False
    with _naming(entry):
        own = {key: value for key, value in given.items() if key not in _CHECKED_LATER}
        DesignRequest.read("best", {"angle": 0, "pi_time": 1e-6, **own})
    return True


def _warn_of_another_gate(entry: str, sequence: Sequence, angle: float) -> None:
    """Any axis in the plane will do, since a scan cannot tell one from another."""
    made, wanted = Gate.made_by(sequence).short_way(), Gate.about(angle).short_way()
    if Gate(wanted.angle, made.phase).infidelity(sequence) > 1e-4:
        tilt = f" about an axis {math.degrees(made.latitude):.3g} degrees out of the X-Y plane"
        logger.warning(
            "%s makes another gate than the scan's angle of %.4g pi: it turns by %.4g pi%s.",
            *(entry, angle / math.pi, made.angle / math.pi, tilt * (abs(made.latitude) > 1e-2)),
        )


@contextmanager
def _naming(entry: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if "(" not in entry:
            raise
        raise InputError(f"in {quote(entry)}: {error}") from None


def resolve_sequences(
    text: str | Iterable[str],
    angle: float | str,
    *,
    pi_time: float | None = None,
    folder: Path = Path(),
    lab_options: Mapping[str, Any] | None = None,
) -> list[Sequence]:
    """One sequence for each entry of a list or of comma-separated text, labelled as written.

    An entry is a family, with options in brackets, or a sequence file relative to `folder`. Only
    `best` and an entry with the option `gapless` depend on `pi_time`, so that a recalibration
    changes no other. A `best` that gives no crosstalk takes `lab_options` as its defaults.
    """
    radians, entries = read_angle(angle, "angle"), split_entries(text, Path(folder))
    # A mistake in the last entry shows before the first one's search.
    requests, sequences = [], []
    for entry in entries:
        with _naming(entry):
            requests.append(_read_entry(entry, radians, pi_time, Path(folder), lab_options or {}))
    for entry, request in zip(entries, requests, strict=True):
        with _naming(entry):
            sequence = request if isinstance(request, Sequence) else request.build().sequence
        if isinstance(request, Sequence) or "angle" not in family_options(request.family):
            _warn_of_another_gate(entry, sequence, radians)
        sequences.append(replace(sequence, label=entry))
    return sequences

"""Where journals are kept: NAME-001.sqlite and so on, in a folder of nights."""

import os
import re
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from taskseq_core.errors import InputError
from taskseq_core.night.journal.reader import NoNightError, read_night
from taskseq_core.night.journal.schema import SUFFIX
from taskseq_core.night.plan.plan import Plan

FOLDER = "nights"


def _stem(plan: Plan) -> str:
    # The plan may have been submitted from a computer of another kind.
    return re.sub(r"[^\w. -]", "_", PureWindowsPath(plan.source.name).stem)[:60]


def _numbered(folder: Path, plan: Plan, suffix: str) -> list[tuple[int, Path]]:
    """The plan's files, the latest first."""
    pattern = re.compile(rf"{re.escape(_stem(plan))}-([0-9]+){suffix}", re.IGNORECASE)
    matches = ((pattern.fullmatch(path.name), path) for path in folder.glob("*"))
    return sorted(((int(match[1]), path) for match, path in matches if match), reverse=True)


def new_journal(folder: Path, plan: Plan) -> Path:
    """An empty file, with a number that no earlier journal or report has."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        while True:
            used = [number for number, _ in _numbered(folder, plan, r"\..*")]
            path = folder / f"{_stem(plan)}-{max(used, default=0) + 1:03}{SUFFIX}"
            with suppress(FileExistsError):  # another run was quicker
                path.touch(exist_ok=False)
                return path
    except OSError as error:
        raise InputError(f"cannot start a journal in {folder}: {error.strerror}") from None


def latest_journal(folder: Path, plan: Plan, core: str | None = None) -> Path | None:
    """The plan's latest night, on this kind of core if one is named.

    A plan of the same name in another folder is passed over, unless it asks for the same.
    """
    for _, path in _numbered(folder, plan, re.escape(SUFFIX)):
        with suppress(NoNightError), read_night(path) as night:
            same_file = PureWindowsPath(night.name) == PureWindowsPath(plan.source.name)
            if core in (None, night.core) and (same_file or night.plan == plan.meaning()):
                return path
    return None


def plan_name(given: str, lab: Path) -> str:
    """One name for a plan's file however it was typed: from the lab's folder, if it is in there."""
    path, lab = Path(os.path.abspath(lab / given)), lab.absolute()  # noqa: PTH100
    return (path.relative_to(lab) if path.is_relative_to(lab) else path).as_posix()

"""The result files and journals that `taskseq plot` and `taskseq export` read."""

import argparse
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from taskseq_core.errors import InputError

if TYPE_CHECKING:
    from taskseq_core.analysis import Result
    from taskseq_core.night import Night

_DATA_SUFFIXES = (".h5", ".hdf5", ".sqlite", ".sqlite-wal", ".sqlite-shm")


def add_sources(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "results", nargs="+", type=Path, metavar="RESULT", help=".h5 files, or nights' journals"
    )
    parser.add_argument(
        "--scan", type=_ranges, metavar="N,N-M", help="only the scans of a night with these numbers"
    )


def _ranges(text: str) -> list[range]:
    ranges = []
    for part in text.split(","):
        ends = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:-\s*([0-9]{1,9})\s*)?", part)
        if not ends or not 0 < int(ends[1]) <= int(ends[2] or ends[1]):
            raise argparse.ArgumentTypeError(f"must be like 3 or 1,4-6, not {text[:40]!r}")
        ranges.append(range(int(ends[1]), int(ends[2] or ends[1]) + 1))
    return ranges


def check_out(out: Path | None, paths: list[Path]) -> None:
    """Refuse to write where data are kept."""
    if out is not None and (
        out.suffix.lower() in _DATA_SUFFIXES or (out.exists() and any(map(out.samefile, paths)))
    ):
        raise InputError(f"--out {out} names a result file, which must not be overwritten")


class Sources:
    """The files that a command names, opened and checked. Close it."""

    def __init__(self, args: argparse.Namespace) -> None:
        from taskseq_core.night import read_night
        from taskseq_core.night.journal.reader import is_journal

        self._chosen: list[range] | None = args.scan
        self._results: dict[int, Result] = {}
        self._nights: dict[int, tuple[Night, list[int]]] = {}
        with ExitStack() as stack:
            for place, path in enumerate(args.results):
                if is_journal(path):
                    night = stack.enter_context(read_night(path))
                    self._nights[place] = (night, self._numbers(night))
                elif self._chosen:
                    raise InputError(f"--scan is for a night's journal, which {path} is not")
                else:
                    self._results[place] = _read_result(path)
            check_out(args.out, args.results)
            self.close = stack.pop_all().close
        self._places = range(len(args.results))

    def scans(self) -> "Iterator[tuple[int, Result]]":
        """Each scan and its number, one at a time. The numbers run on from file to file."""
        before = 0
        for place in self._places:
            if place in self._results:
                before += 1
                yield before, self._results[place]
            else:
                night, numbers = self._nights[place]
                yield from ((before + number, night.result(number)) for number in numbers)
                before += max(numbers, default=0)

    def panels(self) -> "list[Result]":
        """What to draw: of a night, the scans that were asked for, or else a sum for each step."""
        from taskseq_core.night.report.overview import by_step, described, overview
        from taskseq_core.plots.figure import MAX_PANELS

        results = []
        for place in self._places:
            if place in self._results:
                results.append(self._results[place])
                continue
            night, numbers = self._nights[place]
            steps = by_step(night.entries())
            if not steps:
                raise InputError(f"{night.path} has no point yet")
            if (count := len(numbers if self._chosen else steps)) > MAX_PANELS:
                raise InputError(
                    f"that would be {count} plots in one figure; choose up to {MAX_PANELS} "
                    "scans with --scan"
                )
            if self._chosen:
                results += [described(night.result(n), f"Scan {n}.") for n in numbers]
            else:
                results += [overview(night, entries) for entries in steps.values()]
        return results

    def _numbers(self, night: "Night") -> list[int]:
        last = max((entry.number for entry in night.entries()), default=0)
        ranges = self._chosen or [range(1, last + 1)]
        if (highest := max(part.stop - 1 for part in ranges)) > last:
            raise InputError(f"{night.path} has no scan {highest}; it has {last} scans")
        return sorted({number for part in ranges for number in part})


def _read_result(path: Path) -> "Result":
    import h5py

    from taskseq_core.analysis import read_result
    from taskseq_core.night.journal.schema import JOURNAL_DATASET

    result = read_result(path)
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        if JOURNAL_DATASET in file["datasets"]:
            note = "holds only the last scan of a night; all are in its journal, under nights/"
            print(f"taskseq: {path} {note}", file=sys.stderr)
    return result

"""The result files and journals that `taskseq plot` and `taskseq export` read."""

import argparse
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from taskseq_core.analysis import Result, read_result
from taskseq_core.cli.out_file import check_out
from taskseq_core.errors import InputError
from taskseq_core.night import Night, read_night
from taskseq_core.night.journal.reader import is_journal
from taskseq_core.night.journal.schema import JOURNAL_DATASET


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


@contextmanager
def open_sources(args: argparse.Namespace) -> Iterator[list[Result | Night]]:
    """The files that a command names, opened and checked."""
    with ExitStack() as stack:
        sources: list[Result | Night] = []
        for path in args.results:
            if is_journal(path):
                sources.append(night := stack.enter_context(read_night(path)))
                scan_numbers(night, args.scan)
            elif args.scan:
                raise InputError(f"--scan is for a night's journal, which {path} is not")
            else:
                sources.append(_read_result(path))
        check_out(args.out, args.results)
        yield sources


def scan_numbers(night: Night, chosen: list[range] | None) -> list[int]:
    """Those of the night's scans that --scan chooses, or else all."""
    last = max((entry.number for entry in night.entries()), default=0)
    ranges = chosen or [range(1, last + 1)]
    if (highest := max(part.stop - 1 for part in ranges)) > last:
        raise InputError(f"{night.path} has no scan {highest}; it has {last} scans")
    return sorted({number for part in ranges for number in part})


def _read_result(path: Path) -> Result:
    import h5py

    result = read_result(path)
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        if JOURNAL_DATASET in file["datasets"]:
            note = "holds only the last scan of a night; all are in its journal, under nights/"
            print(f"taskseq: {path} {note}", file=sys.stderr)
    return result

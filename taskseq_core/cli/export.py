"""`taskseq export`: result files and nights as CSV."""

import argparse
import io
import sys
from collections.abc import Iterator
from pathlib import Path

from taskseq_core.analysis import Result
from taskseq_core.cli.sources import add_sources, open_sources, scan_numbers
from taskseq_core.inputs import write_file
from taskseq_core.night import Night
from taskseq_core.plots.export import csv_parts


def configure(parser: argparse.ArgumentParser) -> None:
    add_sources(parser)
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="the CSV file (default: standard output)"
    )


def run(args: argparse.Namespace) -> None:
    with open_sources(args) as sources:
        table = csv_parts(_numbered(sources, args.scan))
        if args.out is not None:
            write_file(args.out, table)
            print(f"Wrote {args.out}")
            return
        if isinstance(sys.stdout, io.TextIOWrapper):
            # Redirected to a file, the table must be what --out would have written.
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
        sys.stdout.writelines(table)


def _numbered(
    sources: list[Result | Night], chosen: list[range] | None
) -> Iterator[tuple[int, Result]]:
    """Each scan and its number, one at a time. The numbers run on from file to file."""
    before = 0
    for source in sources:
        if isinstance(source, Result):
            yield (before := before + 1), source
        else:
            numbers = scan_numbers(source, chosen)
            yield from ((before + number, source.result(number)) for number in numbers)
            before += max(numbers, default=0)

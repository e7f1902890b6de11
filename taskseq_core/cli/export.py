"""`taskseq export`: result files as CSV."""

import argparse
import io
import sys
from pathlib import Path

from taskseq_core.cli.sources import add_sources, read_sources
from taskseq_core.inputs import write_file


def configure(parser: argparse.ArgumentParser) -> None:
    add_sources(parser)
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="the CSV file (default: standard output)"
    )


def run(args: argparse.Namespace) -> None:
    from taskseq_core.analysis.export import format_csv

    table = format_csv(read_sources(args.results, args.out))
    if args.out is not None:
        write_file(args.out, table)
        print(f"Wrote {args.out}")
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Redirected to a file, the table must be what --out would have written.
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    sys.stdout.write(table)

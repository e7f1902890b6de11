"""`taskseq export`: result files and nights as CSV."""

import argparse
import io
import sys
from contextlib import closing
from pathlib import Path

from taskseq_core.cli.sources import Sources, add_sources
from taskseq_core.inputs import write_file


def configure(parser: argparse.ArgumentParser) -> None:
    add_sources(parser)
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="the CSV file (default: standard output)"
    )


def run(args: argparse.Namespace) -> None:
    from taskseq_core.plots.export import csv_parts

    with closing(Sources(args)) as sources:
        table = csv_parts(sources.scans())
        if args.out is not None:
            write_file(args.out, table)
            print(f"Wrote {args.out}")
            return
        if isinstance(sys.stdout, io.TextIOWrapper):
            # Redirected to a file, the table must be what --out would have written.
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
        sys.stdout.writelines(table)

"""`taskseq report`: a night as one HTML file, whether it is finished or not."""

import argparse
from pathlib import Path

from taskseq_core.cli.out_file import check_out
from taskseq_core.errors import InputError
from taskseq_core.night.report.report import write_report


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "journal", type=Path, metavar="JOURNAL", help="such as results/nights/night-001.sqlite"
    )
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="default: an .html file beside the journal"
    )


def run(args: argparse.Namespace) -> None:
    if not args.journal.is_file():
        raise InputError(f"{args.journal}: no such file; journals are in results/nights")
    out = args.out or args.journal.with_suffix(".html")
    check_out(out, [args.journal])
    print(f"Wrote {write_report(args.journal, out)}")

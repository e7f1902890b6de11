"""`taskseq design`: one sequence, as a table or as a file."""

import argparse
from pathlib import Path

from taskseq_core.cli.design_report import DesignReport
from taskseq_core.cli.family import add_family_arguments, design_from, option_from
from taskseq_core.cli.out_file import check_out
from taskseq_core.errors import InputError
from taskseq_core.inputs import write_file
from taskseq_core.sequences.files.formats import FORMATS, format_sequence


def configure(parser: argparse.ArgumentParser) -> None:
    add_family_arguments(parser)
    add = parser.add_argument
    add("--format", choices=("table", *FORMATS), default="table", help="what to print (table)")
    add("--out", type=Path, metavar="FILE", help="also write it, in the --format or by its ending")


def _file_format(out: Path, printed: str) -> str:
    ending = out.suffix.lower().removeprefix(".")
    if printed == "table" and ending not in FORMATS:
        raise InputError(f"--out {out}: end the name in .json or .csv, or give --format")
    return ending if printed == "table" else printed


def run(args: argparse.Namespace) -> None:
    check_out(args.out, [])
    stored = _file_format(args.out, args.format) if args.out else None
    design, pi_time = design_from(args), option_from(args, "pi_time")
    pi_time = design.lab.pi_time if design.lab else pi_time
    bounded_to = option_from(args, "max_crosstalk")
    crosstalk = tuple(bounded_to * step / 5 for step in range(1, 6)) if bounded_to else ()
    report = DesignReport.of(design, pi_time, crosstalk)

    def text(format: str) -> str:
        if format == "table":
            return f"{report}\n"
        return format_sequence(design.sequence, format, pi_time=pi_time, extra=report.fields())

    if stored:
        write_file(args.out, text(stored))
    print(text(args.format), end="")
    if stored and args.format == "table":
        print(f"\nWrote {args.out}")

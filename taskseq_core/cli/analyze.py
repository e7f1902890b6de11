"""`taskseq analyze`: what the sequence in a file does."""

import argparse
from pathlib import Path

from taskseq_core.cli.design_report import USUAL_CROSSTALK, DesignReport
from taskseq_core.cli.family import add_options, option_from
from taskseq_core.errors import InputError
from taskseq_core.inputs import parse_list
from taskseq_core.sequences.families.catalogue import Design
from taskseq_core.sequences.files.formats import format_sequence, read_sequence

MAX_CROSSTALK = 2


def configure(parser: argparse.ArgumentParser) -> None:
    add, usual = parser.add_argument, ",".join(map(str, USUAL_CROSSTALK))
    add("file", type=Path, metavar="FILE", help="a sequence, as JSON or CSV")
    add("--crosstalk", metavar="E1,E2", help=f"neighbours to show (default: {usual})")
    add_options(parser, ["pi_time"], pi_time="duration of a pi pulse, such as 5us")
    add("--format", choices=("table", "json"), default="table", help="what to print")


def run(args: argparse.Namespace) -> None:
    pi_time = option_from(args, "pi_time")
    crosstalk = [] if args.crosstalk is None else parse_list(args.crosstalk, name="--crosstalk")
    if not all(0 <= value <= MAX_CROSSTALK for value in crosstalk):
        raise InputError(f"--crosstalk is a ratio of Rabi frequencies, from 0 to {MAX_CROSSTALK}")
    sequence = read_sequence(args.file)
    report = DesignReport.of(Design.of_file(sequence), pi_time, tuple(crosstalk))
    if args.format == "json":
        print(format_sequence(sequence, pi_time=pi_time, extra=report.fields()), end="")
    else:
        print(report)

"""`taskseq analyze`: what the sequence in a file does."""

import argparse
from dataclasses import replace
from pathlib import Path

from taskseq_core.cli.design_report import USUAL_CROSSTALK, DesignReport
from taskseq_core.cli.family import add_measured_arguments, add_options, flag, given_options
from taskseq_core.errors import InputError
from taskseq_core.inputs import parse_list
from taskseq_core.sequences.families.catalogue import Design
from taskseq_core.sequences.families.options import LAB_OPTIONS, MAX_LISTED_NEIGHBOURS, read_options
from taskseq_core.sequences.files.formats import format_sequence, read_sequence

MAX_CROSSTALK = 2
_OPTIONS = ("pi_time", *LAB_OPTIONS)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a sequence, as JSON or CSV")
    add_options(
        parser,
        _OPTIONS,
        crosstalk=f"neighbours to show (default: {','.join(map(str, USUAL_CROSSTALK))})",
        pi_time="duration of a pi pulse, such as 5us",
    )
    parser.add_argument("--format", choices=("table", "json"), default="table", help="to print")
    add_measured_arguments(parser)


def run(args: argparse.Namespace) -> None:
    given, sequence = given_options(args, _OPTIONS), read_sequence(args.file)
    typed = given.pop("crosstalk", [])
    shown = parse_list(typed, name="--crosstalk") if typed != [] else []
    if not all(0 <= value <= MAX_CROSSTALK for value in shown):
        raise InputError(f"--crosstalk is a ratio of Rabi frequencies, from 0 to {MAX_CROSSTALK}")
    # A long list, or one that reaches the addressed ion's field, is a curve and not a chain.
    is_chain = 0 < len(shown) <= MAX_LISTED_NEIGHBOURS and max(shown) < 1
    design = Design.of_file(sequence)
    if is_chain or given.keys() - {"pi_time"}:
        given = {
            "free_z": bool(sequence.z_phases),
            "crosstalk": shown or sequence.crosstalk,
        } | given
        design = replace(design, lab=read_options(given, flag).lab)
    pi_time = read_options({"pi_time": given.get("pi_time")}, flag).pi_time
    report = DesignReport.of(design, pi_time, tuple(shown))
    if args.format == "json":
        print(format_sequence(sequence, pi_time=pi_time, extra=report.fields()), end="")
    else:
        print(report)

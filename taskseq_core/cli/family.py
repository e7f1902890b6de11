"""The arguments that name one sequence: a family and its options, or a file."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from taskseq_core.cli.search_progress import search_progress
from taskseq_core.errors import InputError
from taskseq_core.inputs import parse_length
from taskseq_core.sequences import FAMILIES, Sequence
from taskseq_core.sequences.families.catalogue import (
    Design,
    DesignRequest,
    family_name,
    unknown_family,
)
from taskseq_core.sequences.families.options import MAX_NEIGHBOURS, OPTIONS, read_whole_number
from taskseq_core.sequences.resolve import names_a_file, sequence_in_file


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def add_options(parser: argparse.ArgumentParser, names: Iterable[str], **own_help: str) -> None:
    for name in names:
        option = OPTIONS[name]
        text = own_help.get(name, option.help)
        if option.is_switch:
            parser.add_argument(flag(name), action="store_true", default=None, help=text)
        else:
            parser.add_argument(flag(name), metavar=option.placeholder, help=text)


def option_from(args: argparse.Namespace, name: str) -> Any:
    """The checked value of one option, or None if it was not given."""
    text = getattr(args, name)
    return None if text is None else OPTIONS[name].read(text, flag(name))


def add_scan_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("crosstalk from a PositionScan, in place of --crosstalk")
    group.add_argument("--from-scan", metavar="RESULT.h5", help="the scan's result file")
    group.add_argument("--spacing", metavar="D", help="distance between the ions, such as 10um")
    group.add_argument("--neighbours", metavar="N", help="neighbours on each side (default 1)")


def crosstalk_from(args: argparse.Namespace) -> str | list[float] | None:
    """What --crosstalk says, or what the beam measured by --from-scan gives."""
    if args.from_scan is None:
        for name in ("spacing", "neighbours"):
            if getattr(args, name) is not None:
                raise InputError(f"{flag(name)} goes with --from-scan")
        return args.crosstalk
    if args.crosstalk is not None:
        raise InputError("--from-scan replaces --crosstalk: give only one of them")
    if args.spacing is None:
        raise InputError("--from-scan needs --spacing, the distance between the ions")
    spacing = parse_length(args.spacing, "--spacing")
    neighbours = 1 if args.neighbours is None else args.neighbours
    neighbours = read_whole_number(neighbours, "--neighbours", MAX_NEIGHBOURS)

    from taskseq_core.analysis import crosstalk_from_scan, read_result

    return crosstalk_from_scan(read_result(Path(args.from_scan)), spacing, neighbours)


def add_family_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "family", metavar="FAMILY", help=f"{', '.join(FAMILIES)}, or a sequence file"
    )
    add_options(parser, OPTIONS)
    add_scan_arguments(parser)


def design_from(args: argparse.Namespace) -> Design:
    family = family_name(args.family)
    if family is None and not names_a_file(args.family):
        raise unknown_family(args.family, ", or give a sequence file")
    if args.from_scan is not None and family != "tailored":
        raise InputError(f"--from-scan does not apply to {args.family}: it is for tailored")
    values = {name: getattr(args, name) for name in OPTIONS} | {"crosstalk": crosstalk_from(args)}
    given = {name: value for name, value in values.items() if value is not None}
    if family is None:
        return Design.of_file(sequence_in_file(Path(args.family), given, flag))
    request = DesignRequest.read(family, given, flag)
    with search_progress(family) as progress:
        return request.build(progress)


def sequence_from(args: argparse.Namespace) -> Sequence:
    """The sequence that the arguments of `add_family_arguments` name."""
    return design_from(args).sequence

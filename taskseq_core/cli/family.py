"""The arguments that name one sequence: a family and its options, or a file."""

import argparse
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from taskseq_core.cli.search_progress import search_progress
from taskseq_core.errors import InputError
from taskseq_core.inputs import parse_length, parse_list, parse_number
from taskseq_core.inputs.bounds import whole
from taskseq_core.sequences import FAMILIES, Sequence
from taskseq_core.sequences.families.catalogue import (
    Design,
    DesignRequest,
    family_name,
    unknown_family,
)
from taskseq_core.sequences.families.entries import name_and_options
from taskseq_core.sequences.families.options import MAX_NEIGHBOURS, OPTIONS
from taskseq_core.sequences.resolve import names_a_file, sequence_in_file


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def add_options(parser: argparse.ArgumentParser, names: Iterable[str], **own_help: str) -> None:
    for name in names:
        option = OPTIONS[name]
        text = own_help.get(name, option.help).replace("%", "%%")
        if option.is_switch:
            parser.add_argument(flag(name), action="store_true", default=None, help=text)
        else:
            parser.add_argument(flag(name), metavar=option.placeholder, help=text)


def option_from(args: argparse.Namespace, name: str) -> Any:
    """The checked value of one option, or None if it was not given."""
    text = getattr(args, name)
    return None if text is None else OPTIONS[name].read(text, flag(name))


def add_measured_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the lab's numbers from its stored calibrations").add_argument
    add("--ion", metavar="N", help="the addressed ion, counted from 0")
    add("--device-db", metavar="FILE", help="the lab's device_db.py (default: the one here)")
    add = parser.add_argument_group("crosstalk from a PositionScan").add_argument
    add("--from-scan", metavar="RESULT.h5", help="the scan's result file")
    add("--spacing", metavar="D", help="distance between the ions, such as 10um")
    add("--neighbours", metavar="N", help="on each side (default 1); or below and above, as 0,2")
    add("--position", metavar="X", help="where the addressed ion is (default: its home)")


def _from_scan(args: argparse.Namespace) -> dict[str, Any]:
    if args.spacing is None:
        raise InputError("--from-scan needs --spacing, the distance between the ions")
    spacing = parse_length(args.spacing, "--spacing")
    position = None if args.position is None else parse_length(args.position, "--position")
    counts = parse_list("1" if args.neighbours is None else args.neighbours, name="--neighbours")
    sides = [whole(count, "--neighbours", 0, MAX_NEIGHBOURS) for count in counts]
    if len(sides) > 2 or not any(sides):
        raise InputError("--neighbours is a count for each side, or two: below and above, as 0,2")

    from taskseq_core.analysis import crosstalk_from_scan, read_result

    result = read_result(Path(args.from_scan))
    return {"crosstalk": crosstalk_from_scan(result, spacing, (sides[0], sides[-1]), position)}


def _calibrated(args: argparse.Namespace) -> dict[str, Any]:
    from taskseq_core.runner.shipped import stored_chain

    ion = whole(parse_number(args.ion, "--ion"), "--ion", 0, 10**9)
    chain = stored_chain(args.device_db)
    # Whether Z phases are tracked is for the user to say, as it is without --ion.
    options = chain.design_options(ion) | {"free_z": None}
    listed = ", ".join(map(str, chain.neighbours(ion))) or "none"
    print(f"The neighbours of ion {ion}, in order: {listed}", file=sys.stderr)
    return options


def given_options(args: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """The options that were typed, over those that --ion or --from-scan give."""
    needed = {"device_db": "ion"} | dict.fromkeys(
        ("spacing", "neighbours", "position"), "from_scan"
    )
    for name, source in needed.items():
        if getattr(args, name) is not None and getattr(args, source) is None:
            raise InputError(f"{flag(name)} goes with {flag(source)}")
    sources = [
        name for name in ("ion", "from_scan", "crosstalk") if getattr(args, name) is not None
    ]
    if len(sources) > 1:
        raise InputError(f"{flag(sources[0])} replaces {flag(sources[1])}: give only one of them")
    measured = _calibrated(args) if "ion" in sources else {}
    measured = _from_scan(args) if "from_scan" in sources else measured
    typed = ((name, getattr(args, name)) for name in names)
    return {name: value for name, value in (*measured.items(), *typed) if value is not None}


def add_family_arguments(parser: argparse.ArgumentParser) -> None:
    families = f"{', '.join(FAMILIES)}; a name that `compare` prints; or a sequence file"
    parser.add_argument("family", metavar="FAMILY", help=families)
    add_options(parser, OPTIONS)
    add_measured_arguments(parser)


def design_from(args: argparse.Namespace) -> Design:
    name, own = name_and_options(args.family.strip())
    family = family_name(name)
    if family is None and not names_a_file(name):
        raise unknown_family(args.family, ", or give a sequence file")
    for source, families in (("from_scan", ("tailored", "best")), ("ion", ("best",))):
        if getattr(args, source) is not None and family not in families:
            those = " and ".join(families)
            raise InputError(f"{flag(source)} does not apply to {name}: it is for {those}")
    given = given_options(args, OPTIONS)
    if family is None:
        return Design.of_file(sequence_in_file(Path(name), own | given, flag))
    request = DesignRequest.read(args.family, given, flag)
    with search_progress(family) as progress:
        return request.build(progress)


def sequence_from(args: argparse.Namespace) -> Sequence:
    """The sequence that the arguments of `add_family_arguments` name."""
    return design_from(args).sequence

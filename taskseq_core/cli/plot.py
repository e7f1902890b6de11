"""`taskseq plot`: a figure of result files and nights."""

import argparse
from pathlib import Path

from taskseq_core.analysis import Result
from taskseq_core.cli.sources import add_sources, open_sources, scan_numbers
from taskseq_core.errors import InputError
from taskseq_core.night import Night
from taskseq_core.night.report.overview import by_step, captioned, overview
from taskseq_core.plots.figure import MAX_PANELS, VIEWS, save_plot, shows_chain
from taskseq_core.plots.summary import summarise


def configure(parser: argparse.ArgumentParser) -> None:
    add_sources(parser)
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="a .png, .pdf or .svg file (default: a .png beside the first result)",
    )
    parser.add_argument("--ion", type=int, metavar="N", help="of a chain, the ion to draw large")
    parser.add_argument("--log", action="store_true", help="use a log scale")
    parser.add_argument(
        "--view",
        choices=VIEWS,
        help="what to draw (default: a benchmark's chain, a detection's histogram, else traces)",
    )


def run(args: argparse.Namespace) -> None:
    with open_sources(args) as sources:
        results = [result for source in sources for result in _panels(source, args)]
    first = args.results[0]
    view = f"-{args.view}" if args.view not in (None, "traces") else ""
    scans = "-scans" if args.scan else ""
    ion = "" if args.ion is None else f"-ion{args.ion}"
    out = args.out or first.with_name(f"{first.stem}{scans}{view}{ion}.png")
    save_plot(results, out, args.log, args.view, args.ion)
    for result in results:
        print(summarise(result), end="\n\n")
    print(f"Wrote {out}")


def _panels(source: Result | Night, args: argparse.Namespace) -> list[Result]:
    """What to draw: of a night, the scans that were asked for, or else a sum for each step."""
    if isinstance(source, Result):
        return [source]
    entries, chosen = list(source.entries()), args.scan
    steps, numbers = by_step(entries), scan_numbers(source, chosen)
    if not steps:
        raise InputError(f"{source.path} has no point yet")
    one_picture = args.view == "chain" or (args.view is None and shows_chain(entries))
    if (count := len(numbers if chosen else steps)) > MAX_PANELS and not one_picture:
        raise InputError(
            f"that would be {count} plots in one figure; choose up to {MAX_PANELS} with --scan"
        )
    if chosen:
        return [captioned(source.result(number), f"Scan {number}.") for number in numbers]
    return [overview(source, scans) for scans in steps.values()]

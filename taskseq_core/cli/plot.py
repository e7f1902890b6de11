"""`taskseq plot`: a figure of result files and nights."""

import argparse
from contextlib import closing
from pathlib import Path

from taskseq_core.cli.sources import Sources, add_sources


def configure(parser: argparse.ArgumentParser) -> None:
    add_sources(parser)
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="a .png, .pdf or .svg file (default: a .png beside the first result)",
    )
    parser.add_argument("--log", action="store_true", help="use a log scale")
    parser.add_argument(
        "--view",
        choices=("traces", "histogram", "sequence"),
        help="what to draw (default: the histogram of a detection calibration, else the traces)",
    )


def run(args: argparse.Namespace) -> None:
    from taskseq_core.plots.figure import save_plot
    from taskseq_core.plots.summary import summarise

    with closing(Sources(args)) as sources:
        results = sources.panels()
    first = args.results[0]
    view = f"-{args.view}" if args.view not in (None, "traces") else ""
    scans = "-scans" if args.scan else ""
    out = args.out or first.with_name(f"{first.stem}{scans}{view}.png")
    save_plot(results, out, args.log, args.view)
    for result in results:
        print(summarise(result), end="\n\n")
    print(f"Wrote {out}")

"""`taskseq figures`: the paper's four figures and its table, computed."""

import argparse
from pathlib import Path

from taskseq_core.inputs import write_file
from taskseq_core.inputs.alignment import aligned
from taskseq_core.plots.images import FORMATS, save_figure
from taskseq_core.plots.theory.paper import FIGURES
from taskseq_core.plots.theory.table import COLUMNS, task1_rows


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, metavar="DIR", default=Path("figures"), help="folder (default: figures)"
    )
    parser.add_argument("--format", choices=FORMATS, default="png", help="of the figures (png)")


def run(args: argparse.Namespace) -> None:
    rows = [list(COLUMNS), *task1_rows()]
    written = [args.out / "table.csv"]
    write_file(written[0], "".join(",".join(row) + "\n" for row in rows))
    for number, draw in enumerate(FIGURES, 1):
        written.append(args.out / f"figure{number}.{args.format}")
        save_figure(draw(), written[-1])
    # The pulses' own ten columns would not fit a terminal.
    print("\n".join(aligned([row[:4] + row[-2:] for row in rows], numbers=True)), end="\n\n")
    for path in written:
        print(f"Wrote {path}")

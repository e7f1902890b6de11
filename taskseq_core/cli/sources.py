"""The result files that `taskseq plot` and `taskseq export` read."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from taskseq_core.errors import InputError

if TYPE_CHECKING:
    from taskseq_core.analysis import Result


def add_sources(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", nargs="+", type=Path, metavar="RESULT.h5", help="result files")


def read_sources(paths: list[Path], out: Path | None) -> "list[Result]":
    """Every result in `paths`, once it is clear that writing to `out` will destroy none."""
    from taskseq_core.analysis import read_result

    results = [read_result(path) for path in paths]
    if out is not None and (
        out.suffix.lower() in (".h5", ".hdf5") or (out.exists() and any(map(out.samefile, paths)))
    ):
        raise InputError(f"--out {out} names a result file, which must not be overwritten")
    return results

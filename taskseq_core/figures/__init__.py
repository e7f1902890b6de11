"""Figures of theory, not of data: the paper's four, and the comparison of families."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

from taskseq_core.analysis.plots import FORMATS
from taskseq_core.errors import InputError
from taskseq_core.inputs import write_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__: list[str] = []


def plot_format(path: Path) -> str:
    ending = path.suffix.lower().removeprefix(".")
    if ending not in FORMATS:
        raise InputError(f"{path}: a plot's name must end in .{', .'.join(FORMATS)}")
    return ending


def save(figure: "Figure", path: Path) -> None:
    stream = io.BytesIO()
    figure.savefig(stream, format=plot_format(path), dpi=130)
    write_file(path, stream.getvalue())

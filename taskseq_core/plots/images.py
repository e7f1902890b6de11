"""A matplotlib figure as a PNG, PDF or SVG file."""

import io
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from taskseq_core.errors import InputError
from taskseq_core.inputs import write_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "pdf", "svg")


def plot_format(path: str | os.PathLike[str]) -> str:
    """The format that a file's name ends in."""
    ending = Path(path).suffix.lower().removeprefix(".")
    if ending not in FORMATS:
        raise InputError(f"{path}: a plot's name must end in .{', .'.join(FORMATS)}")
    return ending


def render(figure: "Figure", format: str, dpi: int = 130) -> bytes:
    stream = io.BytesIO()
    with warnings.catch_warnings():
        # A letter that the font lacks shows as a box, which says as much.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(stream, format=format, dpi=dpi)
    return stream.getvalue()


def save_figure(figure: "Figure", path: str | os.PathLike[str]) -> None:
    write_file(path, render(figure, plot_format(path)))

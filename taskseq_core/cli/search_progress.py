"""Shows on standard error how a search for a sequence is going."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from taskseq_core.sequences.search.least_area import Progress


@contextmanager
def search_progress(name: str) -> Iterator[Progress]:
    """A bar on a terminal. A log gets a line for each better sequence, and none for a failure."""
    bar: Any = None
    logged = math.inf

    def show(fraction: float, area: float | None) -> None:
        nonlocal bar, logged
        found = "" if area is None else f"best so far has area {area:.4f} rad"
        if sys.stderr.isatty():
            if bar is None:
                from tqdm import tqdm

                layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
                bar = tqdm(desc=f"searching: {name}", total=1.0, leave=False, bar_format=layout)
            bar.n = fraction
            bar.set_postfix_str(found)
        elif area is not None and abs(area - logged) > 1e-4:
            logged = area
            print(f"searching: {name}, {fraction:.0%}, {found}", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if bar is not None:
            bar.close()

"""One result to stand for each step of a night."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from taskseq_core.analysis import Result, fit
from taskseq_core.night.journal.reader import Entry, Night


def by_step(entries: Iterable[Entry]) -> dict[int, list[Entry]]:
    """The scans that have points, for each step in the plan's order."""
    steps = defaultdict(list)
    for entry in entries:
        if entry.points:
            steps[entry.step].append(entry)
    return dict(sorted(steps.items()))


def overview(night: Night, entries: list[Entry]) -> Result:
    """The sum of a step's scans. The fit's message says what the result is.

    A calibration's points move with the settings, and cannot be added: its latest whole scan is
    given.
    """
    if len(entries) == 1 or not night.gates[entries[0].step]:
        whole = [entry for entry in entries if entry.points == entry.size]
        number = (whole or entries)[-1].number
        return captioned(night.result(number), f"Scan {number}.")
    total = night.result(entries[0].number, fitted=False)
    total.counts = None
    for entry in entries[1:]:
        _add(total, night.result(entry.number, fitted=False))
    total.fit = fit(total)
    return captioned(total, f"Sum of {len(entries):,} scans.")


def captioned(result: Result, words: str) -> Result:
    """The result with `words` first in its fit's message, which plots show."""
    assert result.fit is not None
    result.fit = replace(result.fit, message=f"{words} {result.fit.message}")
    return result


def _add(total: Result, more: Result) -> None:
    dark = sum(np.rint(np.nan_to_num(part.inversion) * part.shots) for part in (total, more))
    total.shots = total.shots + more.shots
    total.inversion = np.where(total.shots > 0, dark / np.maximum(total.shots, 1), np.nan)
    total.time = np.fmax(total.time, more.time)
    bins = max(total.histogram.shape[1], more.histogram.shape[1])
    first, second = (
        np.pad(part.histogram, ((0, 0), (0, bins - part.histogram.shape[1])))
        for part in (total, more)
    )
    total.histogram = first + second

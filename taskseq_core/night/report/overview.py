"""One result to stand for each step of a night."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from taskseq_core.analysis import Result, fit
from taskseq_core.night.journal.reader import Night
from taskseq_core.night.journal.records import Entry
from taskseq_core.scans.registry import request_type
from taskseq_core.scans.request import Request


def by_step(entries: Iterable[Entry]) -> dict[int, list[Entry]]:
    """The scans that have points, for each step in the plan's order."""
    steps = defaultdict(list)
    for entry in entries:
        if entry.points:
            steps[entry.step].append(entry)
    return dict(sorted(steps.items()))


def overview(night: Night, entries: list[Entry]) -> Result:
    """The sum of a step's scans, or else its latest whole one. The fit's message says which.

    A calibration's points move with the settings, and so does a gate that each scan designs: those
    cannot be added. Nor can a sum be fitted without the experiment's code.
    """
    experiment = request_type(entries[0])
    adds_up = experiment is not Request and experiment.view == "traces"
    if entries[1:] and adds_up and not experiment.calibrates:
        total = night.result(entries[0].number, fitted=False)
        for more in (night.result(entry.number, fitted=False) for entry in entries[1:]):
            if more.sequences != total.sequences or not np.array_equal(more.x, total.x):
                break
            total.add(more)
        else:
            total.fit = fit(total)
            return captioned(total, f"Sum of {len(entries):,} scans.")
    number = ([entry for entry in entries if entry.whole] or entries)[-1].number
    return captioned(night.result(number), f"Scan {number}.")


def captioned(result: Result, words: str) -> Result:
    """The result with `words` first in its fit's message, which plots show."""
    assert result.fit is not None
    result.fit = replace(result.fit, message=f"{words} {result.fit.message}")
    return result

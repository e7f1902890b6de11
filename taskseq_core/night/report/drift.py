"""A figure of how the calibrations, and the agreement with theory, moved over a night."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from taskseq_core.night.journal.reader import Entry, Night
from taskseq_core.night.times import local
from taskseq_core.plots import palette

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each estimate's axis label, and the size of that label's unit.
QUANTITIES = {
    "pi_time": ("Pi time (µs)", 1e-6),
    "frequency": ("Frequency change (kHz)", 1e3),
    "rise_time": ("Rise time (ns)", 1e-9),
    "phase_latency": ("Phase latency (ns)", 1e-9),
    "bright_counts": ("Bright counts", 1.0),
    "dark_counts": ("Dark counts", 1.0),
    "threshold": ("Threshold (counts)", 1.0),
    "beam_centre": ("Beam centre (µm)", 1e-6),
    "beam_waist": ("Beam waist (µm)", 1e-6),
    "detection_fidelity": ("Detection fidelity", 1.0),
    "area_ratio": ("Pulse area over the one asked for", 1.0),
    "chi_square": ("Reduced χ² of the gate scans", 1.0),
}
_COLUMNS = 3
_PANEL_INCHES = (4.2, 2.7)


@dataclass(frozen=True)
class Reading:
    time: float
    value: float
    error: float
    good: bool


def readings(night: Night, entries: list[Entry]) -> dict[str, list[Reading]]:
    """What each whole scan found, at the middle of its time."""
    found = defaultdict(list)
    for entry in entries:
        if entry.fit is None or entry.finish is None or entry.points < entry.size:
            continue
        time = (entry.start + entry.finish) / 2
        for name, estimate in entry.fit.estimates.items():
            found[name].append(Reading(time, estimate.value, estimate.error, entry.fit.ok))
        if night.gates[entry.step] and entry.fit.chi_square is not None:
            found["chi_square"].append(Reading(time, entry.fit.chi_square, 0.0, entry.fit.ok))
    return {name: found[name] for name in QUANTITIES if name in found}


def drift_figure(night: Night, entries: list[Entry]) -> "Figure | None":
    """A panel for each quantity, or None if nothing has been fitted."""
    from matplotlib import dates
    from matplotlib.figure import Figure

    found = readings(night, entries)
    if not found:
        return None
    columns = min(len(found), _COLUMNS)
    rows = math.ceil(len(found) / columns)
    width, height = _PANEL_INCHES
    page = Figure(figsize=(max(width * columns, 6), height * rows + 0.6), layout="constrained")
    end = night.last_time()
    span, hours = (local(night.start), local(end + 1)), (end - night.start) / 3600
    pattern = "%H:%M:%S" if hours < 0.1 else "%H:%M" if hours < 24 else "%d %b\n%H:%M"
    legend: dict[str, Any] = {}
    for place, (name, series) in enumerate(found.items(), 1):
        axes: Any = page.add_subplot(rows, columns, place)
        _draw(axes, name, series, entries, end)
        axes.set_xlim(*span)
        ticks = dates.AutoDateLocator(span[0].tzinfo, minticks=2, maxticks=6)
        axes.xaxis.set_major_locator(ticks)
        axes.xaxis.set_major_formatter(dates.DateFormatter(pattern, span[0].tzinfo))
        handles, labels = axes.get_legend_handles_labels()
        legend.update(zip(labels, handles, strict=True))
    page.legend([*legend.values()], [*legend], loc="outside lower center", ncols=3, frameon=False)
    page.suptitle("Drift" + " (simulated)" * night.simulated, x=0.01, ha="left")
    return page


def _draw(axes: Any, name: str, series: list[Reading], entries: list[Entry], end: float) -> None:
    label, unit = QUANTITIES[name]
    zero = entries[0].stored[name] if name == "frequency" else 0.0
    if name in entries[0].stored:
        times = [*(entry.start for entry in entries), end]
        values = [(entry.stored[name] - zero) / unit for entry in (*entries, entries[-1])]
        axes.step(
            [*map(local, times)], values, where="post", color=palette.GUIDE, lw=1, label="in use"
        )
    for good, marker, words in ((True, "o", "good fit"), (False, "x", "poor fit")):
        if chosen := [reading for reading in series if reading.good == good]:
            axes.errorbar(
                [local(reading.time) for reading in chosen],
                [(reading.value - zero) / unit for reading in chosen],
                # A poor fit's error may be of any size, and would flatten the rest.
                [reading.error / unit * good for reading in chosen],
                fmt=marker,
                color=palette.colour(0 if good else 1),
                markersize=3.5 if good else 6,
                elinewidth=0.8,
                label=words,
            )
    axes.set_title(label, loc="left", fontsize=10)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.tick_params(labelsize=9)
    axes.spines[["top", "right"]].set_visible(False)

"""A figure of how the calibrations, and the agreement with theory, moved over a night."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from taskseq_core.config.chain_settings import split_name
from taskseq_core.night.journal.reader import Night
from taskseq_core.night.journal.records import Entry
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
    "light_shift": ("Light shift (kHz)", 1e3),
    "coherence_time": ("Coherence time (ms)", 1e-3),
    "amplitude_noise": ("Amplitude noise (%)", 1e-2),
    "crosstalk": ("Crosstalk on the worst neighbour (%)", 1e-2),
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
    ion: int


def readings(night: Night, entries: list[Entry]) -> dict[str, list[Reading]]:
    """What each whole scan found, at the middle of its time."""
    found = defaultdict(list)
    for entry in entries:
        if entry.fit is None or entry.finish is None or not entry.whole:
            continue
        time, fit = (entry.start + entry.finish) / 2, entry.fit
        # Of a matrix, the largest entry in an ion's row comes last, and stays.
        own = {}
        for key, estimate in sorted(fit.estimates.items(), key=lambda item: item[1].value):
            name, place = split_name(key)
            ion = place[0] if place else entry.ion
            own[name, ion] = Reading(time, estimate.value, estimate.error, fit.ok, ion)
        if night.gates[entry.step] and fit.chi_square is not None:
            own["chi_square", entry.ion] = Reading(time, fit.chi_square, 0.0, fit.ok, entry.ion)
        for (name, _), reading in own.items():
            found[name].append(reading)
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
    page.legend(
        [*legend.values()],
        [*legend],
        loc="outside lower center",
        ncols=min(len(legend), 2 * columns + 2),
        frameon=False,
    )
    page.suptitle("Drift" + " (simulated)" * night.simulated, x=0.01, ha="left")
    return page


def _draw(axes: Any, name: str, series: list[Reading], entries: list[Entry], end: float) -> None:
    label, unit = QUANTITIES[name]
    ions = len(entries[0].chain.ions)
    for ion in sorted({reading.ion for reading in series}):
        zero, colour = 0.0, palette.colour(ion)
        if name in entries[0].stored and ion < ions:
            times = [*(local(entry.start) for entry in entries), local(end)]
            values = [entry.chain.value(name, ion) for entry in (*entries, entries[-1])]
            zero = values[0] if name == "frequency" else 0.0
            style = {"color": colour, "alpha": 0.4} if ions > 1 else {"color": palette.GUIDE}
            heights = [(value - zero) / unit for value in values]
            axes.step(times, heights, where="post", lw=1, **style)
            axes.plot([], [], color=palette.GUIDE, lw=1, label="in use")
        for good, marker in ((True, "o"), (False, "x")):
            if chosen := [each for each in series if (each.good, each.ion) == (good, ion)]:
                words = f"ion {ion}" if ions > 1 or ion else "good fit"
                axes.errorbar(
                    [local(reading.time) for reading in chosen],
                    [(reading.value - zero) / unit for reading in chosen],
                    # A poor fit's error may be of any size, and would flatten the rest.
                    [reading.error / unit * good for reading in chosen],
                    fmt=marker,
                    color=colour if good or ions > 1 else palette.colour(1),
                    markersize=3.5 if good else 6,
                    elinewidth=0.8,
                    label=words if good else "poor fit",
                )
    axes.set_title(label, loc="left", fontsize=10)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.tick_params(labelsize=9)
    axes.spines[["top", "right"]].set_visible(False)

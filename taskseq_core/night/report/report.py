"""The morning report: one HTML file of a night's plots, fits, drift, retries and gaps."""

import gc
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from taskseq_core.analysis import Fit, Result
from taskseq_core.config.chain_settings import split_name
from taskseq_core.inputs import write_file
from taskseq_core.night.journal.reader import Night, read_night
from taskseq_core.night.journal.records import Entry
from taskseq_core.night.journal.schema import is_locked
from taskseq_core.night.report import page
from taskseq_core.night.report.drift import drift_figure
from taskseq_core.night.report.gaps import Gap, find_gaps
from taskseq_core.night.report.overview import by_step, captioned, overview
from taskseq_core.night.report.page import Html, join, table, tag
from taskseq_core.night.times import format_duration, format_moment, local
from taskseq_core.plots.chain import chain_figure
from taskseq_core.plots.figure import figure, shows_chain
from taskseq_core.scans.registry import request_type

MAX_SINGLE_PLOTS = 24
_FAULTS = {
    "underflow": "after an underflow",
    "disconnect": "after a lost connection",
    "fault": "after another fault",
}
_BREAKS = {
    "ion_dark": "with a dark ion",
    "pause": "for the scheduler",
    "terminated": "on request",
    "failed": "after an error",
    "killed": "after a kill or a crash",
}


def write_report(journal: Path, out: Path | None = None) -> Path:
    """Write the report, by default beside the journal, and return its path."""
    out = out or journal.with_suffix(".html")
    running = is_locked(journal)
    with read_night(journal) as night:
        write_file(out, (part + "\n" for part in _report(night, running)))
    return out


def _report(night: Night, running: bool) -> Iterator[Html]:
    entries, gaps = list(night.entries()), list(find_gaps(night))
    title = f"{night.name}, {local(night.start):%Y-%m-%d}" + " (simulated)" * night.simulated
    yield page.head(title)
    yield tag("h1", title)
    if night.simulated:
        yield tag("p", "These data are simulated: they come from the bench.", style="notice")
    yield _status(night, entries, running)
    yield table([], _facts(night, entries, gaps))

    if chain := chain_figure(night.result(entry.number) for entry in _latest(entries)):
        yield tag("h2", "The chain")
        yield page.image(chain, "The chain's crosstalk and gates")

    yield tag("h2", "Drift")
    drift = drift_figure(night, entries)
    yield page.image(drift, "Drift") if drift else tag("p", "No scan has been finished.")

    yield tag("h2", "Retries and gaps")
    if gaps:
        yield table(("Last point before", "Gap", "Scan", "What happened"), map(_gap_row, gaps))
    else:
        yield tag("p", "None.")

    steps = by_step(entries)
    singles = _single_plots(steps.values())
    for step, scans in steps.items():
        yield from _step(night, step, scans, singles)
    yield tag("h2", "Plan")
    yield tag("pre", night.text)


def _status(night: Night, entries: list[Entry], running: bool) -> Html:
    ending = night.ending()
    if ending and ending.kind == "finished":
        if poor := [e.title for e in _latest(entries) if _is_poor(e) and _calibrates(e)]:
            words = f"But these calibrations ended with a poor fit: {'; '.join(poor)}."
            advice = "Later scans used the earlier values."
            return tag("p", f"Finished. {ending.message} {words} {advice}", style="status bad")
        return tag("p", f"Finished. {ending.message}", style="status")
    if running:
        return tag("p", "Still running.", style="status")
    message = ending.message if ending else "The run was killed, or could not write its journal."
    return tag("p", f"Not finished. {message} The night can be resumed.", style="status bad")


def _facts(night: Night, entries: list[Entry], gaps: list[Gap]) -> Iterator[tuple[str, object]]:
    last = night.last_time()
    span = f"{format_moment(night.start)} to {format_moment(last)} (UTC{local(last):%z})"
    yield "Time", f"{span}, {format_duration(last - night.start)}"
    begun = [entry for entry in entries if entry.points]
    whole = sum(entry.whole for entry in begun)
    partly = f" and {len(begun) - whole} in part" if len(begun) > whole else ""
    points = sum(entry.points for entry in begun)
    yield "Measured", f"{whole:,} whole scans{partly}, with {points:,} points"
    poor = [entry for entry in begun if _is_poor(entry)]
    calibrations = [entry for entry in poor if _calibrates(entry)]
    yield "Poor fits", _numbers([entry for entry in poor if not _calibrates(entry)])
    yield "Poor calibrations", _numbers(calibrations, "; no setting was changed by a poor fit")
    kinds = Counter(event.kind for gap in gaps for event in gap.events)
    for heading, words in (("Retries", _FAULTS), ("Breaks", _BREAKS)):
        counts = [f"{kinds[kind]:,} {text}" for kind, text in words.items() if kinds[kind]]
        yield heading, ", ".join(counts) or "none"
    lost = sum(((gap.end or last) - gap.start) for gap in gaps)
    yield "Gaps", f"{len(gaps):,}, of {format_duration(lost)} in all" if gaps else "none"
    yield "Journal", night.path.name


def _is_poor(entry: Entry) -> bool:
    return entry.whole and entry.fit is not None and not entry.fit.ok


def _latest(entries: list[Entry]) -> list[Entry]:
    """Each step's last whole scan, in the order begun."""
    latest = {entry.step: entry for entry in entries if entry.whole}
    return sorted(latest.values(), key=lambda entry: entry.number)


def _calibrates(entry: Entry) -> bool:
    return request_type(entry).calibrates


def _numbers(entries: list[Entry], remark: str = "") -> object:
    if not entries:
        return "none"
    listed = ", ".join(str(entry.number) for entry in entries[:20])
    more = f" and {len(entries) - 20:,} more" if len(entries) > 20 else ""
    return tag("span", f"scan{'s' * (len(entries) > 1)} {listed}{more}{remark}", style="poor")


def _short(text: str) -> Html:
    return tag("span", text, style="short")


def _gap_row(gap: Gap) -> tuple[object, ...]:
    lines = [tag("div", f"{local(event.time):%H:%M:%S} {event.message}") for event in gap.events]
    return (
        _short(format_moment(gap.start)),
        _short("to the end" if gap.end is None else format_duration(gap.end - gap.start)),
        gap.scan or "",
        join(lines) or "Nothing was recorded. The computer may have slept, or been busy.",
    )


def _single_plots(steps: Iterable[list[Entry]]) -> set[int]:
    """Which scans get a plot of their own: poor fits first, and a spread of the others."""
    repeated = sorted(
        (e for scans in steps if len(scans) > 1 for e in scans), key=lambda e: e.start
    )

    def spread(entries: list[Entry], most: int) -> set[int]:
        places = np.linspace(0, len(entries) - 1, min(most, len(entries)))
        return {entries[round(place)].number for place in places}

    chosen = spread([entry for entry in repeated if _is_poor(entry)], MAX_SINGLE_PLOTS * 2 // 3)
    others = [entry for entry in repeated if entry.number not in chosen]
    return chosen | spread(others, MAX_SINGLE_PLOTS - len(chosen))


def _step(night: Night, step: int, scans: list[Entry], singles: set[int]) -> Iterator[Html]:
    every = night.plan["steps"][step]["every"]
    yield tag("h2", scans[0].title, "" if every is None else f", every {format_duration(every)}")
    result = overview(night, scans)
    assert result.fit is not None
    estimates = table([], ((name, str(value)) for name, value in result.fit.estimates.items()))
    words = tag("div", tag("p", _verdict(result.fit)), estimates)
    yield tag("div", _plot(result, scans[0].title), words, style="beside")

    headings = ("Scan", "Repeat", "Begun", "Points", "Pi time used", "χ²", "Fit")
    rows = table(headings, (_scan_row(night, entry) for entry in scans))
    yield tag("details", tag("summary", f"Each scan's fit ({len(scans):,})"), rows)
    if plots := [
        _plot(captioned(night.result(entry.number), words), words)
        for entry in scans
        if entry.number in singles
        for words in [f"Scan {entry.number}, begun at {local(entry.start):%H:%M}."]
    ]:
        hint = tag("p", f"To draw any scan: taskseq plot {night.path.name} --scan NUMBER")
        heading = tag("summary", f"Plots of single scans ({len(plots)} of {len(scans):,})")
        yield tag("details", heading, *plots, hint)


def _plot(result: Result, description: str) -> Html:
    picture = page.image(
        figure([result], view="traces" if shows_chain([result]) else None), description
    )
    gc.collect()  # a figure is full of cycles, and would keep its megabytes for long
    return picture


def _verdict(fit: Fit) -> Html:
    return join([fit.message]) if fit.ok else tag("span", f"Poor fit. {fit.message}", style="poor")


def _scan_row(night: Night, entry: Entry) -> tuple[object, ...]:
    fit = entry.fit or night.result(entry.number).fit
    assert fit is not None
    pi_time = night.plan["steps"][entry.step]["pi_time"] or entry.stored["pi_time"]
    estimates = "; ".join(f"{name} = {value}" for name, value in fit.estimates.items())
    names = dict.fromkeys(split_name(name)[0] for name in entry.updates)
    stored = f" Stored: {', '.join(names)}." if names else ""
    return (
        entry.number,
        entry.repeat,
        _short(format_moment(entry.start)),
        _short(f"{entry.points:,} of {entry.size:,}"),
        _short(f"{pi_time * 1e6:.4f} µs"),
        "" if fit.chi_square is None else f"{fit.chi_square:.2f}",
        join([_verdict(fit), stored, tag("div", tag("small", estimates))]),
    )

"""`taskseq compare`: which family to use for a gate and a crosstalk."""

import argparse
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from taskseq_core.cli.design_report import gate_text, lab_text, probability
from taskseq_core.cli.family import add_measured_arguments, add_options, flag, given_options
from taskseq_core.cli.search_progress import search_progress
from taskseq_core.errors import InputError
from taskseq_core.inputs.alignment import aligned
from taskseq_core.plots.images import plot_format, save_figure
from taskseq_core.plots.theory.comparison import comparison_figure
from taskseq_core.sequences import Sequence
from taskseq_core.sequences.comparison import Comparison, compare
from taskseq_core.sequences.families.options import LAB_OPTIONS, OPTIONS, Options, read_options
from taskseq_core.timing import ChannelSettings, compile_program

_OPTIONS = ("angle", "phase", "axis", "pi_time", *LAB_OPTIONS)
_NAME_WIDTH = 44


def configure(parser: argparse.ArgumentParser) -> None:
    add_options(parser, _OPTIONS)
    add = parser.add_argument
    add("--target", metavar="I", default="1e-4", help="total infidelity that is good enough (1e-4)")
    add("--out", type=Path, metavar="FILE", default="compare.png", help="the plot (compare.png)")
    add("--format", choices=("table", "json"), default="table", help="what to print")
    add_measured_arguments(parser)


def _verdict(comparison: Comparison) -> str:
    best, target = comparison.best, comparison.target
    name = "simple, the plain pulse" if best.label == "simple" else best.label
    if not comparison.meets_target:
        return f"Best: {name}. None meets the target of {target:g}, and this has the least error."
    return f"Best: {name}. It is the quickest with a total error of at most {target:g}."


def _text(comparison: Comparison, options: Options) -> str:
    unit, scale = ("us", options.pi_time * 1e6) if options.pi_time else ("pi time", 1.0)
    rows = [["  sequence", "pulses", f"duration/{unit}", "neighbour", "addressed", "total error"]]
    for one in comparison.candidates:
        duration = f"{'+ ' if one.dark_time else ''}{one.duration * scale:.3f}"
        errors = map(probability, (one.neighbour_error, one.addressed_error, one.total_error))
        name = f"{'*' if one is comparison.best else ' '} {one.label}"
        rows.append([name, str(len(one.sequence)), duration, *errors])
    # A long name gets a line of its own, so that it can be copied whole.
    short = aligned([[row[0][:_NAME_WIDTH], *row[1:]] for row in rows], numbers=True)
    lines = [
        f"{row[0]}\n{'':{_NAME_WIDTH}}{line[_NAME_WIDTH:]}" if len(row[0]) > _NAME_WIDTH else line
        for row, line in zip(rows, short, strict=True)
    ] + [""]
    if any(one.dark_time for one in comparison.candidates):
        lines.append("+ includes dark gaps, where an inner pulse is shorter than a DDS write")
    lines += [f"Left out: {label}: {reason}" for label, reason in comparison.unsolved]
    if options.gate.short_way().angle < options.gate.angle:
        lines.append(f"The same gate is {gate_text(options.gate.short_way())}, which is quicker.")
    lines.append(f"* {_verdict(comparison)}")
    if comparison.least_error is not comparison.best:
        lines.append(f"  Least error: {comparison.least_error.label}.")
    return "\n".join(lines)


def _fields(comparison: Comparison, pi_time: float | None) -> dict[str, Any]:
    return {
        "best": comparison.best.label,
        "least_error": comparison.least_error.label,
        "target": comparison.target,
        "meets_target": comparison.meets_target,
        "sequences": [
            {
                "label": one.label,
                "best": one is comparison.best,
                "areas": one.sequence.areas.tolist(),
                "phases": one.sequence.phases.tolist(),
                "area": one.sequence.area,
                "duration": one.duration * pi_time if pi_time else None,
                "dark_time": one.dark_time * pi_time if pi_time else None,
                "neighbour_error": one.neighbour_error,
                "addressed_error": one.addressed_error,
                "total_error": one.total_error,
                "budget": asdict(one.budget),
            }
            for one in comparison.candidates
        ],
        "unsolved": dict(comparison.unsolved),
    }


def run(args: argparse.Namespace) -> None:
    given = given_options(args, _OPTIONS)
    for name in (name for name in ("angle", "crosstalk") if not given.get(name)):
        raise InputError(f"compare needs {flag(name)}")
    options, target = read_options(given, flag), OPTIONS["infidelity"].read(args.target, "--target")
    plot_format(args.out)
    channel = ChannelSettings(pi_time=options.pi_time) if options.pi_time else None

    def dark_time(sequence: Sequence) -> float:
        return compile_program(sequence, channel).dark_time / channel.pi_time if channel else 0.0

    with search_progress("every family") as progress:
        comparison = compare(options, target, dark_time, lambda done: progress(done, None))
    title = f"For {gate_text(options.gate)}\n{lab_text(options.lab)}"
    save_figure(comparison_figure(comparison, options.pi_time, title), args.out)
    if args.format == "json":
        print(json.dumps(_fields(comparison, options.pi_time) | {"plot": str(args.out)}, indent=2))
    else:
        print(f"{title}\n\n{_text(comparison, options)}\nWrote {args.out}")

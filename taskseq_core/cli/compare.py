"""`taskseq compare`: which family to use for a gate and a crosstalk."""

import argparse
import json
import math
from pathlib import Path
from typing import Any

from taskseq_core.cli.design_report import gate_text, probability
from taskseq_core.cli.family import add_options, add_scan_arguments, crosstalk_from, flag
from taskseq_core.cli.search_progress import search_progress
from taskseq_core.errors import InputError
from taskseq_core.inputs import parse_number, parse_time
from taskseq_core.inputs.alignment import aligned
from taskseq_core.inputs.quantities import FREQUENCY, parse_frequency, split_quantity
from taskseq_core.plots.images import plot_format, save_figure
from taskseq_core.plots.theory.comparison import comparison_figure
from taskseq_core.sequences import Sequence
from taskseq_core.sequences.comparison import Comparison, Lab, compare
from taskseq_core.sequences.families.options import OPTIONS, Options, read_options
from taskseq_core.timing import ChannelSettings, compile_program

MAX_COMPARED_NEIGHBOURS = 100
_OPTIONS = ("angle", "phase", "axis", "crosstalk", "pi_time", "free_z")


def configure(parser: argparse.ArgumentParser) -> None:
    add_options(
        parser,
        _OPTIONS,
        crosstalk="field ratio of each neighbour; give a value twice for two neighbours",
        free_z="also try a tailored sequence whose Z phases you would track",
    )
    add = parser.add_argument
    add("--amplitude-error", metavar="A", default="0", help="most that the field is off: 0.5%%")
    add("--detuning", metavar="F", default="0", help="most detuning: 300Hz, or 1%% of Rabi")
    add("--coherence-time", metavar="T2", help="the qubit's dephasing time (default: no dephasing)")
    add("--target", metavar="I", default="1e-4", help="total infidelity that is good enough (1e-4)")
    add("--out", type=Path, metavar="FILE", default="compare.png", help="the plot (compare.png)")
    add("--format", choices=("table", "json"), default="table", help="what to print")
    add_scan_arguments(parser)


def _detuning(text: str, pi_time: float | None) -> float:
    """In units of the Rabi frequency, which is 1 / (2 pi time) in hertz."""
    if text.strip().endswith("%"):
        return parse_number(text, "--detuning")
    number, unit = split_quantity(text, FREQUENCY, "--detuning")
    if not number:
        return 0.0
    if unit is None and abs(number) < 1:
        raise InputError(f"--detuning {number:g} has two readings: write it in Hz, or in % of Rabi")
    if pi_time is None:
        raise InputError("--detuning as a frequency needs --pi-time")
    return parse_frequency(text, "--detuning") * 2 * pi_time


def _lab(args: argparse.Namespace, options: Options) -> Lab:
    amplitude = abs(parse_number(args.amplitude_error, "--amplitude-error"))
    if amplitude >= 1:
        raise InputError(f"--amplitude-error must be under 1, not {amplitude:g}: write 1% as 0.01")
    detuning = abs(_detuning(args.detuning, options.pi_time))
    if detuning > 1:
        raise InputError(f"--detuning is {detuning:.3g} Rabi frequencies, and the limit is 1")
    coherence = math.inf
    if args.coherence_time is not None:
        if options.pi_time is None:
            raise InputError("--coherence-time needs --pi-time")
        coherence = parse_time(args.coherence_time, "--coherence-time") / options.pi_time
        if coherence <= 0:
            raise InputError("--coherence-time must be positive")
    # A position scan gives the crosstalk on one side, and there are ions on both.
    crosstalk = options.crosstalk * (2 if args.from_scan else 1)
    if len(crosstalk) > MAX_COMPARED_NEIGHBOURS:
        raise InputError(f"--crosstalk lists more than {MAX_COMPARED_NEIGHBOURS} neighbours")
    return Lab(crosstalk, amplitude, detuning, coherence)


def _conditions(options: Options, lab: Lab) -> str:
    parts = [f"crosstalk {', '.join(f'{value:.4g}' for value in lab.crosstalk)}"]
    if options.pi_time:
        parts.append(f"pi time {options.pi_time * 1e6:g} us")
    parts.append(f"amplitude error {100 * lab.amplitude_error:.3g}%")
    parts.append(f"detuning {100 * lab.detuning:.3g}% of Rabi")
    if options.pi_time and math.isfinite(lab.coherence):
        parts.append(f"T2 {lab.coherence * options.pi_time * 1e3:.4g} ms")
    return "; ".join(parts)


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
    lines = [*aligned(rows, numbers=True), ""]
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
            }
            for one in comparison.candidates
        ],
        "unsolved": dict(comparison.unsolved),
    }


def run(args: argparse.Namespace) -> None:
    values = {name: getattr(args, name) for name in _OPTIONS} | {"crosstalk": crosstalk_from(args)}
    for name in ("angle", "crosstalk"):
        if values[name] is None:
            raise InputError(f"compare needs {flag(name)}")
    options = read_options({k: v for k, v in values.items() if v is not None}, flag)
    lab, target = _lab(args, options), OPTIONS["infidelity"].read(args.target, "--target")
    plot_format(args.out)
    channel = ChannelSettings(pi_time=options.pi_time) if options.pi_time else None

    def dark_time(sequence: Sequence) -> float:
        return compile_program(sequence, channel).dark_time / channel.pi_time if channel else 0.0

    with search_progress("every family") as progress:
        comparison = compare(options, lab, target, dark_time, lambda done: progress(done, None))
    title = f"For {gate_text(options.gate)}\n{_conditions(options, lab)}"
    save_figure(comparison_figure(comparison, options.pi_time, title), args.out)
    if args.format == "json":
        print(json.dumps(_fields(comparison, options.pi_time) | {"plot": str(args.out)}, indent=2))
    else:
        print(f"{title}\n\n{_text(comparison, options)}\nWrote {args.out}")

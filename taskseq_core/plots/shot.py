"""A lab's shot as a table of steps and beams, and as a timing diagram."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from taskseq_core.config.numbers import Lookup
from taskseq_core.config.shot import QubitPulse, Repeat, Shot, Step, Tone
from taskseq_core.inputs.alignment import aligned
from taskseq_core.plots import palette

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_QUBIT, _COUNT = "qubit laser", "counting"


@dataclass(frozen=True)
class _Row:
    """One step. `cells` says what is on in it, for each beam, the qubit laser and the counter."""

    phase: str
    name: str
    duration: str
    cells: dict[str, str]


def _time(seconds: float) -> str:
    return f"{seconds * 1e3:.4g} ms" if seconds >= 1e-3 else f"{seconds * 1e6:.4g} us"


def _tone(tone: Tone[float]) -> str:
    parts = (
        None if tone.profile is None else f"profile {tone.profile}",
        None if tone.frequency is None else f"{tone.frequency / 1e6:.7g} MHz",
        None if tone.amplitude is None else f"{tone.amplitude:.0%}",
        None if tone.attenuation is None else f"{tone.attenuation:g} dB",
    )
    return ", ".join(filter(None, parts)) or "on"


def _pulse(pulse: QubitPulse[float], value: Lookup) -> str:
    own = [
        None if getattr(pulse, key) == getattr(value.settings, key) else getattr(pulse, key)
        for key in ("amplitude", "attenuation")
    ]
    power = _tone(Tone(None, *own))
    return f"{(pulse.offset or 0) / 1e6:+.7g} MHz" + f", {power}" * (power != "on")


def _rows(shot: Shot, value: Lookup) -> Iterator[_Row]:
    lines = {line.switch.line: f"{_time(line.lead)} early" for line in shot.gate_lines}

    def described(phase: str, steps: Iterable[Step | Repeat], times: str) -> Iterator[_Row]:
        for entry in steps:
            if isinstance(entry, Repeat):
                if count := round(value(entry.times)):
                    yield from described(phase, entry.steps, f"{times}{count} x ")
            elif (step := shot.valued(entry, value)).duration or phase == "idle":
                cells = {name: _tone(tone) for name, tone in step.beams.items()}
                if step.qubit:
                    cells |= {_QUBIT: _pulse(step.qubit, value), **lines}
                if phase in ("detect", "check") and entry is shot.steps[phase][-1]:
                    cells[_COUNT] = "on"
                duration = times + _time(step.duration) if step.duration else "stays"
                yield _Row(phase, step.name, duration, cells)

    for phase, steps in shot.steps.items():
        yield from described(phase, steps, "")
        if phase == "prepare":
            yield _Row("gate", "gate", "", {_QUBIT: "on", **lines})


def _columns(shot: Shot) -> list[str]:
    return [*shot.beams, _QUBIT, *(line.switch.line for line in shot.gate_lines), _COUNT]


def shot_table(shot: Shot, value: Lookup) -> list[str]:
    """A line for each step, with a column for each beam."""
    columns = _columns(shot)
    rows = [
        [row.phase, row.name, row.duration, *(row.cells.get(name, "-") for name in columns)]
        for row in _rows(shot, value)
    ]
    return aligned([["phase", "step", "duration", *columns], *rows], indent="  ")


def shot_figure(shot: Shot, value: Lookup) -> "Figure":
    """A lane for each beam. Every step is drawn as wide as the next, since some last 1 us."""
    from matplotlib.figure import Figure

    rows, lanes = list(_rows(shot, value)), _columns(shot)
    size = (min(2 + 1.05 * len(rows), 60), 1.6 + 0.62 * len(lanes))
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.add_subplot()
    for place, row in enumerate(rows):
        for lane, name in enumerate(lanes):
            if (text := row.cells.get(name)) is not None:
                axes.barh(lane, 1, 0.8, place, color=palette.colour(lane), alpha=0.35)
                words = text.replace(", ", "\n") * (text != "on")
                style = {"ha": "center", "va": "center", "fontsize": 7, "parse_math": False}
                axes.text(place + 0.5, lane, words, **style)  # type: ignore[arg-type]
        if not place or row.phase != rows[place - 1].phase:
            axes.axvline(place, color=palette.GUIDE, linewidth=0.8)
            axes.text(place + 0.05, -0.55, row.phase, va="bottom", fontweight="bold", fontsize=9)
    names = [f"{row.name[:24].replace(' ', chr(10), 1)}\n{row.duration}" for row in rows]
    axes.set_xticks([p + 0.5 for p in range(len(rows))], names, fontsize=8, parse_math=False)
    axes.set_yticks(range(len(lanes)), [name[:24] for name in lanes], parse_math=False)
    axes.set(xlim=(0, len(rows)), ylim=(len(lanes) - 0.5, -0.5), xlabel="Steps, not to scale")
    axes.tick_params(length=0)
    axes.spines[["top", "right"]].set_visible(False)
    return figure

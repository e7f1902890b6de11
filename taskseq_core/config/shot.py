"""What a shot does around the gate: a lab's beams, and the steps that switch and tune them.

`read_shot` gives the description, whose numbers may name datasets. `Shot.resolved` gives their
values, writes repeats out, and checks every limit.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

from taskseq_core.config.numbers import Lookup, Number
from taskseq_core.errors import InputError
from taskseq_core.inputs.bounds import number, whole

N = TypeVar("N", Number, float)

PHASES = ("prepare", "detect", "repump", "check", "idle", "recover")
LIGHTS = ("cooling", "detection", "pump", "repump", "other")
MAX_STEPS = 2000  # of one phase, with its repeats written out
# The seconds that a phase may last. A kernel sees no request to stop until it is over.
MAX_PHASE_TIME = 0.5
MIN_STEP_TIME = 100e-9
DEFAULT_PROFILE = 7
HARDWARE_LIMITS = {
    "frequency": (1e6, 450e6),
    "amplitude": (0.0, 1.0),
    "attenuation": (0.0, 31.5),
}
_UNITS = {"frequency": "Hz", "attenuation": "dB"}


@dataclass(frozen=True)
class Switch:
    """A TTL output, by its own name in device_db."""

    line: str
    active_low: bool = False


@dataclass(frozen=True)
class GateLine:
    """A switch that opens `lead` seconds before the addressing light, and closes with it."""

    switch: Switch
    lead: float = 0.0


@dataclass(frozen=True)
class Tone(Generic[N]):
    """What a DDS channel puts out. What is None stays as the lab has set it.

    With a `profile`, the board's pins select that one. A frequency, if given, is written to it.
    """

    frequency: N | None = None
    amplitude: N | None = None
    attenuation: N | None = None
    profile: int | None = None


@dataclass(frozen=True)
class QubitPulse(Generic[N]):
    """The qubit laser, `offset` Hz of the light from the qubit's line, or at a DDS `frequency`.

    An `amplitude` or `attenuation` of None is the gate's. In a chain it is aimed at `each_ion` in
    turn, for the step's duration each, or else at the scan's own ion alone.
    """

    offset: N | None = None
    frequency: N | None = None
    amplitude: N | None = None
    attenuation: N | None = None
    each_ion: bool = True


@dataclass(frozen=True)
class Beam:
    """It shines while all its `switches` are on. One with none is only tuned.

    `dds` is the own name of its AD9910 or AD9912, and `board` that of the Urukul's CPLD. `light`
    is one of LIGHTS: what the beam does to an ion, which only the bench needs to know.
    """

    switches: tuple[Switch, ...]
    dds: str | None = None
    board: str | None = None
    light: str = "other"
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Step(Generic[N]):
    """For `duration` seconds these `beams` are on, each with its whole tone, and others are off."""

    name: str
    duration: N
    beams: Mapping[str, Tone[N]]
    qubit: QubitPulse[N] | None = None


@dataclass(frozen=True)
class Repeat:
    times: Number
    steps: tuple["Step[Number] | Repeat", ...]


@dataclass(frozen=True)
class Shot:
    """A shot is `prepare`, the gate in the dark, `detect`, `repump`, `check`, and then `idle`.

    Photons are counted in the last step of `detect` and of `check`; in `check` an ion that is
    there shines, whichever state it was in. The last step of `idle` stays on. `recover` is played
    again and again while an ion is dark. `starts_bright` is false for a hyperfine qubit.
    """

    beams: Mapping[str, Beam]
    steps: Mapping[str, tuple[Step[Number] | Repeat, ...]]
    gate_lines: tuple[GateLine, ...] = ()
    starts_bright: bool = True
    tracking: bool = False

    def resolved(self, value: Lookup) -> dict[str, tuple[Step[float], ...]]:
        """The steps of each phase as they are played. Only `idle` keeps those of no length."""
        played = {}
        for phase, described in self.steps.items():
            steps = self._written_out(described, value)
            played[phase] = tuple(step for step in steps if step.duration or phase == "idle")
            if (total := sum(step.duration for step in steps)) > MAX_PHASE_TIME:
                raise InputError(
                    f"the steps of {phase} last {total:.3g} s; the limit is {MAX_PHASE_TIME:g} s"
                )
            if phase in ("detect", "check") and not steps[-1].duration:
                raise InputError(f"the step {steps[-1].name!r} counts photons, and has no duration")
        return played

    def _written_out(
        self, described: Iterable[Step[Number] | Repeat], value: Lookup
    ) -> list[Step[float]]:
        steps: list[Step[float]] = []
        for entry in described:
            if isinstance(entry, Repeat):
                times = whole(value(entry.times), "a step's repeat", 0, MAX_STEPS)
                steps += self._written_out(entry.steps, value) * times
            else:
                steps.append(self.valued(entry, value))
            if len(steps) > MAX_STEPS:
                raise InputError(
                    f"with its repeats, a phase has over {MAX_STEPS:,} steps, the limit"
                )
        return steps

    def valued(self, step: Step[Number], value: Lookup) -> Step[float]:
        """One step with the values of its numbers, each within its limits."""

        def rf(tone: object, owner: str, own: Mapping[str, tuple[float, float]]) -> dict:
            where = f"of {owner} in the step {step.name!r}"
            return {
                key: number(value(given), f"the {key} {where}", *limits, _UNITS.get(key, ""))
                for key, limits in {**HARDWARE_LIMITS, **own}.items()
                if (given := getattr(tone, key)) is not None
            }

        duration = value(step.duration)
        if duration:
            name = f"the duration of the step {step.name!r}"
            number(duration, name, MIN_STEP_TIME, MAX_PHASE_TIME, "s")
        beams: dict[str, Tone[float]] = {
            name: Tone(
                **rf(tone, f"the beam {name!r}", self.beams[name].limits), profile=tone.profile
            )
            for name, tone in step.beams.items()
        }
        if step.qubit is None:
            return Step(step.name, duration, beams)
        settings, pulse = value.settings, step.qubit
        offset = value(pulse.offset or 0.0) if duration else 0.0
        if pulse.frequency is None:
            pulse = replace(pulse, frequency=settings.frequency + offset / settings.aom_order)
        given = {"amplitude": settings.amplitude, "attenuation": settings.attenuation}
        given |= rf(pulse, "the qubit laser", {})
        offset = (given["frequency"] - settings.frequency) * settings.aom_order
        return Step(
            step.name, duration, beams, QubitPulse(offset, **given, each_ion=pulse.each_ion)
        )


def flattened(described: Iterable[Step[Number] | Repeat]) -> Iterator[Step[Number]]:
    """Each step once, however often it repeats."""
    for entry in described:
        yield from flattened(entry.steps) if isinstance(entry, Repeat) else [entry]

"""Which sequence serves a lab best, given its crosstalk and its errors."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from taskseq_core.errors import InputError
from taskseq_core.sequences import su2
from taskseq_core.sequences.families.catalogue import DesignRequest
from taskseq_core.sequences.families.options import MIN_INFIDELITY, Options
from taskseq_core.sequences.sequence import Sequence

_FIXED = ("simple", "sk1", "task1-tmin", "task1-emin", "nb1", "n4", "pb1", "tnb1")


@dataclass(frozen=True)
class Lab:
    """What a gate is up against.

    The field is off by up to `amplitude_error` either way, and the frequency by up to `detuning`
    Rabi frequencies. `coherence` is the qubit's T2 in pi times.
    """

    crosstalk: tuple[float, ...]
    amplitude_error: float = 0.0
    detuning: float = 0.0
    coherence: float = math.inf


@dataclass(frozen=True)
class Candidate:
    """`label` names the sequence as a scan takes it. Times are in pi times."""

    label: str
    sequence: Sequence
    duration: float
    dark_time: float
    neighbour_error: float
    addressed_error: float

    @property
    def total_error(self) -> float:
        return self.neighbour_error + self.addressed_error


@dataclass(frozen=True)
class Comparison:
    """The best candidate is the quickest whose total error meets `target`.

    If none does, it is the quickest within 1% of the least error. `unsolved` holds the labels
    for which no sequence was found, with the reasons.
    """

    candidates: tuple[Candidate, ...]
    target: float
    unsolved: tuple[tuple[str, str], ...] = ()

    @property
    def least_error(self) -> Candidate:
        return self._quickest(1.01 * min(c.total_error for c in self.candidates) + 1e-16)

    @property
    def meets_target(self) -> bool:
        return any(candidate.total_error <= self.target for candidate in self.candidates)

    @property
    def best(self) -> Candidate:
        return self._quickest(self.target) if self.meets_target else self.least_error

    def _quickest(self, error: float) -> Candidate:
        good = [candidate for candidate in self.candidates if candidate.total_error <= error]
        # Of equal durations the first wins, which is the simpler family.
        return min(good, key=lambda candidate: round(candidate.duration, 6))


def _entries(base: Options, lab: Lab, target: float) -> Iterator[tuple[str, DesignRequest]]:
    """The families that could help against the lab's errors, each with its label."""
    plain = replace(base, crosstalk=(), free_z=False)

    def entry(family: str, *words: str, **options: Any) -> tuple[str, DesignRequest]:
        if base.pi_time and family in ("shortest", "tailored"):
            words = (*words, "gapless")
        label = f"{family}({', '.join(words)})" if words else family
        return label, DesignRequest(family, replace(plain, **options))

    yield from map(entry, _FIXED)
    yield entry("shortest")
    yield entry("shortest", "order=2", order=2)
    errors = {"amplitude": lab.amplitude_error, "detuning": lab.detuning}
    present = tuple(name for name in errors if errors[name])
    for name in present:
        yield entry("shortest", f"robust={name}", robust=(name,))
    if len(present) == 2:
        yield entry("shortest", "robust=[amplitude,detuning]", robust=present)
    if lab.detuning:
        for family in ("simple", "sk1", "task1-tmin"):
            yield entry(family, "corpse", corpse=True)

    # Rounded, so that the label gives this very sequence.
    values = tuple(dict.fromkeys(float(f"{value:.6g}") for value in lab.crosstalk))
    listed = f"crosstalk=[{','.join(f'{value:g}' for value in values)}]"
    yield entry("tailored", listed, crosstalk=values)
    if base.free_z:
        yield entry("tailored", listed, "free_z", crosstalk=values, free_z=True)
    # Half of the target is left for the addressed ion.
    bound = max(float(f"{target / 2 / len(lab.crosstalk):.2g}"), MIN_INFIDELITY)
    words = f"max_crosstalk={max(values):g}", f"infidelity={bound:g}"
    yield entry("tailored", *words, max_crosstalk=max(values), infidelity=bound)


def _errors(request: DesignRequest, sequence: Sequence, lab: Lab) -> tuple[float, float]:
    """The neighbours' summed infidelity and the addressed ion's, each at its worst."""
    field = 1 + lab.amplitude_error * np.linspace(-1, 1, 5)[:, None, None]
    detuning = lab.detuning * np.linspace(-1, 1, 5)[:, None]
    addressed = request.options.gate.infidelity(sequence, field, detuning).max()

    # A neighbour is compared with what it does in the dark, where the detuning turns it as well.
    expected = detuning * sequence.area
    if sequence.z_phases:
        tracked = sequence.propagator(lab.crosstalk)[:, 0, 0]
        expected = expected - 2 * np.angle(tracked)
    made = su2.evolve(sequence.areas, sequence.phases, field * lab.crosstalk, detuning)
    left = su2.multiply((np.exp(0.5j * expected), np.zeros(1)), made)
    return float(su2.infidelity(left).sum(axis=-1).max()), float(addressed)


def compare(
    base: Options,
    lab: Lab,
    target: float,
    dark_time: Callable[[Sequence], float],
    progress: Callable[[float], None],
) -> Comparison:
    """Design and weigh each family for the gate, pi time and `free_z` of `base`.

    `dark_time` gives the pi times that a sequence's gaps add to its duration.
    """
    candidates: list[Candidate] = []
    unsolved = []
    entries = list(_entries(base, lab, target))
    for index, (label, request) in enumerate(entries):
        progress(index / len(entries))
        try:
            sequence = request.build().sequence
            dark = dark_time(sequence)
        except InputError as error:
            if not candidates:
                raise
            unsolved.append((label, str(error)))
            continue
        duration = sequence.area / math.pi + dark
        neighbour, addressed = _errors(request, sequence, lab)
        # To first order, white dephasing costs t / 4 T2 whatever the pulses are.
        addressed = min(addressed + duration / (4 * lab.coherence), 1.0)
        candidates.append(Candidate(label, sequence, duration, dark, neighbour, addressed))
    return Comparison(tuple(candidates), target, tuple(unsolved))

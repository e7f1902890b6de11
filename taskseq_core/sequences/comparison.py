"""Which sequence serves a lab best, given its crosstalk and its errors."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from taskseq_core.errors import InputError
from taskseq_core.sequences.budget import Budget, Lab, budget_in
from taskseq_core.sequences.families.catalogue import DesignRequest
from taskseq_core.sequences.families.option_readers import MIN_INFIDELITY
from taskseq_core.sequences.families.options import Options
from taskseq_core.sequences.sequence import Sequence

_FIXED = ("simple", "sk1", "task1-tmin", "task1-emin", "nb1", "n4", "pb1", "tnb1")


@dataclass(frozen=True)
class Candidate:
    """`label` names the sequence as `design` and a scan take it. Times are in pi times."""

    label: str
    sequence: Sequence
    duration: float
    dark_time: float
    budget: Budget

    @property
    def addressed_error(self) -> float:
        """With that ion's share of the dephasing."""
        return self.budget.addressed + self.budget.dephasing / (1 + len(self.budget.neighbours))

    @property
    def neighbour_error(self) -> float:
        count = len(self.budget.neighbours)
        return sum(self.budget.neighbours) + self.budget.dephasing * count / (1 + count)

    @property
    def total_error(self) -> float:
        return self.budget.total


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


def _listed(name: str, values: list[float], unit: str = "") -> str:
    return f"{name}=[{','.join(f'{value:g}{unit}' for value in values)}]"


def _lab_words(lab: Lab) -> Iterator[str]:
    """The options that give `best` this lab, to six digits."""
    yield _listed("crosstalk", [one.crosstalk for one in lab.neighbours])
    if any(detunings := [100 * one.detuning for one in lab.neighbours]):
        yield _listed("neighbour_detuning", detunings, "%")
    errors = [one.crosstalk_error for one in lab.neighbours]
    if len(set(errors)) > 1:
        yield _listed("crosstalk_error", errors)
    elif (errors[0],) != Options().crosstalk_error:
        yield f"crosstalk_error={errors[0]:g}"
    for name in ("amplitude_noise", "amplitude_error", "coherence_time"):
        if 0 < getattr(lab, name) < math.inf:
            yield f"{name}={getattr(lab, name):g}"
    yield from [f"detuning={100 * lab.detuning:g}%"] * bool(lab.detuning)
    yield from ["free_z"] * lab.free_z


def _labels(lab: Lab, target: float) -> Iterator[str]:
    """The families that could help against the lab's errors."""

    def searched(family: str, *words: str) -> str:
        words += ("gapless",) * bool(lab.pi_time)
        return f"{family}({', '.join(words)})" if words else family

    yield from (*_FIXED, searched("shortest"), searched("shortest", "order=2"))
    errors = {"amplitude": lab.amplitude_error or lab.amplitude_noise, "detuning": lab.detuning}
    present = [name for name in errors if errors[name]]
    yield from (searched("shortest", f"robust={name}") for name in present)
    if len(present) == 2:
        yield searched("shortest", "robust=[amplitude,detuning]")
    if lab.detuning:
        yield from ("simple(corpse)", "sk1(corpse)", "task1-tmin(corpse)")

    values = list(dict.fromkeys(float(f"{one.crosstalk:g}") for one in lab.neighbours))
    yield searched("tailored", _listed("crosstalk", values))
    if lab.free_z:
        yield searched("tailored", _listed("crosstalk", values), "free_z")
    # Half of the target is left for the addressed ion.
    bound = max(target / 2 / len(lab.neighbours), MIN_INFIDELITY)
    yield searched("tailored", f"max_crosstalk={max(values):g}", f"infidelity={bound:.2g}")
    yield searched("best", *_lab_words(lab))


def compare(
    options: Options,
    target: float,
    dark_time: Callable[[Sequence], float],
    progress: Callable[[float], None],
) -> Comparison:
    """Design and weigh each family for the gate and the lab of `options`.

    `dark_time` gives the pi times that a sequence's gaps add to its duration.
    """
    given: dict[str, Any] = {"angle": f"{options.angle!r}rad", "pi_time": options.pi_time}
    given |= {"axis": options.axis} if options.axis else {"phase": f"{options.phase!r}rad"}
    candidates: list[Candidate] = []
    unsolved = []
    labels = list(_labels(options.lab, target))
    for index, label in enumerate(labels):
        progress(index / len(labels))
        try:
            sequence = DesignRequest.read(label, given).build().sequence
            dark = dark_time(sequence)
        except InputError as error:
            if not candidates:
                raise
            unsolved.append((label, str(error)))
            continue
        budget = budget_in(options.lab, sequence, options.gate)
        candidates.append(Candidate(label, sequence, sequence.area / math.pi + dark, dark, budget))
    return Comparison(tuple(candidates), target, tuple(unsolved))

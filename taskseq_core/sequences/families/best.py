"""The family `best`: the gate with the least total error for a lab's own numbers."""

import math
from collections import deque
from dataclasses import dataclass, replace

from taskseq_core.errors import InputError
from taskseq_core.sequences.budget import Lab, budget_in
from taskseq_core.sequences.families.classic import plain_pulse
from taskseq_core.sequences.families.options import MAX_FREE_PULSES, Options
from taskseq_core.sequences.families.searched import closed_forms, conditions_for
from taskseq_core.sequences.gate import Gate
from taskseq_core.sequences.search.conditions import Conditions
from taskseq_core.sequences.search.least_area import Progress
from taskseq_core.sequences.search.least_error import (
    NEGLIGIBLE_ERROR,
    WORTH_A_PULSE,
    LeastErrorSearch,
)
from taskseq_core.sequences.sequence import Sequence

AS_GOOD = 1.02
"""Total errors within this factor of the least count as equal, and the shortest gate wins."""
RECALIBRATION = 0.1
"""Numbers that have moved by up to this share leave the best gate in the same valley."""


@dataclass(frozen=True)
class _Answer:
    gate: Gate
    lab: Lab
    sequence: Sequence
    searched: bool


_answers: deque[_Answer] = deque(maxlen=256)


def _near(one: float, other: float, slack: float = 0.0) -> bool:
    return math.isclose(one, other, rel_tol=RECALIBRATION, abs_tol=slack)


def _recalibrated(now: Lab, then: Lab) -> bool:
    """Small crosstalk and detunings, which are measured only roughly, get some slack."""
    if (now.free_z, len(now.neighbours)) != (then.free_z, len(then.neighbours)):
        return False
    slack = 0.01 * max((one.crosstalk for one in now.neighbours), default=0.0)
    names = "pi_time", "amplitude_noise", "coherence_time", "amplitude_error", "detuning"
    return all(_near(getattr(now, name) or 0, getattr(then, name) or 0) for name in names) and all(
        _near(one.crosstalk, old.crosstalk, slack)
        and _near(one.detuning, old.detuning, 0.002)
        and _near(
            one.crosstalk * one.crosstalk_error, old.crosstalk * old.crosstalk_error, slack / 2
        )
        for one, old in zip(now.neighbours, then.neighbours, strict=True)
    )


def _solve(
    conditions: Conditions, lab: Lab, start: Sequence | None, progress: Progress
) -> Sequence:
    def total(sequence: Sequence) -> float:
        return budget_in(lab, sequence, conditions.gate).total

    plain = plain_pulse(conditions.gate)
    errors = {one: total(one) for one in closed_forms(conditions.gate) if conditions.met_by(one)}
    to_beat = min(errors.values(), default=math.inf)
    if errors.get(plain, math.inf) > NEGLIGIBLE_ERROR:
        first = start or min(errors, key=errors.__getitem__, default=plain)
        search = LeastErrorSearch(conditions, lab, first, total(first))
        if start:
            search.refine(start)
        else:
            search.search(progress)
        errors |= {one: total(one) for one in search.gates()}
    allowed = max(min(AS_GOOD * min(errors.values()), to_beat), NEGLIGIBLE_ERROR)
    good = [one for one, error in errors.items() if error <= allowed]
    return min(good, key=lambda one: round(one.area * (1 + WORTH_A_PULSE) ** len(one), 9))


def best(options: Options, progress: Progress) -> Sequence:
    """Searches, unless there is a start, or an earlier search was for nearly the same numbers."""
    wanted, lab, start = options.gate.short_way(), options.lab, options.start
    if not wanted.angle:
        return Sequence([], [])
    conditions = conditions_for(replace(options, corpse=False), Conditions(wanted))
    if start is not None:
        if wanted.infidelity(start) > 1e-2 or len(start) > MAX_FREE_PULSES:
            raise InputError(
                f"the start must make the gate asked for, in {MAX_FREE_PULSES} pulses or fewer"
            )
        return _solve(conditions, lab, start.advanced(-wanted.phase), progress).advanced(
            wanted.phase
        )

    earlier = [answer for answer in _answers if answer.gate == conditions.gate]
    sequence = next((answer.sequence for answer in earlier if answer.lab == lab), None)
    if sequence is None:
        # Only a search is a start, so that many small steps cannot lead far from one.
        starts = (one.sequence for one in earlier if one.searched and _recalibrated(lab, one.lab))
        start = next(starts, None)
        sequence = _solve(conditions, lab, start, progress)
        _answers.appendleft(_Answer(conditions.gate, lab, sequence, start is None))
        if start is None:
            progress(1.0, sequence.area)
    return sequence.advanced(wanted.phase)

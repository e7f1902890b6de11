"""The family `best`: the gate with the least total error for a lab's own numbers."""

import math
from collections import deque
from dataclasses import dataclass, replace
from functools import partial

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
    """False if it was refined from another answer."""


_answers: deque[_Answer] = deque(maxlen=256)


def _near(one: float, other: float, slack: float = 0.0) -> bool:
    return math.isclose(one, other, rel_tol=RECALIBRATION, abs_tol=slack)


def _same_chain(now: tuple[float, ...], then: tuple[float, ...]) -> bool:
    """Small crosstalk, which is measured only roughly and matters little, gets some slack."""
    slack = 0.01 * max(now, default=0.0)
    return len(now) == len(then) and all(map(partial(_near, slack=slack), now, then))


def _recalibrated(now: Lab, then: Lab) -> bool:
    names = "free_z", "pi_time", "amplitude_noise", "coherence_time", "amplitude_error", "detuning"
    return (
        _same_chain(*(tuple(one.crosstalk for one in lab.neighbours) for lab in (now, then)))
        and all(_near(getattr(now, name) or 0, getattr(then, name) or 0) for name in names)
        and all(
            _near(new.detuning, old.detuning, 0.002)
            and _near(new.crosstalk_error, old.crosstalk_error, 0.01)
            for new, old in zip(now.neighbours, then.neighbours, strict=True)
        )
    )


def _length(sequence: Sequence) -> float:
    return round(sequence.area * (1 + WORTH_A_PULSE) ** len(sequence), 9)


def _solve(
    conditions: Conditions, lab: Lab, start: Sequence | None, progress: Progress
) -> Sequence:
    """The shortest of the closed forms and of the search's finds that is as good as any."""

    def total(sequence: Sequence) -> float:
        return budget_in(lab, sequence, conditions.gate).total

    known = {one: total(one) for one in closed_forms(conditions.gate)}
    rival = min(known, key=known.__getitem__)
    errors = {one: error for one, error in known.items() if conditions.met_by(one)}
    if errors.get(plain_pulse(conditions.gate), math.inf) > NEGLIGIBLE_ERROR:
        first = start or min(errors, key=errors.__getitem__, default=rival)
        search = LeastErrorSearch(conditions, lab, first, total(first))
        if start:
            search.refine(start)
        else:
            search.search(progress)
        errors |= {one: total(one) for one in search.gates()}
    least = min(errors.values(), default=math.inf)
    allowed = max(min(AS_GOOD * least, known[rival]), NEGLIGIBLE_ERROR)
    good = [one for one, error in errors.items() if error <= allowed]
    # At the shortest pi times a closed form may beat them all, even with its dark gaps.
    return min(good, key=_length, default=rival)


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
        # One that says that it was made for other neighbours is no better than none.
        if not start.crosstalk or _same_chain(options.crosstalk, start.crosstalk):
            refined = _solve(conditions, lab, start.advanced(-wanted.phase), progress)
            return refined.advanced(wanted.phase)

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

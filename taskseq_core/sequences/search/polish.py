"""Turns a rough solution into a sequence that meets its conditions to rounding."""

import numpy as np

from taskseq_core.sequences.search.conditions import Conditions, infidelity_peaks
from taskseq_core.sequences.search.descent import descend, make_feasible
from taskseq_core.sequences.search.equations import Equations, InfidelityBall
from taskseq_core.sequences.search.variation import tidied
from taskseq_core.sequences.sequence import Sequence, wrap_phases

_EXCHANGES = 7


def _converged(conditions: Conditions, ball: InfidelityBall | None, rough: Sequence) -> Sequence:
    equations = Equations(conditions, len(rough), ball)
    start = equations.points(rough.areas[None], rough.phases[None])
    start = make_feasible(equations, start, 1e-13, 40)[0]
    # Where the equations are singular at the solution, the descent can lose it.
    points = np.vstack([descend(equations, start, len(rough), 1e-15, 200), start])
    points, left = make_feasible(equations, points, 3e-15, 80)
    areas, phases = equations.areas_and_phases(points)
    best = 0 if left[0] < max(1e-11, 30 * left[1]) else 1
    return Sequence(areas[best], wrap_phases(phases[best]))


def _exact(conditions: Conditions, ball: InfidelityBall | None, rough: Sequence) -> Sequence | None:
    sequence = rough
    for exchange in range(_EXCHANGES if ball else 1):
        if ball:
            # The bound must hold between the nodes, so the peaks become nodes. They move a little
            # each time, and a margin that grows makes sure of an end.
            places, heights = infidelity_peaks(sequence, conditions.max_crosstalk)
            new = places[np.argsort(-heights)[: len(ball.nodes)]]
            kept = np.abs(ball.nodes[:, None] - new).min(axis=1) > 1e-3 * conditions.max_crosstalk
            bound = conditions.infidelity * (1 - 1e-4 * 3**exchange)
            ball = InfidelityBall.of(np.union1d(ball.nodes[kept], new), bound)
        sequence = _converged(conditions, ball, sequence)
        if conditions.met_by(sequence):
            return sequence
        if sequence.area > 1.5 * rough.area or conditions.gate.infidelity(sequence) > 1e-16:
            break
    return None


def _standard_twin(conditions: Conditions, sequence: Sequence) -> Sequence:
    """One fixed choice among a sequence's mirrored and reversed twins, which are equally good.

    Which twin the search finds first depends on rounding, and so on the computer.
    """
    twins = [
        Sequence(sequence.areas[::way], wrap_phases(sign * sequence.phases[::way]))
        for way in (1, -1)
        for sign in (1, -1)
    ]
    return max(
        (twin for twin in twins if conditions.met_by(twin)),
        key=lambda twin: np.round([*twin.areas, *np.sin(twin.phases)], 3).tolist(),
        default=sequence,
    )


def polish(conditions: Conditions, ball: InfidelityBall | None, rough: Sequence) -> Sequence | None:
    """The exact sequence near `rough`, or None if there is none."""
    sequence = _exact(conditions, ball, tidied(rough))
    if sequence is None and len(tidied(rough)) < len(rough):
        sequence = _exact(conditions, ball, rough)
    while sequence is not None and len(tidy := tidied(sequence)) < len(sequence):
        if (fewer := _exact(conditions, ball, tidy)) is None:
            break
        sequence = fewer
    return None if sequence is None else _standard_twin(conditions, sequence)

"""The families whose areas and phases are all free: shortest and tailored."""

import math
from dataclasses import replace
from functools import lru_cache, partial

from taskseq_core.errors import InputError
from taskseq_core.sequences.families import classic
from taskseq_core.sequences.families.dilated import best_dilation
from taskseq_core.sequences.families.options import MAX_FREE_PULSES, MAX_NEIGHBOURS, Options
from taskseq_core.sequences.gate import Gate
from taskseq_core.sequences.search.conditions import Conditions
from taskseq_core.sequences.search.least_area import LeastAreaSearch, Progress
from taskseq_core.sequences.sequence import GAPLESS_PULSE_TIME, Sequence

DEFAULT_PULSES = {1: 5, 2: 7, 3: 9, 4: 11}
"""For `shortest`, by order. Each kind of robustness adds two."""

# Past these two limits a gate takes hundreds of turns, and the search's grids grow to match.
MAX_CROSSTALK = 0.99
MIN_PI_TIME = 10e-9

_REMEMBERED = 256
_found: dict[tuple[Conditions, int | None], Sequence] = {}


@lru_cache(maxsize=_REMEMBERED)
def closed_forms(gate: Gate) -> list[Sequence]:
    """The other families' sequences for the gate, so that no search does worse."""
    sk1, nb1 = classic.sk1(math.tau), classic.n2j(math.tau, 2)
    about_x = classic.sk1, partial(classic.n2j, order=2), classic.pb1
    return [
        *(best_dilation(seed, gate, "area").sequence for seed in (sk1, nb1)),
        classic.plain_pulse(gate),
        *(classic.aimed(family, gate) for family in about_x),
    ]


def _no_solution(conditions: Conditions, tried: int, chosen: bool) -> InputError:
    ways = []
    if tried < MAX_FREE_PULSES:
        ways.append(f"{'ask for' if chosen else 'allow'} more pulses (up to {MAX_FREE_PULSES})")
    if conditions.order > 1:
        ways.append("lower the order")
    if conditions.robust:
        ways.append("drop the robustness")
    if conditions.crosstalk and not conditions.free_z:
        ways.append("leave the neighbours a known Z rotation (free-z)")
    if len(conditions.imposed_crosstalk()) > 1:
        ways.append("give fewer crosstalk values")
    if conditions.max_crosstalk:
        ways.append("raise the infidelity bound, or lower the maximum crosstalk")
    elif max(conditions.crosstalk, default=0.0) > 0.8:
        ways.append("lower the crosstalk, which is too near 1 to tell the ions apart")
    if conditions.least_inner_area:
        ways.append("lengthen the pi time, or leave it out to allow gaps")
    return InputError(
        f"no solution found with up to {tried} pulse{'s' * (tried > 1)}; "
        f"relax the request: {'; or '.join(ways)}"
    )


def _least_inner_area(pi_time: float, corpse: bool) -> float:
    if pi_time < MIN_PI_TIME:
        raise InputError(f"a search needs a pi time of {MIN_PI_TIME * 1e9:g} ns or more")
    # The margin keeps a pulse at its bound from falling short of it through rounding.
    least = math.pi * GAPLESS_PULSE_TIME / pi_time * (1 + 1e-9)
    if corpse and least > 5 * math.pi / 3:
        raise InputError(
            "no solution: CORPSE's middle pulse, as short as 5 pi / 3, would leave gaps; lengthen "
            f"the pi time past {0.6e6 * GAPLESS_PULSE_TIME:g} us, or leave it out to allow them"
        )
    return least


def conditions_for(options: Options, wanted: Conditions) -> Conditions:
    """`wanted`, the short way about an axis in the X-Z plane, and without gaps at the pi time."""
    gate = wanted.gate.short_way()
    least = _least_inner_area(options.pi_time, options.corpse) if options.pi_time else 0.0
    return replace(
        wanted,
        gate=Gate(gate.angle, 0.0, gate.latitude),
        least_inner_area=least,
        corpse=options.corpse and least > 0,
    )


def _solve(
    options: Options, wanted: Conditions, pulses: int | None, progress: Progress
) -> Sequence:
    gate = wanted.gate.short_way()
    if not gate.angle:
        return Sequence([], [])
    conditions = conditions_for(options, wanted)
    if (conditions, pulses) not in _found:
        search = LeastAreaSearch(conditions, pulses, closed_forms(conditions.gate))
        sequence = search.run(progress)
        if sequence is None:
            raise _no_solution(conditions, pulses or search.most_tried, pulses is None)
        if len(_found) >= _REMEMBERED:
            _found.clear()
        _found[conditions, pulses] = sequence
    return _found[conditions, pulses].advanced(gate.phase)


def shortest(options: Options, progress: Progress) -> Sequence:
    """The least area found at a narrowband order."""
    pulses = options.pulses or DEFAULT_PULSES[options.order] + 2 * len(options.robust)
    return _solve(
        options, Conditions(options.gate, options.order, options.robust), pulses, progress
    )


def tailored(options: Options, progress: Progress) -> Sequence:
    """The least area found that leaves given neighbours alone, or bounds their infidelity."""
    wanted = Conditions(
        options.gate,
        crosstalk=tuple(sorted(set(options.crosstalk))),
        free_z=options.free_z,
        max_crosstalk=options.max_crosstalk,
        infidelity=options.infidelity,
    )
    if len(wanted.imposed_crosstalk()) > MAX_NEIGHBOURS:
        raise InputError(
            f"tailored takes at most {MAX_NEIGHBOURS} different crosstalk values, not "
            f"{len(wanted.crosstalk)}: for more, bound the infidelity up to a maximum crosstalk"
        )
    if (nearest := max((*wanted.crosstalk, wanted.max_crosstalk))) > MAX_CROSSTALK:
        raise InputError(
            f"crosstalk {nearest:g} is too near 1 to tell the ions apart: "
            f"the limit is {MAX_CROSSTALK}"
        )
    return _solve(options, wanted, options.pulses, progress)

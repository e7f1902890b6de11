"""The errors of a sequence, term by term: on a neighbour, and on the addressed ion."""

from taskseq_core.inputs import parse_number
from taskseq_core.inputs.bounds import whole
from taskseq_core.sequences import series
from taskseq_core.sequences.search.toggling import TogglingFrame
from taskseq_core.sequences.sequence import Sequence
from taskseq_core.sequences.su2 import Floats

MAX_TERMS = 64


def error_terms(sequence: Sequence, order: int) -> Floats:
    """The paper's F_1 to F_order, as rows f_m = (x, y, z) with F_m = -i f_m.sigma / 2.

    A neighbour evolves by exp(sum_m epsilon^m F_m). Row 1 is the gap in the polygon of
    area * exp(i phase), and for a closed polygon row 2 is -Z times its signed area.
    """
    count = whole(parse_number(order, "order"), "order", 1, MAX_TERMS)
    return series.log_terms(sequence.areas, sequence.phases, count)


def infidelity_coefficient(sequence: Sequence, order: int | None = None) -> float:
    """The c of a neighbour's leading infidelity, c epsilon^(2 order + 2)."""
    term = error_terms(sequence, (sequence.order if order is None else order) + 1)[-1]
    return float(term @ term) / 8


def amplitude_error(sequence: Sequence) -> Floats:
    """The g for which a field 1 + a times too strong gives U exp(-i a g.sigma / 2), to first order.

    It is the sum of the pulses' generators in the toggling frame. The infidelity is |a g|^2 / 8.
    """
    return TogglingFrame.of(sequence.areas, sequence.phases).amplitude_error()[0]


def detuning_error(sequence: Sequence) -> Floats:
    """The g for which a detuning d gives U exp(-i d g.sigma / 2), to first order.

    It is the integral of Z in the toggling frame, and d is in units of the Rabi frequency.
    """
    return TogglingFrame.of(sequence.areas, sequence.phases).detuning_error()[0]

"""A sequence as a QuTiP Hamiltonian, to put into a larger model: motion, decay, more levels."""

import math
from bisect import bisect_right
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from taskseq_core.errors import InputError
from taskseq_core.inputs import parse_number, parse_time
from taskseq_core.sequences.sequence import Sequence
from taskseq_core.sequences.su2 import Floats

if TYPE_CHECKING:
    from qutip import QobjEvo


def _step(edges: list[float], values: list[float], t: float) -> float:
    # QuTiP's own array coefficients take times that differ by under 1e-8 for evenly spaced, which
    # misplaces the edges of a sequence timed in seconds.
    pulse = bisect_right(edges, t) - 1
    return values[pulse] if 0 <= pulse < len(values) else 0.0


def to_qutip(
    sequence: Sequence, pi_time: float = math.pi, *, epsilon: float = 1.0, detuning: float = 0.0
) -> tuple["QobjEvo", Floats]:
    """The Hamiltonian, and the times of the pulse edges from 0 to the end of the sequence.

    H(t) = Omega (epsilon (X cos phase(t) + Y sin phase(t)) + detuning Z) / 2, where the Rabi
    frequency Omega is pi / `pi_time`: by default 1. The drive is off outside the sequence. Keep a
    solver's `max_step` under the shortest pulse, or it may step over one.
    """
    try:
        import qutip
    except ImportError:
        raise ImportError("to_qutip needs QuTiP 5: pip install qutip") from None

    pi_time = parse_time(pi_time, "the pi time")
    if pi_time <= 0:
        raise InputError(f"the pi time must be positive, not {pi_time:g}")
    rabi = math.pi / pi_time
    field = parse_number(epsilon, "epsilon") * rabi
    times = np.concatenate([[0.0], np.cumsum(sequence.areas)]) / rabi
    steps = partial(_step, times.tolist())
    terms = [
        parse_number(detuning, "detuning") * rabi * qutip.sigmaz() / 2,
        [field * qutip.sigmax() / 2, partial(steps, np.cos(sequence.phases).tolist())],
        [field * qutip.sigmay() / 2, partial(steps, np.sin(sequence.phases).tolist())],
    ]
    return qutip.QobjEvo(terms, function_style="pythonic"), times

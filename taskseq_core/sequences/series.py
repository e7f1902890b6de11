"""A neighbour's propagator as a power series in the crosstalk, and the logarithm of that series."""

import math

import numpy as np

from taskseq_core.sequences import su2
from taskseq_core.sequences.su2 import Complexes, Floats, Pair

MAX_ORDER = 8
"""The highest order that is told apart. A sequence that never moves a neighbour has it too."""


def _convolve(left: Complexes, right: Complexes) -> Complexes:
    """The product of power series that run along the last axis, cut to the same length."""
    out = np.zeros(np.broadcast_shapes(left.shape, right.shape), dtype=complex)
    size = np.size(out, axis=-1)
    for power in range(size):
        out[..., power:] += left[..., power, None] * right[..., : size - power]
    return out


def _multiply(later: Pair, earlier: Pair) -> Pair:
    (a, b), (c, d) = later, earlier
    return _convolve(a, c) - _convolve(b.conj(), d), _convolve(b, c) + _convolve(a.conj(), d)


def _propagator_series(areas: Floats, phases: Floats, order: int) -> Pair:
    # Pulses of no area make up a power of two, so that every step can pair them all.
    padding = (1 << max(len(areas) - 1, 0).bit_length()) - len(areas)
    areas, phases = np.pad(areas, (0, padding)), np.pad(phases, (0, padding))
    powers = np.arange(order + 1)
    factorials = np.array([float(math.factorial(power)) for power in powers])
    terms = (areas[:, None] / 2) ** powers / factorials * np.array([1, -1j, -1, 1j])[powers % 4]
    a = np.where(powers % 2, 0, terms)
    b = np.where(powers % 2, terms * np.exp(1j * phases)[:, None], 0)
    while len(a) > 1:
        a, b = _multiply((a[1::2], b[1::2]), (a[::2], b[::2]))
    return a[0], b[0]


def log_terms(areas: Floats, phases: Floats, order: int) -> Floats:
    """Rows f_1 ... f_order of U(epsilon) = exp(-i sum_m epsilon^m f_m.sigma / 2)."""
    a, b = _propagator_series(areas, phases, order)
    a[0] = 0
    power, log = (a, b), (a, b)
    for exponent in range(2, order + 1):
        power = _multiply(power, (a, b))
        weight = (-1) ** (exponent + 1) / exponent
        log = log[0] + weight * power[0], log[1] + weight * power[1]
    return 2 * su2.pauli_part(log)[1:]


def leading_term(areas: Floats, phases: Floats, power: int) -> Floats:
    """f_power where all the terms before it vanish, so that no logarithm is needed."""
    return 2 * su2.pauli_part(_propagator_series(areas, phases, power))[-1]


def narrowband_order(areas: Floats, phases: Floats, precision: float = 1e-10) -> int:
    """How many leading terms vanish, for pulses that are known to a relative `precision`."""
    if not len(areas):
        return MAX_ORDER
    sizes = 2 * np.linalg.norm(su2.pauli_part(_propagator_series(areas, phases, MAX_ORDER)), axis=1)
    # A wrong pulse adds an error to term 1, which reaches term m through m - 1 commutators with
    # the pulses before it: at most the reach of the polygon each.
    reach = np.abs(np.cumsum(areas * np.exp(1j * phases))).max()
    for order in range(MAX_ORDER):
        if sizes[order + 1] > precision * areas.sum() * reach**order / math.factorial(order):
            return order
    return MAX_ORDER

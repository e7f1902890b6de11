"""Rotations of a qubit as pairs (a, b), which stand for the matrix [[a, -b*], [b, a*]].

A pair costs half of a matrix to multiply, and keeps the Pauli part apart from the trace, so that
an infidelity of 1e-20 is not lost beside 1.
"""

import cmath
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Pair = tuple[Any, Any]
"""Two complex numbers, or two complex arrays of one shape."""

_FEW_PULSES = 64
"""Up to this many, one resonant propagator is quicker without NumPy."""
_BLOCK = 4096
"""Pulses times points that are multiplied at once: few enough to stay in the cache."""


def multiply(later: Pair, earlier: Pair) -> Pair:
    (a, b), (c, d) = later, earlier
    return a * c - b.conjugate() * d, b * c + a.conjugate() * d


def inverse(pair: Pair) -> Pair:
    return pair[0].conjugate(), -pair[1]


def turned(pair: Pair, angle: Any) -> Pair:
    """The rotation, and after it exp(-i angle Z / 2)."""
    factor = np.exp(-0.5j * angle)
    return pair[0] * factor, pair[1] * factor.conjugate()


def z_angle(pair: Pair) -> Floats:
    """The z, from -pi to pi, of the exp(-i z Z / 2) that is nearest to the rotation."""
    return 0.0 - np.angle(pair[0] ** 2)


def pauli_part(pair: Pair) -> Floats:
    """The vector v of U = w - i v.sigma, along the last axis."""
    a, b = pair
    return np.stack([-np.imag(b), np.real(b), -np.imag(a)], axis=-1)


def angle_and_axis(pair: Pair) -> tuple[float, Floats]:
    """The angle, from 0 to 2 pi, and the unit axis of one rotation. The identity's axis is X."""
    vector = pauli_part(pair)
    sine = float(np.linalg.norm(vector))
    axis = vector / sine if sine > 1e-14 else np.array([1.0, 0.0, 0.0])
    return 2 * float(np.arctan2(sine, np.real(pair[0]))), axis


def infidelity(pair: Pair) -> Floats:
    """1 - |tr U / 2|, against the identity."""
    a, b = pair
    return (np.imag(a) ** 2 + np.abs(b) ** 2) / (1 + np.abs(np.real(a)))


def matrix(pair: Pair) -> Complexes:
    a, b = pair
    if not np.ndim(a):
        return np.array([[a, -b.conjugate()], [b, a.conjugate()]])
    out = np.empty((*np.shape(a), 2, 2), dtype=complex)
    out[..., 0, 0], out[..., 0, 1] = a, -np.conjugate(b)
    out[..., 1, 0], out[..., 1, 1] = b, np.conjugate(a)
    return out


def evolve(
    areas: Floats, phases: Floats, epsilon: ArrayLike = 1.0, detuning: ArrayLike = 0.0
) -> Pair:
    """The product of the pulses exp(-i area (epsilon sigma(phase) + detuning Z) / 2).

    `epsilon` and `detuning` broadcast against each other, and give the pair its shape.
    """
    is_one = isinstance(epsilon, float) and isinstance(detuning, float) and math.isfinite(epsilon)
    if is_one and not detuning and len(areas) <= _FEW_PULSES:
        return _evolve_one(areas, phases, epsilon)
    drive, offset = np.asarray(epsilon, dtype=float), np.asarray(detuning, dtype=float)
    if drive.shape != offset.shape:
        drive, offset = np.broadcast_arrays(drive, offset)
    shape = drive.shape
    drive, offset = drive.ravel(), offset.ravel()
    a, b = np.ones(drive.size, dtype=complex), np.zeros(drive.size, dtype=complex)
    half, direction = areas[:, None] / 2, -1j * np.exp(1j * phases)[:, None]
    for start in range(0, drive.size, _BLOCK):
        points = slice(start, start + _BLOCK)
        step = _BLOCK // len(drive[points])
        for first in range(0, len(areas), step):
            some = slice(first, first + step)
            part = _product(*_pulses(half[some], direction[some], drive[points], offset[points]))
            a[points], b[points] = multiply(part, (a[points], b[points])) if first else part
    return a.reshape(shape), b.reshape(shape)


def _evolve_one(areas: Floats, phases: Floats, epsilon: Any) -> Pair:
    pair = 1 + 0j, 0j
    for turn, phase in zip((areas * (epsilon / 2)).tolist(), phases.tolist(), strict=True):
        pair = multiply((math.cos(turn), -1j * cmath.rect(math.sin(turn), phase)), pair)
    return np.complex128(pair[0]), np.complex128(pair[1])


def _pulses(half: Floats, direction: Complexes, drive: Floats, offset: Floats) -> Pair:
    if not offset.any():
        turn = half * drive
        return np.cos(turn), np.sin(turn) * direction
    turn = half * np.hypot(drive, offset)
    reach = half * np.sinc(turn / np.pi)
    return np.cos(turn) - 1j * reach * offset, reach * drive * direction


def _product(a: Any, b: Any) -> Pair:
    """Multiply along the first axis, neighbours first, so that long sequences take few steps."""
    tail: Pair | None = None
    while len(a) > 1:
        if len(a) % 2:
            last = a[-1], b[-1]
            tail = last if tail is None else multiply(tail, last)
        a, b = multiply((a[1::2], b[1::2]), (a[:-1:2], b[:-1:2]))
    return (a[0], b[0]) if tail is None else multiply(tail, (a[0], b[0]))

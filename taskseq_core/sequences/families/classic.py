"""Sequences known in closed form. Each turns about X by 0 to 2 pi, and `aimed` moves its axis.

Merrill et al. take SK1, NB1 and the N2j family from Wimperis (1994) and Brown et al. (2004).
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from taskseq_core.errors import InputError
from taskseq_core.sequences.gate import Gate, read_angle
from taskseq_core.sequences.sequence import Sequence, wrap_phases


def sk1(angle: float) -> Sequence:
    """(angle, 0), (2 pi, f), (2 pi, -f) with cos f = -angle / 4 pi: order 1.

    Merrill et al. print cos f without the minus sign, and with that the triangle does not close.
    """
    f = math.acos(-angle / (4 * math.pi))
    return Sequence([angle, math.tau, math.tau], [0, f, math.tau - f])


def pb1(angle: float) -> Sequence:
    """(angle, 0), (2 pi, f), (4 pi, -f), (2 pi, f) with cos f = -angle / 8 pi.

    It has order 2, and is robust to the addressed ion's amplitude to second order as well.
    """
    f = math.acos(-angle / (8 * math.pi))
    return Sequence([angle, math.tau, 2 * math.tau, math.tau], [0, f, math.tau - f, f])


def n2j(angle: float, order: int) -> Sequence:
    """The narrowband sequence of order 2, 4 or 6 for a rotation about X. Order 2 is NB1.

    The plain pulse is followed by S_j(1), where S_1(m) is (m pi, f), (2 m pi, -f), (m pi, f), and
    S_j(m) is S_(j-1)(-2 m) with 4^(j-1) copies of S_(j-1)(m) on each side. The phase f closes the
    polygon: cos f = -angle / (4 pi sum m).
    """
    if order not in (2, 4, 6):
        raise InputError(
            f"the N2j order is 2, 4 or 6, not {order} (order 8 takes over 100,000 pulses)"
        )
    gate = Gate.about(read_angle(angle, "angle")).within_one_turn()
    weights = np.ones(1)
    for level in range(1, int(order) // 2):
        side = np.tile(weights, 4**level)
        weights = np.concatenate([side, -2 * weights, side])
    f = math.acos(-gate.angle / (4 * math.pi * weights.sum()))
    areas = np.outer(weights, [math.pi, math.tau, math.pi]).ravel()
    loop = Sequence(areas, np.tile([f, -f, f], len(weights)))
    return (Sequence([gate.angle], [0]) + loop).advanced(gate.phase)


def plain_pulse(gate: Gate) -> Sequence:
    """One pulse, with two more to tilt it if the axis is out of the plane."""
    return aimed(_pulse, gate) if gate.latitude else _pulse(gate.angle).advanced(gate.phase)


def _pulse(angle: float) -> Sequence:
    return Sequence([angle], [0])


def aimed(about_x: Callable[[float], Sequence], gate: Gate) -> Sequence:
    """A sequence about X, moved to the gate's axis by a phase advance and two outer pulses."""
    gate = gate.within_one_turn()
    if not gate.angle:
        return Sequence([], [])
    # PB1 is chosen for its passband, which plain outer pulses would spoil.
    outer = about_x if about_x is pb1 else _pulse
    sequence = about_x(gate.angle)
    if gate.latitude and gate.short_way().angle:
        tilt = outer(abs(gate.latitude)).advanced(math.copysign(math.pi / 2, gate.latitude))
        sequence = tilt + sequence + tilt.advanced(math.pi)
    return sequence.advanced(gate.phase)


def with_corpse(sequence: Sequence) -> Sequence:
    """Each pulse replaced by CORPSE, which removes the first-order error from detuning.

    Pulse (t, p) becomes (2 pi + t/2 - k, p), (2 pi - 2 k, p + pi), (t/2 - k, p) with
    sin k = sin(t/2) / 2. The three are collinear, so a resonant neighbour evolves as before.
    """
    half = sequence.areas[:, None] / 2
    k = np.arcsin(np.sin(half) / 2)
    areas = np.hstack([math.tau + half - k, math.tau - 2 * k, half - k])
    phases = wrap_phases(sequence.phases[:, None] + [0, math.pi, 0])
    return replace(sequence, areas=areas.ravel(), phases=phases.ravel())

"""What a sequence does, in figures: its gate, order, crosstalk and robustness."""

import math
from dataclasses import dataclass

import numpy as np

from taskseq_core.sequences import series
from taskseq_core.sequences.gate import Gate
from taskseq_core.sequences.sequence import Sequence
from taskseq_core.sequences.su2 import Floats
from taskseq_core.sequences.terms import (
    amplitude_error,
    detuning_error,
    infidelity_coefficient,
)

PROBE = 0.01
"""The amplitude error, and the detuning in Rabi frequencies, at which robustness is shown."""


@dataclass(frozen=True)
class Description:
    """Infidelities are against `gate` on the addressed ion, and the identity on neighbours.

    `rounding` is the last digit of areas and phases that were evidently rounded, in radians, or 0.
    The order holds to that digit.
    """

    area: float
    order: int
    rounding: float
    infidelity_coefficient: float
    gate_infidelity: float
    amplitude_sensitivity: float
    detuning_sensitivity: float
    amplitude_infidelity: float
    detuning_infidelity: float
    neighbour_infidelity: list[float]
    neighbour_inversion: list[float]
    neighbour_z_phase: list[float]


def _last_digit(values: Floats) -> float:
    """The step, in radians, of a table that was printed in radians, units of pi or degrees.

    Numbers as round as 0.5 pi or 90 degrees are taken to be exact.
    """
    steps = sorted(
        (unit / 10**n for unit in (1, math.pi, math.pi / 180) for n in range(9)), reverse=True
    )
    for step in steps:
        if np.all(np.abs(values - step * np.round(values / step)) < 1e-14 * (1 + np.abs(values))):
            return step if step < 4e-3 else 0.0
    return 0.0


def describe(
    sequence: Sequence, gate: Gate, crosstalk: list[float], typed: bool = False
) -> Description:
    """`typed` says that the numbers come from a file, and so may have been rounded."""
    order, rounding = sequence.order, 0.0
    if typed and len(sequence):
        by_area, by_phase = _last_digit(sequence.areas), _last_digit(sequence.phases)
        precision = by_phase + by_area * len(sequence) / sequence.area
        if 1e-10 < precision < 1e-2:
            order = series.narrowband_order(sequence.areas, sequence.phases, precision / 2)
            rounding = max(by_area, by_phase) if order > sequence.order else 0.0
    both_ways = np.array([-PROBE, PROBE])
    return Description(
        area=sequence.area,
        order=order,
        rounding=rounding,
        infidelity_coefficient=infidelity_coefficient(sequence, order),
        gate_infidelity=float(gate.infidelity(sequence)),
        amplitude_sensitivity=float(np.linalg.norm(amplitude_error(sequence))),
        detuning_sensitivity=float(np.linalg.norm(detuning_error(sequence))),
        amplitude_infidelity=float(gate.infidelity(sequence, 1 + both_ways).max()),
        detuning_infidelity=float(gate.infidelity(sequence, 1.0, both_ways).max()),
        neighbour_infidelity=sequence.infidelity(crosstalk).tolist(),
        neighbour_inversion=sequence.inversion(crosstalk).tolist(),
        neighbour_z_phase=sequence.z_phase(crosstalk).tolist(),
    )

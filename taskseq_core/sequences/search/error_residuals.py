"""A gate's total error as a sum of squares with exact derivatives, for many sequences at once.

An infidelity is half the square of a Pauli part, and a mean over noise is a weighted sum over a
few samples of it. A pulse's area is its least area plus u^2, so the cost of time is a square too.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from taskseq_core.sequences import su2
from taskseq_core.sequences.budget import Lab, gaussian_factors
from taskseq_core.sequences.gate import Gate
from taskseq_core.sequences.search.toggling import TogglingFrame, pauli_slopes
from taskseq_core.sequences.su2 import Floats

_EXACT_GATE_WEIGHT = 30.0


@dataclass(frozen=True)
class Samples:
    """Fields and detunings that ions may see, with their weights. `ion` 0 is the addressed one."""

    ion: Floats
    field: Floats
    detuning: Floats
    weight: Floats

    @classmethod
    def of(cls, lab: Lab, addressed_nodes: int, neighbour_nodes: int) -> "Samples":
        """A fixed error counts as noise of that size, whose cost is much the same, and smooth."""
        noise = float(np.hypot(lab.amplitude_noise, lab.amplitude_error))
        ions = [(1.0, 0.0, noise, 1, addressed_nodes)] + [
            (
                one.crosstalk,
                one.detuning,
                np.hypot(noise, one.crosstalk_error),
                alike,
                neighbour_nodes,
            )
            for one, alike in Counter(lab.neighbours).items()
            if one.crosstalk
        ]
        offsets = sorted({-lab.detuning, lab.detuning})
        rows = [(0, 1.0, 0.0, _EXACT_GATE_WEIGHT)] + [
            (ion, crosstalk * factor, detuning + offset, alike * weight / len(offsets))
            for ion, (crosstalk, detuning, spread, alike, nodes) in enumerate(ions)
            for factor, weight in zip(*gaussian_factors(spread, nodes), strict=True)
            for offset in offsets
        ]
        return cls(*np.array(rows).T)


class ErrorResiduals:
    """A point is the pulses' u and then their phases. `price` is the cost of a radian of area."""

    def __init__(
        self, gate: Gate, samples: Samples, free_z: bool, least: Floats, price: float
    ) -> None:
        self.samples, self.least, self.price = samples, least, price
        neighbour = samples.ion > 0
        undo = su2.inverse(gate.pair)
        self._undo = np.where(neighbour, 1, undo[0])[:, None], (undo[1] * ~neighbour)[:, None]
        self._idle = (samples.detuning * neighbour)[:, None]
        # Row k averages over the samples of k's ion, if that ion's Z phase is tracked.
        same = (samples.ion[:, None] == samples.ion) * samples.weight
        self._tracked = same / same.sum(axis=1, keepdims=True) * (neighbour & free_z)[:, None]

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        starts, pulses = len(points), len(self.least)
        roots = points[:, :pulses]
        areas = np.ascontiguousarray((self.least + roots**2).T)[:, None]
        phases = np.ascontiguousarray(points[:, pulses:].T)[:, None]
        field, detuning = self.samples.field[:, None], self.samples.detuning[:, None]
        frame = TogglingFrame.of(areas * field, phases, areas * detuning)
        generators = frame.generators(field)
        generators[:, :pulses] += detuning * frame.pole[:, :-1] - self._idle * frame.pole[:, -1:]
        left = su2.turned(su2.multiply(self._undo, frame.total), -self._idle * areas.sum(axis=0))
        left = su2.turned(left, 2 * np.angle(self._tracked @ left[0] + 1e-300))
        parts, part_slopes = pauli_slopes(left, generators)
        part_slopes[2] -= self._tracked @ part_slopes[2]

        size = np.sqrt(self.samples.weight / 2)[:, None]
        rows = 3 * len(size)
        slopes = np.zeros((starts, rows + pulses, 2 * pulses))
        slopes[:, :rows] = (size * part_slopes).transpose(3, 0, 2, 1).reshape(starts, rows, -1)
        slopes[:, :rows, :pulses] *= 2 * roots[:, None]
        slopes[:, rows:, :pulses] = np.sqrt(self.price) * np.eye(pulses)
        values = np.hstack([(size * parts).reshape(rows, starts).T, np.sqrt(self.price) * roots])
        return values, slopes

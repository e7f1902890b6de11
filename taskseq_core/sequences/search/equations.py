"""The conditions on a free sequence as equations with exact derivatives, for many at once.

Inequalities become equations through the choice of variables. A pulse's area is its least area
plus u^2, so the total area is a sum of squares. A bound on the infidelity says that the Pauli part
of the neighbour's propagator lies in a ball, so at each of a few crosstalk values, the nodes, that
part is set equal to a point of the ball, which has three variables of its own.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from taskseq_core.sequences import su2
from taskseq_core.sequences.search.conditions import TOLERANCE, Conditions
from taskseq_core.sequences.search.toggling import TogglingFrame, pauli_slopes
from taskseq_core.sequences.su2 import Floats

Block = tuple[Floats, Floats]
"""Residuals (rows, starts), and their derivatives (rows, areas and then phases, starts)."""


@dataclass(frozen=True)
class InfidelityBall:
    """The bound on the neighbour's Pauli part, and the crosstalk values where it is imposed."""

    nodes: Floats
    radius: float

    @classmethod
    def of(cls, nodes: Floats, infidelity: float) -> "InfidelityBall":
        return cls(nodes, math.sqrt(infidelity * (2 - infidelity)))

    def place(self, variables: Floats) -> tuple[Floats, Floats]:
        """The points for variables (..., 3), with derivatives. Length 1/2 gives the surface."""
        shrink = 4 / (1 + 4 * (variables**2).sum(axis=-1, keepdims=True))
        unit = shrink * variables
        slopes = shrink[..., None] * np.eye(3) - 2 * unit[..., None] * unit[..., None, :]
        return self.radius * unit, self.radius * slopes

    def variables(self, points: Floats) -> Floats:
        """The inverse of `place`, kept just inside the surface, where `place` is stationary."""
        length = np.linalg.norm(points, axis=-1, keepdims=True) / self.radius
        unit = points / self.radius / np.maximum(length / 0.98, 1)
        return unit / (2 + 2 * np.sqrt(1 - (unit**2).sum(axis=-1, keepdims=True)))


def _polygon(areas: Floats, phases: Floats, order: int) -> Iterator[Block]:
    """The polygon closes, and for order 2 encloses no signed area."""
    heading = np.exp(1j * phases)
    sides = areas * heading
    gap, changes = sides.sum(axis=0), np.concatenate([heading, 1j * sides])
    yield np.array([gap.real, gap.imag]) / 2, np.array([changes.real, changes.imag]) / 2
    if order >= 2:
        before = np.cumsum(sides, axis=0) - sides
        lever = np.tile((2 * before + sides - gap).conj(), (2, 1))
        yield (before.conj() * sides).imag.sum(axis=0)[None] / 8, (lever * changes).imag[None] / 8


def _higher_terms(areas: Floats, phases: Floats, order: int) -> Iterator[Block]:
    """The terms in epsilon^3 and epsilon^4 of a neighbour's propagator (a, b) vanish.

    Even powers belong to a and odd ones to b, so one series holds both. Along its second axis,
    entry 0 is the value, and each other has one pulse replaced by a derivative of that pulse.
    """
    pulses, starts = areas.shape
    series = np.zeros((order + 1, 1 + 2 * pulses, starts), dtype=complex)
    series[0] = 1
    for pulse, (area, phase) in enumerate(zip(areas, phases, strict=True)):
        before, heading = series.copy(), -1j * np.exp(1j * phase)
        varied = [1 + pulse, 1 + pulses + pulse]
        series[:, varied] = 0
        for power in range(1, order + 1):
            slope = (
                (area / 2) ** (power - 1) / (2 * math.factorial(power - 1)) * (-1) ** (power // 2)
            )
            term = np.tile(slope * area / power, (1 + 2 * pulses, 1)).astype(complex)
            term[varied] = slope, 1j * term[0] * (power % 2)
            term *= heading if power % 2 else 1
            for earlier in range(order + 1 - power):
                factor = -term.conj() if power % 2 and earlier % 2 else term
                series[earlier + power] += factor * before[earlier]
    # The scales keep each equation about as steep as those of the polygon.
    for rows in [series[3].real / 4, series[3].imag / 4, series[-1].imag / 12][: order - 1]:
        yield rows[None, 0], rows[None, 1:]


def _neighbours(areas: Floats, phases: Floats, crosstalk: Floats) -> tuple[Floats, Floats]:
    """Pauli parts (3, neighbours, starts), and derivatives (3, variables, neighbours, starts)."""
    frame = TogglingFrame.of(areas[:, None] * crosstalk[:, None], phases[:, None])
    return pauli_slopes(frame.total, frame.generators(crosstalk[:, None]))


def _left_alone(areas: Floats, phases: Floats, crosstalk: Floats, free_z: bool) -> Iterator[Block]:
    """The Pauli parts vanish.

    X and Y go as epsilon and Z as its square, and what remains is smooth in epsilon^2. Dividing
    those powers out and taking divided differences keeps small and close values well conditioned.
    """
    column = crosstalk[:, None]
    values, slopes = _neighbours(areas, phases, crosstalk)
    scale = np.array([column, column, 2 * column**2])
    both = np.concatenate([values[:, None], slopes], axis=1) / scale[:, None]
    divided = np.ones_like(column)
    for k in range(1, len(crosstalk)):
        # Dividing by less than 1e-8 in all would lift the rounding above the search's tolerance.
        spacing = np.maximum(10 * (column[k - 1] ** 2 - column[k:] ** 2), 1e-8 / divided[k:])
        divided[k:] *= spacing
        both[:, :, k:] = (both[:, :, k - 1 : k] - both[:, :, k:]) / spacing
    for k in range(len(crosstalk)):
        z_matters = not free_z and 20 * crosstalk[k] ** 2 > TOLERANCE
        rows = both[: 3 if z_matters else 2, :, k]
        yield rows[:, 0], rows[:, 1:]


class Equations:
    """For a fixed number of pulses. A point is their u, their phases, and the ball's variables."""

    def __init__(
        self, conditions: Conditions, pulses: int, ball: InfidelityBall | None = None
    ) -> None:
        self.conditions, self.pulses, self.ball = conditions, pulses, ball
        self.least = conditions.least_areas(pulses)
        self._undo_gate = su2.inverse(conditions.gate.pair)
        self._crosstalk = np.array(conditions.imposed_crosstalk())

    def points(self, areas: Floats, phases: Floats) -> Floats:
        """From areas and phases, (starts, pulses) each. Too short an area is lengthened."""
        spare = areas - self.least
        # At u = 0 nothing pulls on an area, so none starts quite at its bound.
        spare = np.where(self.least > 0, np.maximum(spare, 1e-3), spare)
        columns = [np.sqrt(spare), phases]
        if self.ball:
            parts = _neighbours((self.least + spare).T, phases.T, self.ball.nodes)[0]
            columns.append(self.ball.variables(parts.T).reshape(len(areas), -1))
        return np.concatenate(columns, axis=1)

    def areas_and_phases(self, points: Floats) -> tuple[Floats, Floats]:
        count = self.pulses
        return self.least + points[:, :count] ** 2, points[:, count : 2 * count]

    def _blocks(self, areas: Floats, phases: Floats) -> Iterator[Block]:
        conditions, frame = self.conditions, TogglingFrame.of(areas, phases)
        yield pauli_slopes(su2.multiply(self._undo_gate, frame.total), frame.generators())
        if conditions.order:
            yield from _polygon(areas, phases, conditions.order)
        if conditions.order > 2:
            yield from _higher_terms(areas, phases, conditions.order)
        for name in conditions.robust:
            error, slopes = (
                frame.amplitude_error() if name == "amplitude" else frame.detuning_error()
            )
            yield error / 2, slopes / 2
        if len(self._crosstalk):
            yield from _left_alone(areas, phases, self._crosstalk, conditions.free_z)

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        areas, phases = (np.ascontiguousarray(part.T) for part in self.areas_and_phases(points))
        blocks = list(self._blocks(areas, phases))
        values = np.concatenate([block[0] for block in blocks]).T.copy()
        slopes = np.concatenate([block[1] for block in blocks]).transpose(2, 0, 1).copy()
        if self.ball:
            values, slopes = self._with_bound(self.ball, points, (areas, phases), (values, slopes))
        slopes[:, :, : self.pulses] *= 2 * points[:, None, : self.pulses]
        return values, slopes

    def _with_bound(
        self, ball: InfidelityBall, points: Floats, pulses: Block, others: Block
    ) -> Block:
        starts, rows, own = others[1].shape
        parts, part_slopes = _neighbours(*pulses, ball.nodes)
        inside, inside_slopes = ball.place(points[:, own:].reshape(starts, -1, 3))
        slopes = np.zeros((starts, rows + 3 * len(ball.nodes), points.shape[1]))
        slopes[:, :rows, :own] = others[1]
        slopes[:, rows:, :own] = 2 * part_slopes.transpose(3, 2, 0, 1).reshape(starts, -1, own)
        for node in range(len(ball.nodes)):
            row, column = rows + 3 * node, own + 3 * node
            slopes[:, row : row + 3, column : column + 3] = -2 * inside_slopes[:, node]
        return np.hstack([others[0], 2 * (parts.T - inside).reshape(starts, -1)]), slopes

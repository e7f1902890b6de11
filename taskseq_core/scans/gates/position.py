"""Inversion against position in a Gaussian beam.

The field is epsilon = peak exp(-((x - centre) / reach)^2), where reach = waist / sin(beam_angle).
The peak is free, because the pi time was measured at home, which need not be the beam's centre.
The levels read for no inversion and for full inversion are fitted apart. With one fidelity for
both, the gate's own errors at the centre would lift the wings, and make the waist too small.
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from taskseq_core.analysis import Estimate, Fit, Result
from taskseq_core.analysis.fitting import grid, verdict
from taskseq_core.analysis.fitting.likelihood import PoorFit, Solution, Values, fit_traces
from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.config.settings import Settings
from taskseq_core.inputs import parse_length
from taskseq_core.scans.arguments import axis, evenly
from taskseq_core.scans.gates import resolve_gates
from taskseq_core.scans.request import Axis, Request
from taskseq_core.scans.scan import Point, Scan
from taskseq_core.sequences import Sequence

_REACH = (-0.1, 0.1, "m")
_PEAK = (0.3, 3.0)


@dataclass(frozen=True)
class Position(Request):
    """Inversion against the ion's `position`, in metres along the trap axis."""

    kind = "position"
    title = "Position scan"
    axis = Axis("position_m", "Ion position", "µm", 1e-6)
    parsers = {"position": parse_length}

    sequences: str | tuple[Sequence, ...] = "simple,sk1,task1-tmin"
    angle: str = "pi"
    position: tuple[float, ...] = evenly(-50e-6, 50e-6, 51)
    shots: int = 200

    def positions(self, chain: ChainSettings) -> tuple[float, ...]:
        x = axis(self.position, "position", *_REACH)
        return float(x.min()), float(x.max())

    def lay_out(self, settings: Settings, folder: Path = Path()) -> Scan:
        x = axis(self.position, "position", *_REACH)
        gates = resolve_gates(self.sequences, self.angle, settings, folder)

        def point(trace: int, index: int) -> Point:
            return Point((gates[trace],), settings, float(x[index]))

        labels = tuple(gate.label for gate in gates)
        # The experiment gives `new_result` the lab's own angle between beam and trap axis.
        parameters = {"angle": str(self.angle).strip(), "beam_angle": math.pi / 4}
        return Scan(self.kind, x, labels, self.shots, settings, point, gates, parameters)

    @staticmethod
    def curve(result: Result, values: Values, trace: int, x: np.ndarray) -> np.ndarray:
        epsilon = values["peak"] * np.exp(-(((x - values["centre"]) / values["reach"]) ** 2))
        return verdict.levelled(result.sequences[trace].inversion(epsilon), values)

    @staticmethod
    def fit(result: Result) -> Fit:
        verdict.require_points(result, 5)
        first, span = result.x.min(), np.ptp(result.x)
        bounds = {
            "centre": (first - span, first + 2 * span),
            "reach": (span / 1000, span * 4),
            "peak": _PEAK,
            **verdict.LEVELS,
        }
        solution = fit_traces(result, Position.curve, bounds, _starts(result))
        sine = abs(math.sin(result.parameters["beam_angle"]))
        centre = solution.estimate("centre", "m")
        waist = solution.estimate(lambda values: values["reach"] * sine, "m")
        fidelity = solution.estimate(lambda values: (1 - values["floor"] + values["ceiling"]) / 2)
        estimates = {
            "beam_centre": centre,
            "beam_waist": waist,
            "peak_epsilon": solution.estimate("peak"),
            "detection_fidelity": fidelity,
        }
        for trace, name in enumerate(verdict.trace_names(result)):
            if width := _width(result, solution, trace):
                estimates[f"width[{name}]"] = width
        checks = [
            verdict.no_contrast(2 * fidelity.value - 1 < verdict.LEAST_CONTRAST),
            verdict.at_edge(result, "beam's centre", centre.value, span / 50),
            verdict.bad_chi_square(solution, "Check the calibrations and the voltage table."),
            verdict.ambiguous(solution, "centre", "reach"),
            verdict.too_uncertain("beam waist", waist, 0.1 * waist.value),
            verdict.too_uncertain("beam centre", centre, 0.1 * solution.values["reach"]),
        ]
        message = f"The beam is centred at {centre}, with a 1/e² radius of {waist}."
        return verdict.conclude(solution, checks, message, estimates)


def _starts(result: Result) -> list[Values]:
    inversion = np.where(result.measured, result.inversion, 0).max(axis=0)
    least = result.inversion[result.measured].min()
    if inversion.max() - least < 0.05:
        raise PoorFit(
            "The inversion is the same everywhere. Check that the addressing light is on, and that "
            "the scan crosses the beam."
        )
    lit = result.x[inversion > least + 0.3 * (inversion.max() - least)]
    width = max(np.ptp(lit), np.diff(np.unique(result.x)).min())
    centres = np.linspace(-0.5, 0.5, 13) * width + (lit.min() + lit.max()) / 2
    reaches = np.geomspace(0.2, 2.0, 13) * width
    peaks = np.geomspace(0.5, 2.0, 13)
    table = np.linspace(0, 2.0, 401)

    def cost(trace: int) -> np.ndarray:
        inversions = result.sequences[trace].inversion(table)

        def ideal(x: np.ndarray) -> np.ndarray:
            field = np.exp(-(((x - centres[:, None, None]) / reaches[:, None]) ** 2))
            return inversions[np.rint(field[:, :, None] * peaks[:, None] / table[1]).astype(int)]

        return grid.cost(result, trace, ideal)

    costs = np.sum([cost(trace) for trace in range(len(result.labels))], axis=0)
    places = grid.minima(costs, centre=centres, reach=reaches, peak=peaks)
    return [{**place, **verdict.USUAL_LEVELS} for place in places]


def _width(result: Result, beam: Solution, trace: int) -> Estimate | None:
    """The full width at half maximum along the axis, from this trace's own points."""
    peak, reach = beam.values["peak"], beam.values["reach"]
    epsilon = np.linspace(0, peak, 2001)
    inversion = result.sequences[trace].inversion(epsilon)
    if inversion.max() < 0.01:
        return None
    above = int(np.argmax(inversion >= inversion.max() / 2))
    crossing = slice(above - 1, above + 1)
    edge = np.interp(inversion.max() / 2, inversion[crossing], epsilon[crossing])

    def curve(result: Result, values: Values, trace: int, x: np.ndarray) -> np.ndarray:
        return Position.curve(result, {**beam.values, **values}, trace, x)

    own = fit_traces(result, curve, {"reach": (reach / 2, reach * 2)}, [beam.values], [trace])
    return own.estimate(lambda values: 2 * values["reach"] * math.sqrt(math.log(peak / edge)), "m")

"""Inversion against epsilon: theory, with one detection fidelity for all traces."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from taskseq_core.analysis import Estimate, Fit, Result
from taskseq_core.analysis.fitting import verdict
from taskseq_core.analysis.fitting.likelihood import PoorFit, Values, fit_traces, maximise
from taskseq_core.analysis.results.estimates import figures
from taskseq_core.analysis.results.intervals import fraction
from taskseq_core.config.settings import Settings
from taskseq_core.scans.arguments import axis, evenly
from taskseq_core.scans.gates import resolve_gates
from taskseq_core.scans.request import Axis, Request
from taskseq_core.scans.scan import Point, Scan
from taskseq_core.sequences import Sequence

_AREA_TOLERANCE = 0.01
MAX_EPSILON = 1000.0
# The summary shows the points nearest to a neighbour's epsilon and to the gate's.
_SHOWN = (0.2, 1.0)


@dataclass(frozen=True)
class Inversion(Request):
    """Inversion against `epsilon`, which scales every duration as crosstalk scales the field."""

    kind = "inversion"
    title = "Inversion scan"
    axis = Axis("epsilon", "Relative pulse area ε")

    sequences: str | tuple[Sequence, ...] = "simple,sk1,task1-tmin,task1-emin"
    angle: str = "pi"
    epsilon: tuple[float, ...] = evenly(0.0, 1.5, 31)
    shots: int = 100

    def lay_out(self, settings: Settings, folder: Path = Path()) -> Scan:
        x = axis(self.epsilon, "epsilon", 0, MAX_EPSILON)
        gates = resolve_gates(self.sequences, self.angle, settings, folder)

        def point(trace: int, index: int) -> Point:
            return Point((gates[trace].scaled(x[index]),), settings)

        labels = tuple(gate.label for gate in gates)
        parameters = {"angle": str(self.angle).strip()}
        return Scan(self.kind, x, labels, self.shots, settings, point, gates, parameters)

    @staticmethod
    def curve(result: Result, values: Values, trace: int, x: np.ndarray) -> np.ndarray:
        return verdict.detected(result.sequences[trace].inversion(x), values.get("fidelity", 1.0))

    @staticmethod
    def fit(result: Result) -> Fit:
        measured = result.measured
        if (points := measured.sum()) < 3:
            raise PoorFit(f"Too few points to fit: the scan has {points}, and needs 3.")
        ideal = np.array([sequence.inversion(result.x) for sequence in result.sequences])[measured]
        solution = maximise(
            lambda values: verdict.detected(ideal, values["fidelity"]),
            result.inversion[measured],
            result.shots[measured],
            {"fidelity": verdict.FIDELITY},
            [{"fidelity": 0.98}],
        )
        fidelity = solution.estimate("fidelity")
        ratio = _area_ratio(result, fidelity.value)
        checks = [
            verdict.no_contrast(2 * (fidelity.value + fidelity.error) - 1 < verdict.LEAST_CONTRAST),
            # Here agreement with theory is the finding, so less is allowed than in a calibration.
            verdict.bad_chi_square(
                solution, "Run the calibrations again, and check the ion's coherence.", allowed=1.3
            ),
            abs(ratio.value - 1) > max(4 * ratio.error, _AREA_TOLERANCE)
            and f"The data do not follow theory: the areas are {ratio} times what they should be. "
            "Calibrate the pi time again.",
            verdict.too_uncertain("detection fidelity", fidelity, 0.1),
        ]
        message = f"The data follow theory, with a detection fidelity of {fidelity}."
        estimates = {"detection_fidelity": fidelity, "area_ratio": ratio}
        return verdict.conclude(solution, checks, message, estimates)

    @staticmethod
    def table(result: Result, values: Values) -> list[list[str]]:
        shown = list(dict.fromkeys(int(np.argmin(abs(result.x - epsilon))) for epsilon in _SHOWN))
        rows = [["sequence", "area/pi"]]
        for index in shown:
            rows[0] += [f"at epsilon {result.x[index]:.3g}", "theory"]
        for trace, (label, gate) in enumerate(zip(result.labels, result.sequences, strict=False)):
            rows.append([label, f"{gate.area / np.pi:.3f}"])
            for index in shown:
                theory = Inversion.curve(result, values, trace, result.x[[index]])[0]
                seen = fraction(result.inversion[trace, index], result.shots[trace, index])
                cells = [str(seen), figures(theory)]
                rows[-1] += cells if result.measured[trace, index] else ["-", "-"]
        return rows


def _area_ratio(result: Result, fidelity: float) -> Estimate:
    """The areas received over those meant, by a second fit that plays no part in the curves.

    It finds a stale pi time long before the chi-square does.
    """

    def curve(result: Result, values: Values, trace: int, x: np.ndarray) -> np.ndarray:
        return Inversion.curve(result, values, trace, x * values["ratio"])

    bounds = {"fidelity": verdict.FIDELITY, "ratio": (0.5, 1.5)}
    return fit_traces(result, curve, bounds, [{"fidelity": fidelity, "ratio": 1}]).estimate("ratio")

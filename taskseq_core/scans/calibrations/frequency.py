"""The line shape of square pulses. It is symmetric, so a wrong pi time does not move its centre."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from taskseq_core.analysis import Estimate, Fit, Result
from taskseq_core.analysis.fitting import grid, verdict
from taskseq_core.analysis.fitting.likelihood import Values, fit_traces
from taskseq_core.config.settings import Settings
from taskseq_core.scans.arguments import axis, evenly
from taskseq_core.scans.calibrations import any_latency, limits, linewidth, pulse
from taskseq_core.scans.request import Axis, Request
from taskseq_core.scans.scan import Point, Scan

# The true Rabi frequency over the stored one.
_RATE = (0.35, 2.6)


@dataclass(frozen=True)
class Frequency(Request):
    """The line under a pi pulse, and under a 7 pi pulse, whose fringes pin down its centre.

    `detuning` is the light's, from the stored frequency, in units of the stored Rabi frequency
    1 / (2 pi_time), so that one scan suits every pi time. The result's x is the DDS's, in Hz.
    """

    kind = "frequency"
    title = "Frequency"
    axis = Axis("offset_hz", "DDS frequency offset", "kHz", 1e3)
    calibrates = True

    detuning: tuple[float, ...] = evenly(-2.0, 2.0, 41)
    shots: int = 100

    def lay_out(self, settings: Settings, folder: Path = Path()) -> Scan:
        detuning = axis(self.detuning, "detuning", -1000, 1000, "Rabi frequencies")
        x = detuning * linewidth(vars(settings))
        detuned = [any_latency(settings, offset) for offset in x]
        pulses = (pulse(math.pi, "π pulse"), pulse(7 * math.pi, "7π pulse"))

        def point(trace: int, index: int) -> Point:
            return Point((pulses[trace],), detuned[index])

        labels = tuple(pulse.label for pulse in pulses)
        parameters = {"limits": limits("frequency")}
        return Scan(self.kind, x, labels, self.shots, settings, point, pulses, parameters)

    @staticmethod
    def curve(result: Result, values: Values, trace: int, x: np.ndarray) -> np.ndarray:
        line = _line(result, trace, x - values["centre"], values["rate"], values["decay"])
        return verdict.levelled(line, values)

    @staticmethod
    def fit(result: Result) -> Fit:
        verdict.require_points(result, 6)
        width = linewidth(result.settings)
        # The side lobes of a line beyond the scan can pass for a line, unless it is looked for too.
        reach = (result.x.min() - 2 * width, result.x.max() + 2 * width)
        # Single precision is enough for the grid, and its cosines are several times quicker.
        centres = grid.steps(*reach, 0.06 * width).astype(np.float32)
        rates = grid.steps(*_RATE, 0.04).astype(np.float32)

        def cost(trace: int) -> np.ndarray:
            def ideal(x: np.ndarray) -> np.ndarray:
                offsets = x.astype(np.float32) - centres[:, None, None]
                return _line(result, trace, offsets, rates[:, None])

            return grid.cost(result, trace, ideal)

        starts = [
            {**place, **verdict.USUAL_LEVELS, "decay": 0.002}
            for place in grid.minima(cost(0) + cost(1), centre=centres, rate=rates)
        ]
        bounds = {"centre": reach, "rate": _RATE, **verdict.LEVELS, "decay": (0.0, 0.3)}
        solution = fit_traces(result, Frequency.curve, bounds, starts)
        offset = solution.estimate("centre", "Hz")
        frequency = Estimate(result.settings["frequency"] + offset.value, offset.error, "Hz")
        checks = [
            verdict.contrast(solution.values) < verdict.LEAST_CONTRAST
            and "The scan shows no line. Widen it, and check that the addressing light reaches "
            "the ion and that the detection is calibrated.",
            verdict.at_edge(result, "line", offset.value, width / 10),
            verdict.bad_chi_square(solution, "Widen the scan; check aom_order and the pi time."),
            verdict.ambiguous(solution, "centre"),
            verdict.too_uncertain("frequency", offset, 0.02 * width),
        ]
        message = f"The resonance is at {frequency}, which is {offset} from the stored frequency."
        estimates = {"frequency": frequency, "offset": offset}
        return verdict.conclude(
            solution, checks, message, estimates, {"frequency": frequency.value}
        )


def _line(
    result: Result, trace: int, offset: np.ndarray, rate: ArrayLike, decay: float = 0.0
) -> np.ndarray:
    area = result.sequences[trace].area
    generalised = np.square(rate) + (offset / linewidth(result.settings)) ** 2
    swing = np.exp(-decay * area) * np.cos(area * np.sqrt(generalised))
    return np.square(rate) / generalised * (1 - swing) / 2

"""A scan of your own: the Bloch vector's phase after a pi/2 gate, read by a second pulse.

Copied into repository/, it runs from the dashboard, with `taskseq run PhaseScan`, or in a plan.
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from artiq.experiment import EnvExperiment

from taskseq_core import Sequence
from taskseq_core.analysis import Fit, Result, fit_curve
from taskseq_core.lab import ScanExperiment
from taskseq_core.scans import Axis, Point, Request, Scan, parse_angle, resolve_gates
from taskseq_core.timing import Settings


@dataclass(frozen=True)
class Phase(Request):
    kind = "phase"
    title = "Phase scan"
    axis = Axis("phase_rad", "Phase of the second pulse", "π", math.pi)
    parsers = {"phase": parse_angle}  # so that a plan can say phase = "0:2pi:21"

    sequences: str = "task1-tmin"
    angle: str = "pi/2"
    phase: tuple[float, ...] = tuple(np.linspace(0, 2 * math.pi, 21).tolist())
    shots: int = 100

    def lay_out(self, settings: Settings, folder: Path = Path()) -> Scan:
        x = np.array(list(self.phase))
        gates = resolve_gates(self.sequences, self.angle, settings, folder)

        def point(trace: int, index: int) -> Point:
            return Point((gates[trace], Sequence([math.pi / 2], [x[index]])), settings)

        labels = tuple(gate.label for gate in gates)
        return Scan(self.kind, x, labels, self.shots, settings, point, gates)

    @staticmethod
    def curve(result: Result, values: dict[str, float], trace: int, x: np.ndarray) -> np.ndarray:
        return (1 + values["contrast"] * np.cos(x - values["offset"])) / 2

    @staticmethod
    def fit(result: Result) -> Fit:
        return fit_curve(result, Phase.curve, contrast=(0, 1), offset=(-math.pi, math.pi))


class PhaseScan(ScanExperiment, EnvExperiment):
    """Phase of a pi/2 gate"""

    request = Phase

    def build(self) -> None:
        self.gate_arguments()
        self.scan_argument("phase", "Of the second pulse, in radians")
        self.shot_arguments()

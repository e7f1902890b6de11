"""A module for each experiment: its arguments, points, axis, model and fit. Needs no ARTIQ."""

from taskseq_core.inputs import parse_angle, parse_frequency, parse_length, parse_time
from taskseq_core.scans.calibrations.detection import Detection
from taskseq_core.scans.calibrations.frequency import Frequency
from taskseq_core.scans.calibrations.latency import Latency
from taskseq_core.scans.calibrations.rabi import Rabi
from taskseq_core.scans.chain.benchmark import Benchmark
from taskseq_core.scans.chain.crosstalk import Crosstalk
from taskseq_core.scans.chain.detunings import Detunings
from taskseq_core.scans.gates import resolve_gates
from taskseq_core.scans.gates.inversion import Inversion
from taskseq_core.scans.gates.position import Position
from taskseq_core.scans.gates.ramsey import Ramsey
from taskseq_core.scans.request import Axis, Request
from taskseq_core.scans.scan import Point, Scan, lay_out

EXPERIMENTS: dict[str, type[Request]] = {
    "InversionScan": Inversion,
    "PositionScan": Position,
    "RamseyCrosstalk": Ramsey,
    "CalibrateDetection": Detection,
    "CalibrateFrequency": Frequency,
    "CalibrateRabi": Rabi,
    "CalibrateLatency": Latency,
    "CalibrateDetunings": Detunings,
    "CalibrateCrosstalk": Crosstalk,
    "BenchmarkCrosstalk": Benchmark,
}

__all__ = [
    "EXPERIMENTS",
    "Axis",
    "Benchmark",
    "Crosstalk",
    "Detection",
    "Detunings",
    "Frequency",
    "Inversion",
    "Latency",
    "Point",
    "Position",
    "Rabi",
    "Ramsey",
    "Request",
    "Scan",
    "lay_out",
    "parse_angle",
    "parse_frequency",
    "parse_length",
    "parse_time",
    "resolve_gates",
]

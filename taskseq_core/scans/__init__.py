"""What each experiment measures: its arguments, and the pulses of each point. Needs no ARTIQ."""

from taskseq_core.scans.calibrations import Detection, Frequency, Latency, Rabi
from taskseq_core.scans.gates import Inversion, Position, Ramsey
from taskseq_core.scans.scan import Point, Request, Scan

EXPERIMENTS: dict[str, type[Request]] = {
    "InversionScan": Inversion,
    "PositionScan": Position,
    "RamseyCrosstalk": Ramsey,
    "CalibrateDetection": Detection,
    "CalibrateFrequency": Frequency,
    "CalibrateRabi": Rabi,
    "CalibrateLatency": Latency,
}

__all__ = [
    "EXPERIMENTS",
    "Detection",
    "Frequency",
    "Inversion",
    "Latency",
    "Point",
    "Position",
    "Rabi",
    "Ramsey",
    "Request",
    "Scan",
]

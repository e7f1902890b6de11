from artiq.experiment import EnvExperiment, NumberValue

from taskseq_core.lab import ScanExperiment
from taskseq_core.scans import Latency


class CalibrateLatency(ScanExperiment, EnvExperiment):
    """Calibrate 4: phase latency

    Pulses of opposite phase, repeated, which cancel only when the player assumes the right delay
    between the switch and a phase step. Stores that delay.
    """

    request = Latency

    def build(self) -> None:
        self.scan_argument(
            "latency",
            "The latencies to try. An Explicit list is in seconds.",
            unit="ns",
            precision=0,
            global_step=1e-9,
        )
        self.setattr_argument(
            "fringe",
            NumberValue(Latency.fringe, unit="ns", min=10e-9, max=10e-6, step=5e-9, precision=0),
            "Scan",
            "Period of the finer trace; a shorter one takes more repetitions",
        )
        self.shot_arguments()

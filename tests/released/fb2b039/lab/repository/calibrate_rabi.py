from artiq.experiment import EnvExperiment

from taskseq_core.lab import ScanExperiment
from taskseq_core.scans import Rabi


class CalibrateRabi(ScanExperiment, EnvExperiment):
    """Calibrate 3: pi time and rise time

    Rabi flopping in one pulse, and in many short ones, each of which loses the AOM's rise time.
    """

    request = Rabi

    def build(self) -> None:
        self.scan_argument(
            "length",
            "Time in the light, in stored pi times",
            unit="t_pi",
            scale=1,
            global_min=0,
            global_step=1,
        )
        self.count_argument("chop", "Pulses to a pi time in the chopped trace", 2, 20)
        self.shot_arguments()

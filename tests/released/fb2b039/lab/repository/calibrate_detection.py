from artiq.experiment import EnvExperiment

from taskseq_core.lab import ScanExperiment
from taskseq_core.scans import Detection


class CalibrateDetection(ScanExperiment, EnvExperiment):
    """Calibrate 1: detection

    Count histograms of the bright and the shelved ion. Stores the threshold and the mean counts.
    """

    request = Detection

    def build(self) -> None:
        self.count_argument(
            "blocks", "Blocks of shots, each with its own shelving pulse", 1, 10_000
        )
        self.shot_arguments()

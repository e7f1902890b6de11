from artiq.experiment import EnvExperiment

from taskseq_core.lab import ScanExperiment
from taskseq_core.scans import Detection


class CalibrateDetection(ScanExperiment, EnvExperiment):
    """Calibrate 1: detection

    Count histograms of each ion, bright and dark. Stores the thresholds and the mean counts, and
    in a chain the light that leaks between the readout channels.
    """

    request = Detection

    def build(self) -> None:
        self.count_argument("blocks", "Blocks of shots, each with its own pulse area", 1, 10_000)
        self.shot_arguments()

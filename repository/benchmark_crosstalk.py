from artiq.experiment import EnvExperiment

from taskseq_core.lab import ScanExperiment
from taskseq_core.scans import Benchmark


class BenchmarkCrosstalk(ScanExperiment, EnvExperiment):
    """Does the gate help? Crosstalk benchmark

    The neighbours' flips and Z phases, and the addressed ion's error, for each sequence beside the
    plain pulse. Leave the sequences empty for the best gate of the calibrated chain.
    """

    request = Benchmark

    def build(self) -> None:
        self.gate_arguments()
        self.count_argument("gates", "Gates in the longest train", 10, 10_000)
        self.count_argument("trains", "Random trains in each trace", 10, 1000)
        self.count_argument("seed", "Another number gives other random trains", 0, 2**31 - 1)
        self.shot_arguments()

from artiq.experiment import EnvExperiment

from taskseq_core.lab import ScanExperiment
from taskseq_core.scans import Crosstalk


class CalibrateCrosstalk(ScanExperiment, EnvExperiment):
    """Calibrate 6: crosstalk

    Each ion's slow Rabi flop in the beam aimed at each other ion. A lone ion is moved to its
    neighbours' places.
    """

    request = Crosstalk

    def build(self) -> None:
        self.count_argument("length", "The longest pulse, in pi times", 20, 10_000)
        self.shot_arguments()

from artiq.experiment import EnvExperiment

from taskseq_core.lab import ScanExperiment
from taskseq_core.scans import Frequency


class CalibrateFrequency(ScanExperiment, EnvExperiment):
    """Calibrate 2: frequency

    The qubit's line, under a short and a long pulse. Stores the DDS frequency of its centre.
    """

    request = Frequency

    def build(self) -> None:
        self.scan_argument(
            "detuning",
            "From the stored frequency, in Rabi frequencies: 1 is 100 kHz at a pi time of 5 us",
            unit="f_Rabi",
            scale=1,
        )
        self.shot_arguments()

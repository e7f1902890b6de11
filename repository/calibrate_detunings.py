from artiq.experiment import EnvExperiment, NumberValue

from taskseq_core.lab import ScanExperiment
from taskseq_core.scans import Detunings


class CalibrateDetunings(ScanExperiment, EnvExperiment):
    """Calibrate 5: light shift, detunings and noise

    Every ion's line in the dark and in the light, the coherence time and the amplitude noise.
    """

    request = Detunings

    def build(self) -> None:
        self.setattr_argument(
            "wait",
            NumberValue(Detunings.wait, unit="ms", min=1e-4, max=2, step=0.01),
            "Scan",
            "The longest Ramsey time. It does best near the coherence time.",
        )
        self.shot_arguments()

from artiq.experiment import EnvExperiment

from taskseq_core.lab import ScanExperiment
from taskseq_core.scans import Position


class PositionScan(ScanExperiment, EnvExperiment):
    """Inversion against ion position

    The paper's Fig. 4. The DC electrodes carry the ion through the beam. The fit gives the beam's
    centre and waist, and each sequence's effective width.
    """

    request = Position

    def build(self) -> None:
        self.gate_arguments()
        self.scan_argument(
            "position",
            "Along the trap axis, within the voltage table. An Explicit list is in metres.",
            unit="um",
            scale=1e-6,
            global_step=1e-6,
        )
        self.shot_arguments()

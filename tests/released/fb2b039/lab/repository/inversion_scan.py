from artiq.experiment import EnvExperiment

from taskseq_core.lab import ScanExperiment
from taskseq_core.scans import Inversion


class InversionScan(ScanExperiment, EnvExperiment):
    """Inversion against crosstalk

    The paper's Fig. 3. Scaling every duration by epsilon gives the ion the evolution of a
    neighbour with that crosstalk.
    """

    request = Inversion

    def build(self) -> None:
        self.gate_arguments()
        self.scan_argument(
            "epsilon",
            "Pulse area, as a fraction of the addressed ion's",
            global_min=0,
            global_step=0.05,
            precision=4,
        )
        self.shot_arguments()

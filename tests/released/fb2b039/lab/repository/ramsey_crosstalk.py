from artiq.experiment import EnvExperiment, NumberValue

from taskseq_core.lab import ScanExperiment
from taskseq_core.scans import Ramsey


class RamseyCrosstalk(ScanExperiment, EnvExperiment):
    """Neighbour's Z rotation, by Ramsey

    The error that an inversion scan cannot see, amplified by repeating the gate between two plain
    pi/2 pulses.
    """

    request = Ramsey

    def build(self) -> None:
        self.gate_arguments()
        self.setattr_argument(
            "epsilon",
            NumberValue(Ramsey.epsilon, min=0, max=1, step=0.01, precision=4),
            "Gate",
            "The neighbour's Rabi frequency, as a fraction of the addressed ion's",
        )
        self.scan_argument(
            "repetitions",
            "How often the gate is played. Each point is rounded to a whole number.",
            global_min=0,
            global_step=1,
            precision=0,
        )
        self.shot_arguments()

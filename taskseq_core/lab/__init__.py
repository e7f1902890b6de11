"""Everything that runs on the core device, and the host's side of a scan. Needs ARTIQ."""

from taskseq_core.lab.experiment import ScanExperiment
from taskseq_core.lab.kernels.cycle import ShotCycle
from taskseq_core.lab.kernels.player import GatePlayer
from taskseq_core.lab.night_experiment import NightExperiment

__all__ = ["GatePlayer", "NightExperiment", "ScanExperiment", "ShotCycle"]

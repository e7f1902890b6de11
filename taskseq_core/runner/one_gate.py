"""The least experiment that plays a gate: for showing its events, and for checking a channel."""

from dataclasses import asdict
from typing import Any

from taskseq_core.runner import session  # noqa: F401  (first, so that `artiq` can be imported)

# isort: split
from artiq.experiment import EnvExperiment, TNone, at_mu, kernel, now_mu
from numpy import int64

from taskseq_core.lab import GatePlayer
from taskseq_core.sequences import Sequence
from taskseq_core.timing import ChannelSettings


class OneGate(EnvExperiment):
    """Plays `sequence` once, from `start_mu`."""

    sequence: Sequence
    settings: dict[str, Any]

    @classmethod
    def of(cls, sequence: Sequence, settings: ChannelSettings) -> type["OneGate"]:
        return type(cls.__name__, (cls,), {"sequence": sequence, "settings": asdict(settings)})

    def build(self) -> None:
        self.setattr_device("core")
        self.setattr_device("core_dma")
        self.player = GatePlayer(self, **self.settings)
        self.start_mu = int64(0)

    def prepare(self) -> None:
        self.gate = self.player.add(self.sequence)

    @kernel
    def run(self) -> TNone:
        self.core.reset()
        self.player.init()
        with self.core_dma.record("taskseq_gate"):
            self.player.play(self.gate)
        handle = self.core_dma.get_handle("taskseq_gate")
        self.core.break_realtime()
        at_mu((now_mu() + 7) & ~7)
        self.start_mu = now_mu() + 8  # a gate starts in the cycle after the cursor's
        self.core_dma.playback_handle(handle)

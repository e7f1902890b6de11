"""An idle kernel: the core runs it whenever it has no host, as after a kill or a dropped link."""

from artiq.experiment import EnvExperiment, TNone, kernel


class Idle(EnvExperiment):
    """Addressing light off, cooling light on"""

    def build(self) -> None:
        self.setattr_device("core")
        self.addressing = self.get_device("addressing_dds").sw
        self.cooling = self.get_device("cooling_sw")  # add .sw if it is an Urukul channel
        self.repump = self.get_device("repump_sw")

    @kernel
    def run(self) -> TNone:
        self.core.reset()
        self.addressing.off()
        self.cooling.on()
        self.repump.on()

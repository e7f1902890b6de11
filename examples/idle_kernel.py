"""An idle kernel: the core runs it whenever it has no host, as after a kill or a dropped link.

The core starts it again each time that it ends. So it takes its time, and does not call
`core.reset()`, which in an idle kernel has crashed cores (m-labs/artiq#2123, #2731).
"""

from artiq.experiment import EnvExperiment, TNone, delay, kernel, now_mu, s, us


class Idle(EnvExperiment):
    """Addressing light off, cooling light on"""

    def build(self) -> None:
        self.setattr_device("core")
        self.setattr_device("core_dma")
        self.addressing = self.get_device("addressing_dds").sw
        self.cooling = self.get_device("cooling_sw")  # add .sw if it is an Urukul channel
        self.repump = self.get_device("repump_sw")

    @kernel
    def run(self) -> TNone:
        # After a kill during DMA, no event gets out until another trace has played.
        with self.core_dma.record("idle"):
            pass
        self.core.break_realtime()
        self.core_dma.playback("idle")

        self.core.break_realtime()
        self.addressing.off()
        self.cooling.on()
        self.repump.on()
        delay(1 * us)
        self.cooling.output()  # a TTLInOut is an input after power-up
        self.repump.output()
        delay(1 * s)
        self.core.wait_until_mu(now_mu())

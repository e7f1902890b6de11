"""GatePlayer in a lab's own experiment. The lines that taskseq adds are marked."""

from artiq.experiment import EnvExperiment, TInt32, TNone, delay, kernel, ms, now_mu, us

from taskseq_core import design  # taskseq
from taskseq_core.lab import GatePlayer  # taskseq


class OwnExperiment(EnvExperiment):
    """A narrowband pi/2 gate, between our own cooling and detection"""

    def build(self) -> None:
        for name in ("core", "ttl4", "ttl5", "ttl6", "ttl0_counter"):
            self.setattr_device(name)
        self.player = GatePlayer(self, "urukul0_ch0", pi_time=5 * us)  # taskseq

    def prepare(self) -> None:
        self.gate = self.player.add(design("task1-tmin", angle="pi/2"))  # taskseq
        self.counts = [0] * 200

    @kernel
    def run(self) -> TNone:
        self.core.reset()
        self.player.init()  # taskseq
        try:
            for shot in range(len(self.counts)):
                self.core.break_realtime()
                self.cool()
                self.player.play(self.gate)  # taskseq
                self.counts[shot] = self.detect()
        finally:
            self.core.reset()
            self.player.stop()  # taskseq
            self.ttl4.on()
            self.core.wait_until_mu(now_mu())

    @kernel
    def cool(self) -> TNone:
        self.ttl6.on()
        self.ttl4.pulse(2 * ms)
        self.ttl5.pulse(50 * us)
        self.ttl6.off()
        delay(1 * us)

    @kernel
    def detect(self) -> TInt32:
        self.ttl4.on()
        self.ttl0_counter.gate_rising(1 * ms)
        return self.ttl0_counter.fetch_count()

    def analyze(self) -> None:
        self.set_dataset("counts", self.counts)
        dark = sum(count < 9 for count in self.counts)
        print(f"Dark in {dark} of {len(self.counts)} shots")

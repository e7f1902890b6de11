"""GatePlayer in a lab's own experiment. The lines that taskseq adds are marked.

The cooling and detection stand for yours. As written, they need TTL outputs and an EdgeCounter.
"""

from artiq.experiment import EnvExperiment, TInt32, TNone, delay, kernel, ms, now_mu, us

from taskseq_core import design  # taskseq
from taskseq_core.lab import GatePlayer  # taskseq


class OwnExperiment(EnvExperiment):
    """A narrowband pi/2 gate, between our own cooling and detection"""

    def build(self) -> None:
        for name in ("core", "cooling_sw", "pump_sw", "repump_sw", "pmt"):
            self.setattr_device(name)
        self.player = GatePlayer(self)  # taskseq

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
            self.cooling_sw.on()
            self.core.wait_until_mu(now_mu())

    @kernel
    def cool(self) -> TNone:
        self.repump_sw.on()
        self.cooling_sw.pulse(2 * ms)
        self.pump_sw.pulse(50 * us)
        self.repump_sw.off()
        delay(1 * us)

    @kernel
    def detect(self) -> TInt32:
        self.cooling_sw.on()
        self.pmt.gate_rising(1 * ms)
        return self.pmt.fetch_count()

    def analyze(self) -> None:
        self.set_dataset("counts", self.counts)
        dark = sum(count < 9 for count in self.counts)
        print(f"Dark in {dark} of {len(self.counts)} shots")

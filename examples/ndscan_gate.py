"""A gate in a lab's own ndscan fragment. The lines that taskseq adds are marked.

Scan the gate's angle, phase or epsilon from the dashboard. The cooling and detection stand for
yours. As written, they need TTL outputs and an EdgeCounter.
"""

from artiq.experiment import TNone, delay, kernel, ms, us
from ndscan.experiment import ExpFragment, FloatChannel, IntParam, make_fragment_scan_exp

from taskseq_core.lab.fragment import GateFragment  # taskseq


class GateFlop(ExpFragment):
    """A narrowband gate, between our own cooling and detection"""

    def build_fragment(self) -> None:
        for name in ("core", "cooling_sw", "pump_sw", "repump_sw", "pmt"):
            self.setattr_device(name)
        self.setattr_fragment("gate", GateFragment)  # taskseq
        self.setattr_param("shots", IntParam, "Shots at each point", 100, min=1)
        self.setattr_result("inversion", FloatChannel)

    @kernel
    def run_once(self) -> TNone:
        dark = 0
        for _ in range(self.shots.get()):
            self.core.break_realtime()
            self.repump_sw.on()
            self.cooling_sw.pulse(2 * ms)
            self.pump_sw.pulse(50 * us)
            self.repump_sw.off()
            delay(1 * us)
            self.gate.play()  # taskseq
            self.cooling_sw.on()
            self.pmt.gate_rising(1 * ms)
            if self.pmt.fetch_count() < 9:
                dark += 1
        self.inversion.push(dark / self.shots.get())


GateFlopScan = make_fragment_scan_exp(GateFlop)

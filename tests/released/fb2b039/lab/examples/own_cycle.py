"""A lab's own preparation for taskseq's scans. To use it, add this to device_db.py:

device_db["taskseq"]["cycle"] = "examples/own_cycle.py:PulsedPumping"
"""

from artiq.experiment import TNone, delay, delay_mu, kernel, us

from taskseq_core.lab import ShotCycle


class PulsedPumping(ShotCycle):
    """Doppler cooling and three pumping pulses, with no sideband cooling."""

    @kernel
    def prepare_ion(self) -> TNone:
        self.repump_sw.on()
        self.cooling_sw.pulse_mu(self.cooling_mu)
        for _ in range(3):
            delay(2 * us)
            self.pump_sw.pulse(15 * us)
        delay_mu(self.repump_mu)
        self.repump_sw.off()

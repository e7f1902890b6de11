"""What a shot does around the gate: the paper's preparation and detection of 40Ca+."""

import math
from dataclasses import replace

from artiq.experiment import HasEnvironment, TInt32, TInt64, TNone, delay_mu, kernel
from numpy import int64

from taskseq_core.config import roles
from taskseq_core.errors import InputError
from taskseq_core.lab.kernels.player import GatePlayer
from taskseq_core.lab.kernels.readout import get_pmt
from taskseq_core.sequences import Sequence
from taskseq_core.timing import Settings, compile_program
from taskseq_core.timing.words import next_coarse, to_mu

_SWITCH_MU = int64(1000)  # for one beam to be off before the next comes on
_RECOVERY_MU = int64(200_000_000)


class ShotCycle(HasEnvironment):
    """The steps of a shot. A lab subclasses it to bring its own, and names that in device_db.

    `prepare_ion`, `detect`, `repump` and `idle` are recorded for DMA, so they may only send
    events. Each device of `needs` becomes an attribute with the name of its role.
    """

    needs: tuple[str, ...] = roles.CYCLE_ROLES

    def connect(self, player: GatePlayer) -> None:
        """Get the devices. Host only."""
        self.core, self.player = player.core, player
        for role in self.needs:
            if role == roles.PMT:
                self.pmt = get_pmt(self)
            else:
                switch = roles.find_switch(self.get_device_db(), role)
                setattr(self, role, self.get_device(switch.name))

    def configure(self, settings: Settings) -> None:
        """Turn a scan's settings into machine units, before its kernel is compiled. Host only."""
        self.cooling_mu = _cycles(settings.cooling_time)
        self.pump_mu = _cycles(settings.pump_time)
        self.detection_mu = _cycles(settings.detection_time)
        self.repump_mu = _cycles(settings.repump_time)
        red = settings.frequency - settings.trap_frequency / settings.aom_order
        if settings.sideband_time == 0:
            red = settings.frequency
        elif red < 1e6:
            raise InputError(f"the red sideband would need the DDS at {red:g} Hz; check frequency")
        pulse = Sequence([math.pi * settings.sideband_time / settings.pi_time], [0.0])
        self.sideband = compile_program(pulse, replace(settings, frequency=red)).words()

    @kernel
    def initialise(self) -> TNone:
        """Set the devices up, at the start of a kernel."""
        self.cooling_sw.output()
        self.pump_sw.output()
        self.repump_sw.output()
        self.pmt.init()

    @kernel
    def prepare_ion(self) -> TNone:
        """Doppler cooling, optical pumping and sideband cooling. Leaves every beam off."""
        self.cooling_sw.on()
        self.repump_sw.on()
        delay_mu(self.cooling_mu)
        self.cooling_sw.off()
        delay_mu(_SWITCH_MU)
        self.pump_sw.on()
        delay_mu(self.pump_mu)
        self.pump_sw.off()
        delay_mu(_SWITCH_MU)
        # The repump is still on: it empties D5/2 during sideband cooling, and after it.
        self.player.play_words(self.sideband, 0)
        delay_mu(self.repump_mu)
        self.repump_sw.off()

    @kernel
    def detect(self) -> TNone:
        """Count fluorescence in one gate. The bright state must give the higher count."""
        self.cooling_sw.on()
        self.pmt.gate_mu(self.detection_mu)

    @kernel
    def count(self, end_mu: TInt64) -> TInt32:
        """The count of the oldest `detect` not yet read, which ended at `end_mu`."""
        return self.pmt.count(end_mu)

    @kernel
    def repump(self) -> TNone:
        """Bring a shelved ion back, so that it fluoresces again."""
        self.repump_sw.on()
        delay_mu(self.repump_mu)
        self.repump_sw.off()

    @kernel
    def idle(self) -> TNone:
        """Keep the ion cold: between shots, and whenever a kernel ends."""
        self.pump_sw.off()
        self.repump_sw.on()
        self.cooling_sw.on()

    @kernel
    def recover(self) -> TNone:
        """Try to get a dark ion back. Called again and again, so keep it under half a second."""
        self.idle()
        delay_mu(_RECOVERY_MU)


def _cycles(seconds: float) -> int64:
    return int64(next_coarse(to_mu(seconds)))

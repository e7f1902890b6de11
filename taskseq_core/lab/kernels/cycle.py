"""What a shot does around the gate: the steps that device_db describes, or a lab's own kernels."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from artiq.experiment import HasEnvironment, TInt32, TInt64, TNone, kernel
from numpy import int64

from taskseq_core.config import roles
from taskseq_core.config.checks import needed_roles
from taskseq_core.config.numbers import Lookup
from taskseq_core.config.shot_reader import read_shot
from taskseq_core.lab.kernels.player import GatePlayer
from taskseq_core.lab.kernels.readout import get_readout
from taskseq_core.lab.kernels.steps import DETECT, IDLE, PREPARE, RECOVER, REPUMP, StepPlayer
from taskseq_core.scans import Scan
from taskseq_core.sequences import Sequence
from taskseq_core.timing import Settings, compile_program
from taskseq_core.timing.words import next_coarse, to_mu

_TIMES = ("cooling", "pump", "detection", "repump")  # each is a `_time` setting and a `_mu` here


class ShotCycle(HasEnvironment):
    """The steps of a shot. A lab subclasses it for what a description cannot say.

    `prepare_ion`, `detect`, `repump` and `idle` are recorded for DMA, so they may only send
    events. Each device of `needs` becomes an attribute with the name of its role.
    """

    needs: tuple[str, ...] = roles.CYCLE_ROLES
    step_player: StepPlayer

    def connect(self, player: GatePlayer) -> None:
        """Get the devices. Host only."""
        self.core, self.player = player.core, player
        db = self.get_device_db()
        if roles.PMT in self.needs:
            self.pmt = get_readout(player)
        for role in needed_roles(db, self.needs):
            if role != roles.PMT:
                switch = roles.find_switch(db, role)
                player.outputs.claim_line(switch.name)
                setattr(self, role, self.get_device(switch.name))

    def configure(self, settings: Settings) -> None:
        """Turn a scan's settings into machine units, before its kernel is compiled. Host only."""
        for name in _TIMES:
            setattr(self, f"{name}_mu", _cycles(getattr(settings, f"{name}_time")))
        self.sideband = _sideband(settings)

    @kernel
    def initialise(self) -> TNone:
        """Set the devices up, at the start of a kernel."""
        self.step_player.output_roles()
        self.pmt.init()

    @kernel
    def prepare_ion(self) -> TNone:
        """Cool and pump. Leaves every beam off."""
        self.step_player.play(PREPARE, False)

    @kernel
    def detect(self) -> TNone:
        """Count fluorescence in one gate."""
        self.step_player.play(DETECT, False)
        self.pmt.gate_mu(self.step_player.detect_mu)

    @kernel
    def count(self, end_mu: TInt64) -> TInt32:
        """The count of the oldest gate not yet read, which ended at `end_mu`: once for each ion."""
        return self.pmt.count(end_mu)

    @kernel
    def repump(self) -> TNone:
        """Bring a shelved ion back, so that it fluoresces again."""
        self.step_player.play(REPUMP, False)

    @kernel
    def idle(self) -> TNone:
        """Keep the ions cold: between shots, and whenever a kernel ends."""
        self.step_player.play(IDLE, False)

    @kernel
    def recover(self) -> TNone:
        """Try to get a dark ion back. Called again and again, so keep it under half a second."""
        self.idle()
        self.step_player.play(RECOVER, True)


def connect_cycle(cycle: ShotCycle, player: GatePlayer) -> None:
    """Give a cycle the lab's described steps and its devices. No subclass can leave this out."""
    cycle.step_player = StepPlayer(cycle, read_shot(cycle.get_device_db(), cycle.needs), player)
    cycle.connect(player)


def load_cycle(cycle: ShotCycle, scan: Scan, dataset: Callable[[str], Any]) -> Lookup:
    """Configure a cycle for a scan. What its `configure` changes holds in each step."""
    cycle.configure(scan.settings)
    settings = copy.copy(scan.settings)
    for name in _TIMES:
        if hasattr(cycle, f"{name}_mu"):  # past the setting's bounds too
            object.__setattr__(settings, f"{name}_time", int(getattr(cycle, f"{name}_mu")) / 1e9)
    sideband = getattr(cycle, "sideband", None)
    own_sideband = None if sideband == _sideband(scan.settings) else sideband
    value = Lookup(settings, dataset)
    cycle.step_player.load(cycle, scan, value, own_sideband)
    return value


def _sideband(settings: Settings) -> list[int]:
    red = max(settings.frequency - settings.trap_frequency / settings.aom_order, 1e6)
    pulse = Sequence([math.pi * settings.sideband_time / settings.pi_time], [0.0])
    return compile_program(pulse, replace(settings, frequency=min(red, 450e6))).words()


def _cycles(seconds: float) -> int64:
    return int64(next_coarse(to_mu(seconds)))

"""The devices that bring the qubit laser to an ion, and the kernels that play words on them."""

from typing import Any, TypeAlias

from artiq.experiment import (
    HasEnvironment,
    TInt32,
    TInt64,
    TList,
    TNone,
    at_mu,
    delay_mu,
    kernel,
    now_mu,
)
from numpy import int32, int64

from taskseq_core.config import roles
from taskseq_core.config.chain import Chain
from taskseq_core.config.settings import ChannelSettings
from taskseq_core.config.shot import GateLine
from taskseq_core.errors import InputError
from taskseq_core.lab.kernels.aiming import Deflector, FixedBeams, MovingChain
from taskseq_core.lab.kernels.outputs import Outputs
from taskseq_core.timing.train import BeamPath
from taskseq_core.timing.words import (
    AIM,
    CLOSE,
    CLOSE_LINE,
    COARSE_MU,
    CUE_WORDS,
    LATCH,
    OPEN,
    OPEN_LINE,
    PHASE_BITS,
    PROFILE7,
    PULSES,
    STEP_WORDS,
    SYNC_MU,
    TRAIN_HEADER_WORDS,
    UNLATCH,
    WRITE,
    next_coarse,
    to_mu,
)

TWords: TypeAlias = TList(TInt32)  # type: ignore[valid-type]

POW_SHIFT = PHASE_BITS - 16


class Addressing:
    """`ddss`, `switches` and `strobes` are by channel, and `channels` has each ion's."""

    kernel_invariants = {
        *("core", "outputs", "aiming", "channels", "ddss", "switches", "strobes"),
        *("_lines", "_open_levels", "lead_mu"),
    }

    def __init__(
        self,
        environment: HasEnvironment,
        outputs: Outputs,
        chain: Chain,
        gate_lines: tuple[GateLine, ...],
        aiming: FixedBeams | Deflector | MovingChain,
    ) -> None:
        db = environment.get_device_db()
        self.core, self.outputs, self.aiming = outputs.core, outputs, aiming
        found = [roles.find_channel(db, name) for name in chain.channels]
        distinct = list({channel.dds.name: channel for channel in found}.values())
        self.channels = [distinct.index(channel) for channel in found]
        self.ddss: list[Any] = [outputs.claim(c.dds.name, lower_strobe=False) for c in distinct]
        self.switches = [environment.get_device(channel.switch.name) for channel in distinct]
        self.strobes = [environment.get_device(channel.io_update.name) for channel in distinct]
        for channel in distinct:
            outputs.claim_line(channel.switch.name)
        self._attenuations = [31.5] * len(distinct)
        # Each list of gate lines ends with an entry that is not used, so that it is never empty.
        self._lines = [outputs.claim_line(line.switch.line) for line in gate_lines] + [0]
        self._open_levels = [int(not line.switch.active_low) for line in gate_lines] + [0]
        leads_mu = tuple(to_mu(line.lead) for line in gate_lines)
        self.lead_mu = int64(next_coarse(max(leads_mu, default=0)))
        self.path = BeamPath(tuple(self.channels), leads_mu, aiming.duration_mu)

    def attenuate(self, ions: list[ChannelSettings]) -> None:
        """Take the attenuations that `init` sets."""
        wanted: dict[int, float] = {}
        for ion, (channel, own) in enumerate(zip(self.channels, ions, strict=True)):
            if wanted.setdefault(channel, own.attenuation) != own.attenuation:
                raise InputError(
                    f"ion {ion} has another attenuation than ion {self.channels.index(channel)}, "
                    "but they share a channel; give them different amplitudes instead"
                )
        self._attenuations = [float(wanted[channel]) for channel in range(len(wanted))]

    @kernel
    def init(self) -> TNone:
        """Set up every device that was claimed, with the light off. Leaves slack."""
        self.core.break_realtime()
        self.stop()
        self.outputs.take_over()
        self.stop()  # again, in case DMA had the bus
        self.outputs.init_chips()
        for channel in range(len(self.ddss)):
            self.ddss[channel].set_att(self._attenuations[channel])
        self.aiming.init()

    @kernel
    def stop(self) -> TNone:
        """Moves the cursor on by 16 ns for each channel, and 8 ns for each gate line."""
        for channel in range(len(self.ddss)):
            self.switches[channel].off()
            delay_mu(int64(COARSE_MU))
            self.strobes[channel].off()
            delay_mu(int64(COARSE_MU))
        self.switch_lines(0)

    @kernel
    def switch_lines(self, opened: TInt32) -> TNone:
        """Open every gate line (1), or close it (0). Moves the cursor on by 8 ns for each."""
        for line in range(len(self._lines) - 1):
            self.outputs.set_line(self._lines[line], self._open_levels[line] ^ opened ^ 1)
            delay_mu(int64(COARSE_MU))

    @kernel
    def next_cycle_mu(self) -> TInt64:
        """Never the cursor's own cycle, in which the caller may have filled all eight lanes."""
        return (int64(now_mu()) + COARSE_MU) & ~(COARSE_MU - 1)

    @kernel
    def play_train(self, words: TWords, first: TInt32, start_mu: TInt64, shift: TInt32) -> TNone:
        """Play the train packed at `words[first]`, with `shift` added to its phases."""
        cues = first + TRAIN_HEADER_WORDS
        steps = cues + words[first + 1] * CUE_WORDS
        for at in range(cues, steps, CUE_WORDS):
            at_mu(start_mu + int64(words[at]) * COARSE_MU)
            action, subject = words[at + 1], words[at + 2]
            if action == PULSES:
                ftw, asf, phase = words[at + 4], words[at + 5], words[at + 6] + shift
                self.play_steps(words, steps + words[at + 3], subject, ftw, asf, phase)
            elif action == AIM:
                self.aiming.aim(subject)
            elif action == OPEN_LINE:
                self.outputs.set_line(self._lines[subject], self._open_levels[subject])
            elif action == CLOSE_LINE:
                self.outputs.set_line(self._lines[subject], self._open_levels[subject] ^ 1)
        at_mu(start_mu + int64(words[first]) * COARSE_MU)

    @kernel
    def play_steps(
        self, words: TWords, first: TInt32, ion: TInt32, ftw: TInt32, asf: TInt32, shift: TInt32
    ) -> TNone:
        """Play the steps packed at `words[first]` from the cursor, which must be on the grid."""
        channel = self.channels[ion]
        dds, switch, strobe = self.ddss[channel], self.switches[channel], self.strobes[channel]
        start_mu = int64(now_mu())
        latch_mu = start_mu + int32(dds.sync_data.io_update_delay & (SYNC_MU - 1))
        shift += 1 << (POW_SHIFT - 1)  # half an LSB, to round
        for at in range(first + 1, first + 1 + words[first] * STEP_WORDS, STEP_WORDS):
            action = words[at + 1]
            at_mu((latch_mu if action == LATCH else start_mu) + words[at])
            if action == WRITE:
                pow_ = ((words[at + 2] + shift) >> POW_SHIFT) & 0xFFFF
                dds.write64(PROFILE7, (asf << 16) | pow_, ftw)
            elif action == LATCH:
                strobe.on()
            elif action == UNLATCH:
                strobe.off()
            elif action == OPEN:
                switch.on()
            elif action == CLOSE:
                switch.off()

"""Plays gates on one Urukul channel, exactly on time."""

import math
from typing import Any, TypeAlias

from artiq.experiment import (
    HasEnvironment,
    TFloat,
    TInt32,
    TList,
    TNone,
    at_mu,
    delay_mu,
    kernel,
    now_mu,
)
from numpy import int32, int64

from taskseq_core.config import roles
from taskseq_core.config.store import load_settings
from taskseq_core.errors import InputError
from taskseq_core.sequences import Sequence
from taskseq_core.timing import ChannelSettings, Program, compile_program
from taskseq_core.timing.words import (
    ASF,
    CLOSE,
    COARSE_MU,
    DURATION,
    FTW,
    HEADER_WORDS,
    LATCH,
    OPEN,
    PHASE_BITS,
    PHASE_TURN,
    STEP_COUNT,
    STEP_WORDS,
    SYNC_MU,
    UNLATCH,
    WRITE,
)

TWords: TypeAlias = TList(TInt32)  # type: ignore[valid-type]

_PROFILE7 = 0x15  # the register of ARTIQ's default profile
_POW_SHIFT = PHASE_BITS - 16


class GatePlayer(HasEnvironment):
    """A part for an experiment: add gates on the host, and play them from a kernel.

    Make it in `build`, as `GatePlayer(self)`. `channel` names the AD9910 in device_db. Keyword
    arguments, such as `pi_time=4e-6`, take the place of the channel's stored settings.
    """

    kernel_invariants = {"core", "dds", "cpld", "switch", "io_update", "_words", "_starts"}

    def build(self, channel: str = roles.ADDRESSING, **settings: Any) -> None:
        self.channel = channel
        self._overrides = settings
        self._programs: list[Program] = []
        # A kernel's lists cannot be empty, so each starts with an entry that is not used.
        self._words = [0]
        self._starts = [0]
        self._frame = int32(0)

    def prepare(self) -> None:
        """Check the channel and read its settings. The first `add` does this if need be."""
        if hasattr(self, "dds"):
            return
        db = self.get_device_db()
        roles.find_core(db)
        channel = roles.find_channel(db, self.channel)
        self.use(load_settings(self, self.channel, **self._overrides))
        self.core = self.get_device("core")
        self.dds = self.get_device(channel.dds.name)
        self.cpld = self.get_device(channel.cpld.name)
        self.switch = self.get_device(channel.switch.name)
        self.io_update = self.get_device(channel.io_update.name)

    def use(self, settings: ChannelSettings) -> None:
        """Take other settings, for `init` and for the gates that are added from now on."""
        self.settings = settings
        self._attenuation = settings.attenuation
        self._words_per_radian = PHASE_TURN / math.tau / settings.aom_order

    def add(self, gate: Sequence, *more: Sequence) -> int:
        """Time a gate, or several with no gap between them. Returns the number for `play`."""
        for sequence in (gate, *more):
            if not isinstance(sequence, Sequence):
                raise InputError(f"a gate must be a Sequence, as from design(), not {sequence!r}")
        self.prepare()
        program = compile_program(sum(more, gate), self.settings)
        self._programs.append(program)
        self._starts.append(len(self._words))
        self._words += program.words()
        return len(self._programs) - 1

    def program(self, gate: int) -> Program:
        """How an added gate will be played: its duration, and whether it is gapless."""
        return self._programs[gate]

    @kernel
    def init(self) -> TNone:
        """Set the channel up, dark, and clear the frame. Takes some 60 ms, and leaves slack."""
        self.core.break_realtime()
        self.stop()
        self.cpld.init()
        self.dds.init()
        self.cpld.get_att_mu()  # so that the other channels keep their attenuations
        self.core.break_realtime()
        self.dds.set_att(self._attenuation)
        self.reset_frame()

    @kernel
    def play(self, gate: TInt32) -> TNone:
        """Play an added gate from the next 8 ns boundary.

        Moves the cursor on by the program's duration, and never backwards.
        """
        if gate < 0 or gate + 1 >= len(self._starts):
            raise IndexError("GatePlayer.play needs a number that add returned")
        self.play_words(self._words, self._starts[gate + 1])

    @kernel
    def play_words(self, words: TWords, first: TInt32) -> TNone:
        """As `play`, for the `Program.words()` that start at `words[first]`."""
        start_mu = (int64(now_mu()) + (COARSE_MU - 1)) & ~(COARSE_MU - 1)
        latch_delay_mu = self.dds.sync_data.io_update_delay & (SYNC_MU - 1)
        shift = self._frame + (1 << (_POW_SHIFT - 1))  # with half an LSB, to round
        for step in range(words[first + STEP_COUNT]):
            at = first + HEADER_WORDS + step * STEP_WORDS
            action = words[at + 1]
            at_mu(start_mu + int64(words[at]))
            if action == WRITE:
                pow_ = ((words[at + 2] + shift) >> _POW_SHIFT) & 0xFFFF
                self.dds.write64(_PROFILE7, (words[first + ASF] << 16) | pow_, words[first + FTW])
            elif action == LATCH:
                delay_mu(int64(latch_delay_mu))
                self.io_update.on()
            elif action == UNLATCH:
                self.io_update.off()
            elif action == OPEN:
                self.switch.on()
            elif action == CLOSE:
                self.switch.off()
        at_mu(start_mu + int64(words[first + DURATION]))

    @kernel
    def rotate_z(self, angle: TFloat) -> TNone:
        """Apply exp(-i angle Z / 2), by shifting the phase of every later gate. Takes no time."""
        turned = int64(self._frame) - int64(angle * self._words_per_radian)
        self._frame = int32(turned & (PHASE_TURN - 1))

    @kernel
    def reset_frame(self) -> TNone:
        """Forget the Z rotations, as at the start of a shot."""
        self._frame = int32(0)

    @kernel
    def stop(self) -> TNone:
        """Switch the light off, whatever was playing. Moves the cursor on by 16 ns."""
        self.switch.off()
        delay_mu(int64(COARSE_MU))
        self.io_update.off()
        delay_mu(int64(COARSE_MU))

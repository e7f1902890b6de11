"""Plays gates on any ion, exactly on time and in that ion's frame."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from artiq.experiment import (
    HasEnvironment,
    TFloat,
    TInt32,
    TInt64,
    TNone,
    at_mu,
    delay_mu,
    kernel,
    now_mu,
)
from numpy import int64

from taskseq_core.config import roles, store
from taskseq_core.config.chain import Chain, check_ion, read_chain
from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.config.options import read_choice
from taskseq_core.config.shot_reader import read_shot
from taskseq_core.errors import InputError
from taskseq_core.lab.folder import lab_folder
from taskseq_core.lab.kernels.addressing import POW_SHIFT, Addressing, TWords
from taskseq_core.lab.kernels.aiming import Deflector, FixedBeams, MovingChain
from taskseq_core.lab.kernels.frames import Frames
from taskseq_core.lab.kernels.outputs import Outputs
from taskseq_core.lab.kernels.transport import NoTransport, Transport
from taskseq_core.sequences import Sequence, design
from taskseq_core.timing import Aimed, ChannelSettings, Program
from taskseq_core.timing.frames import pack_gate
from taskseq_core.timing.program import program_of
from taskseq_core.timing.segments import Segment
from taskseq_core.timing.train import Train, time_train
from taskseq_core.timing.words import (
    ASF,
    DURATION,
    FTW,
    GATE_ASF,
    GATE_FTW,
    GATE_ION,
    HOME,
    LIGHT_OFF,
    PHASE_TURN,
    STEPS,
    TURNS,
)

_TRACKING = 2  # ARTIQ's PHASE_MODE_TRACKING
_OWN_ION = -1
_NEVER, _ZERO_MU = int64(-1), int64(0)


class GatePlayer(HasEnvironment):
    """A part for an experiment: add gates on the host, and play them from a kernel.

    Make it in `build`, as `GatePlayer(self)`. `channel` names an AD9910 in device_db, and `ion`
    the ion that is meant wherever none is named. `phase_mode` takes the place of device_db's, and
    keywords such as `pi_time=4e-6` that of every ion's stored settings.
    """

    kernel_invariants = {
        *("core", "dds", "cpld", "switch", "io_update", "outputs", "transport"),
        *("_addressing", "_words", "_starts", "_tracking", "_frames"),
    }

    def build(
        self,
        channel: str = roles.ADDRESSING,
        ion: int | None = None,
        phase_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self.channel = channel
        self._wanted = (ion, phase_mode)
        self._overrides = settings
        self._moves = False
        self._programs: list[Program] = []
        # A kernel's lists cannot be empty, so each starts with an entry that is not used.
        self._words = [0]
        self._starts = [0]

    def allow_moves(self) -> None:
        """Before `prepare`: have `transport` move the ions, even if the lab aims in another way."""
        self._moves = True

    def prepare(self) -> None:
        """Check the devices and read the settings. The first `add` does this if need be."""
        if hasattr(self, "dds"):
            return
        db, (ion, phase_mode) = self.get_device_db(), self._wanted
        roles.find_core(db)
        chain, shot = read_chain(db), read_shot(db)
        first, gate_lines = store.first_ion(db, chain, self.channel), shot.gate_lines
        if first is None:  # a channel that the description does not know
            chain, gate_lines = Chain((self.channel,)), ()
        ion = check_ion((first or 0) if ion is None else ion, chain.ions)
        channels = [roles.find_channel(db, name) for name in chain.channels]
        mode = phase_mode or ("tracking" if shot.tracking else "continuous")
        self._tracking = read_choice(mode, "phase_mode", ["continuous", "tracking"]) == "tracking"

        self.outputs = Outputs(self)
        self.core = self.outputs.core
        self._addressing = Addressing(self, self.outputs, chain, gate_lines, self._aiming(chain))
        self._frames = Frames(self.core, self._addressing.channels)
        self._aimed, self._end_mu, self._reference_mu = HOME, _NEVER, _ZERO_MU
        self._described, self.ion = first is not None, ion
        self.reload()
        own = channels[ion]
        self.dds, self.cpld, self.switch, self.io_update = (
            self.get_device(device.name)
            for device in (own.dds, own.cpld, own.switch, own.io_update)
        )

    def _aiming(self, chain: Chain) -> FixedBeams | Deflector | MovingChain:
        self.transport: Transport | NoTransport = NoTransport(self)
        if chain.positions or self._moves:
            self.transport = transport = Transport(self, lab_folder())
            if chain.positions:
                return MovingChain(transport, chain.positions)
        if chain.deflector:
            return Deflector(self.outputs, chain.deflector)
        return FixedBeams(self.outputs)

    def reload(self) -> None:
        """Read the stored settings again, for `init` and for the gates added from now on."""
        if self._described:
            chain = store.load_chain(self, **self._overrides)
        else:
            chain = ChainSettings((store.load_settings(self, self.channel, **self._overrides),))
        self.use(chain[self.ion], chain)

    def use(
        self, settings: ChannelSettings, chain: ChainSettings | None = None, ion: int | None = None
    ) -> None:
        """Take other settings, for `init` and for the gates that are added from now on.

        `settings` are for `ion`, which becomes the player's own, and `chain` has the others'.
        """
        if not hasattr(self, "_addressing"):
            self.prepare()
        if chain is not None:
            self.chain = chain
            self._ions: list[ChannelSettings] = list(chain.ions)
        self.ion = self._ion(ion)
        self.settings = self._ions[self.ion] = settings
        self._addressing.attenuate(self._ions)
        self._frames.use(self._ions)

    def _ion(self, ion: int | None) -> int:
        return self.ion if ion is None else check_ion(ion, len(self._ions))

    def add(self, gate: Sequence, *more: Sequence, ion: int | None = None) -> int:
        """Time a gate, or several with no gap between them. Returns the number for `play`."""
        for sequence in (gate, *more):
            if not isinstance(sequence, Sequence):
                raise InputError(f"a gate must be a Sequence, as from design(), not {sequence!r}")
        words, program = self.pack(sum(more, gate), ion)
        self._programs.append(program)
        self._starts.append(len(self._words))
        self._words += words
        return len(self._programs) - 1

    def add_best(self, angle: float | str, phase: float | str = 0.0, ion: int | None = None) -> int:
        """As `add`, for the gate of least error that the stored calibrations give for this ion."""
        self.prepare()
        options = self.chain.design_options(self._ion(ion))
        return self.add(design("best", angle=angle, phase=phase, **options), ion=ion)

    def program(self, gate: int) -> Program:
        """How an added gate will be played: its duration, and whether it is gapless."""
        return self._programs[gate]

    def pack(self, gate: Sequence, ion: int | None = None) -> tuple[list[int], Program]:
        """The words for `play_packed`, with which a running kernel can take a new gate."""
        self.prepare()
        if isinstance(self.transport, Transport):
            self.transport.electrodes.trap.check_confirmed()
        ion, follows_shift = self._ion(ion), not self._tracking
        aimed = Aimed(ion, gate, tracked=follows_shift)
        train = time_train([aimed], self._ions, ion, self._addressing.path)
        words = pack_gate(train, ion, self._ions, self.chain, follows_shift)
        return words, program_of(train, self._ions[ion])

    def time(
        self,
        segments: Iterable[Segment],
        settings: ChannelSettings,
        ion: int | None = None,
        position: float | None = None,
    ) -> Train:
        """Time a point, whose `words()` are for `play_train`. `settings` are for `ion`.

        With a `position`, the caller has put the ions there, and they stay.
        """
        ion, ions, path = self._ion(ion), self._ions.copy(), self._addressing.path
        ions[ion] = settings
        if position is not None and isinstance(self._addressing.aiming, MovingChain):
            path = replace(path, aim_mu=lambda start, goal: 0)
        return time_train(segments, ions, ion, path, whole_point=True)

    @kernel
    def init(self) -> TNone:
        """Set the devices up, dark, and clear the frames. Takes 60 ms a channel; leaves slack."""
        self._addressing.init()
        self.transport.go_home()
        self.reset_frame()

    @kernel
    def play(self, gate: TInt32, phase: TFloat = 0.0) -> TNone:
        """Play an added gate from the next 8 ns boundary, with its axis turned by `phase`.

        Moves the cursor on by the aiming and the program's duration, and never backwards.
        """
        if gate < 0 or gate + 1 >= len(self._starts):
            raise IndexError("GatePlayer.play needs a number that add returned")
        self.play_packed(self._words, self._starts[gate + 1], phase)

    @kernel
    def play_packed(self, words: TWords, first: TInt32, phase: TFloat) -> TNone:
        """As `play`, for the words from `pack` that start at `words[first]`."""
        addressing, frames, ion = self._addressing, self._frames, words[first + GATE_ION]
        if words[first + LIGHT_OFF] == 0:
            return  # the identity
        # A recorded trace must not count on an aim that was taken before it.
        aims = ion != self._aimed or int64(now_mu()) != self._end_mu
        at_mu(addressing.next_cycle_mu())
        if aims:
            addressing.aiming.aim(ion)
        if self._tracking:
            dds, asf = addressing.ddss[addressing.channels[ion]], words[first + GATE_ASF]
            pow_ = dds.set_mu(words[first + GATE_FTW], 0, asf, _TRACKING, self._reference_mu)
            shift = (pow_ & 0xFFFF) << POW_SHIFT
        else:
            shift = frames.before_gate(words, first, int64(now_mu()))
        if phase != 0.0:
            shift += frames.word(phase, ion)
        shift = (shift + frames.phases[ion]) & (PHASE_TURN - 1)
        addressing.play_train(words, first + TURNS + len(frames.phases), int64(now_mu()), shift)
        frames.after_gate(words, first)
        self._aimed, self._end_mu = ion, int64(now_mu())

    @kernel
    def play_train(self, words: TWords, first: TInt32) -> TNone:
        """Play the point whose words start at `words[first]`. It knows nothing of the frames."""
        self._addressing.play_train(words, first, self._addressing.next_cycle_mu(), 0)

    @kernel
    def play_words(self, words: TWords, first: TInt32) -> TNone:
        """Play the `Program.words()` that start at `words[first]` on the player's own ion."""
        addressing, ftw, asf = self._addressing, words[first + FTW], words[first + ASF]
        at_mu(addressing.next_cycle_mu())
        addressing.aiming.aim(self.ion)
        addressing.switch_lines(1)
        delay_mu(addressing.lead_mu)
        end_mu = int64(now_mu()) + words[first + DURATION]
        addressing.play_steps(
            words, first + STEPS, self.ion, ftw, asf, self._frames.phases[self.ion]
        )
        at_mu(end_mu)
        addressing.switch_lines(0)
        self.go_home()

    @kernel
    def rotate_z(self, angle: TFloat, ion: TInt32 = _OWN_ION) -> TNone:
        """Apply exp(-i angle Z / 2), by shifting the phase of every later gate. Takes no time."""
        ion = self.ion if ion == _OWN_ION else ion
        self._frames.turn(ion, self._frames.word(-angle, ion))

    @kernel
    def frame(self, ion: TInt32 = _OWN_ION) -> TFloat:
        """In tracking mode: the turns to add to the DDS phase of your own pulses on an ion."""
        return self._frames.phases[self.ion if ion == _OWN_ION else ion] / PHASE_TURN

    @kernel
    def reset_frame(self, ref_time_mu: TInt64 = _ZERO_MU) -> TNone:
        """Forget every frame, as at the start of a shot. `ref_time_mu` is for tracking mode."""
        self._frames.reset()
        self._addressing.aiming.forget()
        self._reference_mu, self._aimed = ref_time_mu, HOME

    @kernel
    def go_home(self) -> TNone:
        """Where the lab aims by moving the ions: bring them back, as before a detection."""
        self._addressing.aiming.aim(HOME)
        self._aimed = HOME

    @kernel
    def stop(self) -> TNone:
        """Switch the light off, whatever was playing. Moves the cursor on by 16 ns a channel."""
        self._addressing.stop()

"""Every ion's frame: what is added to the DDS phase of that ion's gates.

It takes up the user's Z rotations, those that other ions' gates leave, and the phase by which the
ion falls behind its drive in the dark, for want of the light shift.
"""

import math
from typing import Any

from artiq.experiment import TFloat, TInt32, TInt64, TNone, kernel
from numpy import int32, int64

from taskseq_core.config.settings import ChannelSettings
from taskseq_core.lab.kernels.addressing import TWords
from taskseq_core.timing.words import (
    DRIFT,
    FIRST_WRITE,
    GATE_FTW,
    GATE_ION,
    LIGHT_OFF,
    LIGHT_ON,
    PHASE_BITS,
    PHASE_TURN,
    TURNS,
)

_NEVER = int64(-1)


class Frames:
    """`phases` holds each ion's, in PHASE_TURN to the turn. `channels` is each ion's channel."""

    kernel_invariants = {"core", "_channels", "_words_per_radian"}

    def __init__(self, core: Any, channels: list[int]) -> None:
        self.core, self._channels = core, channels
        self.phases = [0] * len(channels)
        self._dark_from_mu = [_NEVER] * len(channels)
        # By channel: its FTW, or 0 before its first gate, and its phase less FTW times the time.
        self._ftws, self._lags = [0] * len(channels), [0] * len(channels)

    def use(self, ions: list[ChannelSettings]) -> None:
        self._words_per_radian = [PHASE_TURN / math.tau / own.aom_order for own in ions]

    @kernel
    def reset(self) -> TNone:
        for ion in range(len(self.phases)):
            self.phases[ion], self._dark_from_mu[ion] = 0, _NEVER
            self._ftws[ion], self._lags[ion] = 0, 0

    @kernel
    def word(self, angle: TFloat, ion: TInt32) -> TInt32:
        """The DDS phase that gives the light on this ion a phase of `angle`."""
        return int32(int64(angle * self._words_per_radian[ion]) & (PHASE_TURN - 1))

    @kernel
    def turn(self, ion: TInt32, word: TInt32) -> TNone:
        self.phases[ion] = (self.phases[ion] + word) & (PHASE_TURN - 1)

    @kernel
    def before_gate(self, words: TWords, first: TInt32, start_mu: TInt64) -> TInt32:
        """In continuous phase mode, bring the ion's frame up to the packed gate that starts then.

        Returns what the channel's phase lacks, for having run at other ions' frequencies.
        """
        ion, ftw = words[first + GATE_ION], words[first + GATE_FTW]
        channel = self._channels[ion]
        if self._ftws[channel] != ftw and self._ftws[channel] != 0:
            gained = self._gained(self._ftws[channel] - ftw, start_mu + words[first + FIRST_WRITE])
            self._lags[channel] = (self._lags[channel] + gained) & (PHASE_TURN - 1)
        self._ftws[channel] = ftw
        dark_mu = start_mu + words[first + LIGHT_ON] - self._dark_from_mu[ion]
        if self._dark_from_mu[ion] == _NEVER:
            self.turn(ion, self._lags[channel])  # an ion's first gate sets its axes
        elif dark_mu > 0:  # it is not, where a recording has started the timeline afresh
            self.turn(ion, self._gained(words[first + DRIFT], dark_mu))
        self._dark_from_mu[ion] = start_mu + words[first + LIGHT_OFF]
        return PHASE_TURN - self._lags[channel]

    @kernel
    def after_gate(self, words: TWords, first: TInt32) -> TNone:
        for ion in range(len(self.phases)):
            self.turn(ion, words[first + TURNS + ion])

    @kernel
    def _gained(self, ftw: TInt32, time_mu: TInt64) -> TInt32:
        """The phase that a difference in FTW adds up to."""
        phase = int64(ftw) * (time_mu & 0xFFFFFFFF)
        return int32((phase >> (32 - PHASE_BITS)) & (PHASE_TURN - 1))

"""A gate as an ndscan fragment. Only importing this module needs ndscan."""

import math
from typing import ClassVar

from artiq.experiment import TFloat, TInt32, TNone, kernel
from ndscan.experiment import FloatParam, Fragment, IntParam, StringParam

from taskseq_core.config import roles
from taskseq_core.errors import InputError
from taskseq_core.lab.folder import lab_folder
from taskseq_core.lab.kernels.addressing import TWords
from taskseq_core.lab.kernels.player import GatePlayer
from taskseq_core.sequences.resolve import needs_lab, resolve_sequences

__all__ = ["GateFragment"]

_MAX_WORDS = 4096  # some 400 pulses


class GateFragment(Fragment):
    """A gate whose `family`, `angle`, `phase`, `epsilon` and `ion` are parameters. Call `play`.

    When a number changes, the running kernel asks the host for the new gate's words.
    """

    # The gates of one experiment share a channel's player, and so the ions' frames.
    _players: ClassVar[dict[str, GatePlayer]] = {}

    def build_fragment(self, channel: str = roles.ADDRESSING) -> None:
        self.setattr_device("core")
        self._channel = channel
        in_pi = {"unit": "pi", "scale": math.pi}
        # Not scannable: in a kernel scan, ndscan's text outlives the memory that it came in.
        self.setattr_param(
            "family", StringParam, "Family or file", "'task1-tmin'", is_scannable=False
        )
        self.setattr_param("angle", FloatParam, "Angle", math.pi / 2, **in_pi)
        self.setattr_param("phase", FloatParam, "Phase of the axis", 0.0, **in_pi)
        self.setattr_param("epsilon", FloatParam, "Factor on every area", 1.0, min=0.0)
        self.setattr_param("ion", IntParam, "Ion", 0, min=0)

    def host_setup(self) -> None:
        """Also runs after a pause, in which a calibration may have changed the settings."""
        super().host_setup()
        player = self._players.get(self._channel)
        if player is None or player.core is not self.core:
            player = GatePlayer(self, self._channel)
            player.prepare()
        self.player = self._players[self._channel] = player
        self._words = [0] * _MAX_WORDS
        self._ready = False

    def host_cleanup(self) -> None:
        self._players.pop(self._channel, None)
        super().host_cleanup()

    @kernel
    def device_setup(self) -> TNone:
        self.device_setup_subfragments()
        if (
            not self._ready
            or self.angle.changed_after_use()
            or self.epsilon.changed_after_use()
            or self.ion.changed_after_use()
        ):
            words = self._pack(self.angle.use(), self.epsilon.use(), self.ion.use())
            for at in range(len(words)):
                self._words[at] = words[at]
        if not self._ready:
            self.player.init()
            self._ready = True
        self.player.reset_frame()
        self.core.break_realtime()

    @kernel
    def play(self) -> TNone:
        """As `GatePlayer.play`."""
        self.player.play_packed(self._words, 0, self.phase.get())

    @kernel
    def device_cleanup(self) -> TNone:
        self.core.break_realtime()
        self.player.stop()
        self.player.go_home()
        self.device_cleanup_subfragments()

    def _pack(self, angle: TFloat, epsilon: TFloat, ion: TInt32) -> TWords:
        chain, family, ion = self.player.chain, self.family.get(), int(ion)
        gates = resolve_sequences(
            family,
            angle,
            pi_time=chain[ion].pi_time,
            folder=lab_folder(),
            lab_options=chain.design_options(ion) if needs_lab(family) else None,
        )
        if len(gates) != 1:
            raise InputError(f"family must name one sequence, and {family!r} names {len(gates)}")
        words, _ = self.player.pack(gates[0].scaled(epsilon), ion)
        if len(words) > _MAX_WORDS:
            raise InputError(f"{family!r} has too many pulses for a fragment, which takes some 400")
        return words

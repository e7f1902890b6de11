"""The three ways of picking an ion, behind one interface.

`aim(ion)` starts on the 8 ns grid, and may be recorded for DMA. It moves the cursor on by at most
`duration_mu`, the host's figure for the way from one ion, or from HOME, to another.
"""

from artiq.experiment import TInt32, TNone, at_mu, delay_mu, kernel, now_mu
from numpy import int32, int64

from taskseq_core.config import chain
from taskseq_core.lab.kernels.outputs import Outputs
from taskseq_core.lab.kernels.transport import Transport
from taskseq_core.timing.words import (
    COARSE_MU,
    HOME,
    PROFILE7,
    RETUNE_MU,
    SYNC_MU,
    amplitude_word,
    frequency_word,
    next_coarse,
    to_mu,
)

_NOWHERE = -1


class FixedBeams:
    """Each ion has a channel of its own, so there is nothing to do."""

    def __init__(self, outputs: Outputs) -> None:
        self.core = outputs.core

    def duration_mu(self, start: int, goal: int) -> int:
        return 0

    @kernel
    def init(self) -> TNone:
        pass

    @kernel
    def forget(self) -> TNone:
        pass

    @kernel
    def aim(self, ion: TInt32) -> TNone:
        pass


class Deflector:
    """A deflector adds its own phase to the light. So each tone comes back as if never left."""

    kernel_invariants = {"core", "_outputs", "_dds", "_strobe", "_switch", "_ftws", "_aim_mu"}

    def __init__(self, outputs: Outputs, described: chain.Deflector) -> None:
        self.core, self._outputs = outputs.core, outputs
        self._dds = outputs.claim(described.dds)
        self._switch = outputs.claim_line(described.dds)
        self._strobe = self._dds.cpld.io_update
        self._ftws = [frequency_word(tone) for tone in described.tones]
        self._asf = amplitude_word(described.amplitude)
        self._attenuation = float(described.attenuation)
        self._aim_mu = int64(next_coarse(RETUNE_MU + to_mu(described.settling)))
        self._ftw, self._lag = 0, int64(0)

    def duration_mu(self, start: int, goal: int) -> int:
        return 0 if goal == HOME else int(self._aim_mu)

    @kernel
    def init(self) -> TNone:
        """Switch the deflector on. It stays on, so that its temperature does not change."""
        self._dds.set_att(self._attenuation)
        at_mu((now_mu() + COARSE_MU) & ~(COARSE_MU - 1))
        self.forget()
        self.aim(0)
        self._outputs.set_line(self._switch, 1)

    @kernel
    def forget(self) -> TNone:
        """Start the phases afresh, so that a shot's words do not depend on the shots before it."""
        self._ftw, self._lag = self._ftws[0], int64(0)

    @kernel
    def aim(self, ion: TInt32) -> TNone:
        if ion == HOME:
            return
        start_mu, ftw = int64(now_mu()), self._ftws[ion]
        self._lag = (self._lag + int64(self._ftw - ftw) * (start_mu & 0xFFFFFFFF)) & 0xFFFFFFFF
        self._ftw = ftw
        self._dds.write64(PROFILE7, (self._asf << 16) | int32((-self._lag >> 16) & 0xFFFF), ftw)
        delay_mu(int64(self._dds.sync_data.io_update_delay & (SYNC_MU - 1)))
        self._strobe.pulse_mu(int64(COARSE_MU))
        at_mu(start_mu + self._aim_mu)


class MovingChain:
    """The beam stays, and the electrodes bring an ion to it. HOME is where the chain came from."""

    kernel_invariants = {"core", "_transport", "_places"}

    def __init__(self, transport: Transport, positions: tuple[float, ...]) -> None:
        self.core, self._transport = transport.core, transport
        self._places = [transport.place(position) for position in (None, *positions)]
        self._left = _NOWHERE
        self._durations: dict[tuple[int, int], int] = {}

    def duration_mu(self, start: int, goal: int) -> int:
        if (start, goal) not in self._durations:
            places = (self._places[ion - HOME] for ion in (start, goal))
            self._durations[start, goal] = self._transport.duration_mu(*places)
        return self._durations[start, goal]

    @kernel
    def init(self) -> TNone:
        self._left = _NOWHERE

    @kernel
    def forget(self) -> TNone:
        pass

    @kernel
    def aim(self, ion: TInt32) -> TNone:
        if ion != HOME:
            if self._left == _NOWHERE:
                self._left = self._transport.present_place
            self._transport.move(self._places[ion - HOME])
        elif self._left != _NOWHERE:
            self._transport.move(self._left)
            self._left = _NOWHERE

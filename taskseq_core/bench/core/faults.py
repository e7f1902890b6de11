"""The faults of the core device itself: of its CPU, its link to the host, and its satellites."""

import math
from collections.abc import Sequence

from artiq.coredevice.exceptions import RTIODestinationUnreachable

from taskseq_core.bench.truth import Faults

_ONCE = ("underflows", "killed_in_spi", "killed_in_dma", "failed_dds_inits")


class SilentDrop(TimeoutError):
    """The link went down with no word to the host, which finds out only by its keep-alive."""


class CoreFaults:
    """Those still to come. Nothing need be checked until the RTIO counter reaches `next_mu`."""

    def __init__(self, faults: Faults) -> None:
        self.cut_frame = False  # whether the kernel was killed inside an SPI frame
        self._once = {name: sorted(t * 1e9 for t in getattr(faults, name)) for name in _ONCE}
        self._outages = sorted(
            _spells(faults.disconnects) + _spells(faults.silent_disconnects, True)
        )
        self._unreachable = sorted(_spells(faults.unreachable))
        self._death: type[OSError] | None = None
        self._linked, self.next_mu = True, math.inf
        self._update()

    def forget(self, counter_mu: int, names: tuple[str, ...] = _ONCE) -> None:
        """Drop what fell due before now."""
        for name in names:
            self._once[name] = [time for time in self._once[name] if time >= counter_mu]
        self._outages = [outage for outage in self._outages if outage[1] > counter_mu]
        self._update()

    def connect(self, counter_mu: int, linked: bool) -> None:
        """Start a kernel. What fell due while none was running has passed unnoticed."""
        self._death, self.cut_frame, self._linked = None, False, linked
        self.forget(counter_mu, ("underflows", "killed_in_spi"))
        if linked and self._outages and self._outages[0][0] <= counter_mu:
            refusal = TimeoutError if self._outages[0][2] else ConnectionRefusedError
            raise refusal("the core device does not answer")

    def check_link(self, counter_mu: int, in_dma: bool = False) -> None:
        """Once the link drops the kernel is dead: not even its `finally` has an effect."""
        if self._linked and not self._death:
            if self._outages and self._outages[0][0] <= counter_mu:
                self._death = SilentDrop if self._outages[0][2] else ConnectionResetError
            elif self.take("killed_in_spi", counter_mu):
                self._death, self.cut_frame = ConnectionResetError, True
            elif in_dma and self.take("killed_in_dma", counter_mu):
                self._death = ConnectionResetError
        if self._death:
            self.next_mu = -math.inf
            silent = self._death is SilentDrop
            raise self._death(
                f"the core device {'fell silent' if silent else 'closed the connection'}"
            )

    def reachable(self, counter_mu: int) -> bool:
        if self._unreachable and self._unreachable[0][1] <= counter_mu:
            self._unreachable = [spell for spell in self._unreachable if spell[1] > counter_mu]
            self._update()
        return not self._unreachable or counter_mu < self._unreachable[0][0]

    def check_reachable(self, counter_mu: int) -> None:
        if not self.reachable(counter_mu):
            raise RTIODestinationUnreachable(f"RTIO destination unreachable at {counter_mu} mu")

    def take(self, name: str, counter_mu: int) -> bool:
        """Whether a fault of this kind happens now."""
        times = self._once[name]
        if not times or times[0] > counter_mu:
            return False
        del times[0]
        self._update()
        return True

    def _update(self) -> None:
        coming = [time for name in _ONCE[:3] for time in self._once[name][:1]]
        coming += [spell[0] for spell in self._outages[:1] + self._unreachable[:1]]
        self.next_mu = -math.inf if self._death else min(coming, default=math.inf)


def _spells(
    given: Sequence[Sequence[float]], silent: bool = False
) -> list[tuple[float, float, bool]]:
    return [(start * 1e9, (start + duration) * 1e9, silent) for start, duration in given]

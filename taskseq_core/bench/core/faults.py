"""The faults of the core device itself: stalls of its CPU and outages of its connection."""

import math

from taskseq_core.bench.truth import Faults


class CoreFaults:
    """Those still to come. The RTIO core asks only once its counter has reached `next_mu`."""

    def __init__(self, faults: Faults) -> None:
        self._stalls = sorted(time * 1e9 for time in faults.underflows)
        self._outages = sorted((t * 1e9, (t + length) * 1e9) for t, length in faults.disconnects)
        self._dropped = False
        self._update()

    def connect(self, counter_mu: int) -> None:
        """Start a kernel. What fell due while none was running has passed unnoticed."""
        self._stalls = [time for time in self._stalls if time >= counter_mu]
        self._outages = [outage for outage in self._outages if outage[1] > counter_mu]
        self._dropped = False
        self._update()
        if self._outages and self._outages[0][0] <= counter_mu:
            raise ConnectionRefusedError("the core device does not answer")

    def check_connection(self, counter_mu: int) -> None:
        """Once the connection drops the kernel is dead: not even its `finally` has an effect."""
        if self._dropped or (self._outages and self._outages[0][0] <= counter_mu):
            self._dropped, self.next_mu = True, -math.inf
            raise ConnectionResetError("the core device closed the connection")

    def take_stall(self, counter_mu: int) -> bool:
        """Whether the CPU stalls now."""
        if not self._stalls or self._stalls[0] > counter_mu:
            return False
        del self._stalls[0]
        self._update()
        return True

    def _update(self) -> None:
        self.next_mu = min([*self._stalls[:1], *(o[0] for o in self._outages[:1]), math.inf])

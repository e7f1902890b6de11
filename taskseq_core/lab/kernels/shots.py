"""The kernel of every scan: it asks the host for a point, plays its shots, and sends the counts."""

from typing import Any

from artiq.experiment import HasEnvironment, TBool, TNone, at_mu, delay_mu, kernel, now_mu
from numpy import int64

from taskseq_core.lab.kernels.cycle import ShotCycle
from taskseq_core.lab.kernels.player import GatePlayer
from taskseq_core.lab.kernels.transport import NoTransport, Transport
from taskseq_core.scans.ion_check import IonCheck

# An order is these words, and then a program. No shots means that the kernel is to end.
_SHOTS = 0
_CHECKS = 1
_LEAST_GLOW = 2
_PLACE = 3
_RECOVER = 4
_PROGRAM = 5
STOP = [0]

_TRACE = "taskseq_shot"
# Between the steps of a shot: keeps their events apart, and lets the CPU finish reading a gate.
_PAUSE_MU = int64(4000)


def order(shots: int, check: IonCheck, place: int, recover: bool, program: list[int]) -> list[int]:
    """What the kernel is to do next."""
    return [shots, check.detections, check.threshold, place, int(recover), *program]


class ShotRunner(HasEnvironment):
    """The kernels. `queue` must be set to an object with `next_order` and `take_counts`."""

    kernel_invariants = {"core", "core_dma", "player", "cycle", "transport", "queue"}

    def build(
        self, player: GatePlayer, cycle: ShotCycle, transport: Transport | NoTransport
    ) -> None:
        self.core = player.core
        self.core_dma = self.get_device("core_dma")
        self.player = player
        self.cycle = cycle
        self.transport = transport
        self.queue: Any = None

    @kernel
    def run(self) -> TNone:
        """Set every device up, and take points until the host has no more."""
        try:
            self.core.reset()
            self.cycle.initialise()
            delay_mu(_PAUSE_MU)
            self.cycle.idle()
            self.player.init()
            self.transport.go_home()
            while self._take_point():
                pass
        finally:
            self.park()

    @kernel
    def park(self) -> TNone:
        """Leave the addressing light off, the cooling light on, and the ion at home."""
        self.core.reset()
        self.player.stop()
        self.cycle.idle()
        self.transport.go_home()
        self.core.wait_until_mu(now_mu() + _PAUSE_MU)

    @kernel
    def _take_point(self) -> TBool:
        # The order and the counts live on the stack until this function returns.
        words = self.queue.next_order()
        if words[_SHOTS] == 0:
            return False
        self.transport.move(words[_PLACE])
        if words[_RECOVER] != 0:
            self.core.break_realtime()
            self.cycle.recover()

        ends_mu = [int64(0)] * (1 + words[_CHECKS])
        with self.core_dma.record(_TRACE):
            self.cycle.prepare_ion()
            delay_mu(_PAUSE_MU)
            self.player.play_words(words, _PROGRAM)
            for gate in range(len(ends_mu)):
                if gate == 1:
                    self.cycle.repump()
                delay_mu(_PAUSE_MU)
                self.cycle.detect()
                ends_mu[gate] = now_mu()
                delay_mu(_PAUSE_MU)
            self.cycle.idle()
        handle = self.core_dma.get_handle(_TRACE)

        counts = [0] * words[_SHOTS]
        dimmest = 0x7FFFFFFF
        for shot in range(len(counts)):
            self.core.wait_until_mu(now_mu())
            self.core.break_realtime()
            start_mu = (now_mu() + 7) & ~7  # a trace keeps its 8 ns grid only from here
            at_mu(start_mu)
            self.core_dma.playback_handle(handle)
            counts[shot] = self.cycle.count(start_mu + ends_mu[0])
            glow = 0
            for gate in range(1, len(ends_mu)):
                glow += self.cycle.count(start_mu + ends_mu[gate])
            dimmest = min(dimmest, glow)
            if glow < words[_LEAST_GLOW]:
                break  # the host will discard the point
        self.queue.take_counts(counts, dimmest)
        return True

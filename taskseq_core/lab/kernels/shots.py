"""The kernel of every scan: it asks the host for a point, plays its shots, and sends the counts."""

from typing import Any

from artiq.experiment import HasEnvironment, TBool, TNone, at_mu, delay_mu, kernel, now_mu
from numpy import int64

from taskseq_core.lab.kernels.cycle import ShotCycle
from taskseq_core.lab.kernels.player import GatePlayer
from taskseq_core.lab.kernels.steps import GATE, TUNE
from taskseq_core.scans.ion_check import IonCheck

# An order is these words, each ion's threshold, and a train. No shots means the kernel is to end.
_SHOTS = 0
_CHECKS = 1
_PLACE = 2
_RECOVER = 3
_THRESHOLDS = 4
STOP = [0]

_TRACE = "taskseq_shot"
# Between the phases of a shot: keeps their events apart, and lets the CPU finish reading a gate.
_PAUSE_MU = int64(4000)
_IDLE_SLACK_MU = int64(1_000_000)  # for the CPU to write every beam's tone itself


def order(shots: int, check: IonCheck, place: int, recover: bool, train: list[int]) -> list[int]:
    """What the kernel is to do next."""
    return [shots, check.detections, place, int(recover), *check.thresholds, *train]


class ShotRunner(HasEnvironment):
    """The kernels. `queue` must be set to an object with `next_order` and `take_counts`."""

    kernel_invariants = {"core", "core_dma", "player", "cycle", "steps", "queue", "ions"}

    def build(self, player: GatePlayer, cycle: ShotCycle, ions: int) -> None:
        self.core = player.core
        self.core_dma = self.get_device("core_dma")
        self.player, self.cycle, self.steps, self.ions = player, cycle, cycle.step_player, ions
        self.queue: Any = None

    @kernel
    def run(self) -> TNone:
        """Set every device up, and take points until the host has no more."""
        try:
            self._take_over()
            self.cycle.initialise()
            self._idle()  # the ions stay cold while the chips start
            self.player.init()
            self._idle()
            while self._take_point():
                pass
        finally:
            self.park()

    @kernel
    def park(self) -> TNone:
        """Leave the addressing light off, the cooling light on, and the ions at home."""
        self._take_over()
        self.steps.camera.off()
        self._idle()
        self.player.transport.go_home()
        self.core.wait_until_mu(now_mu() + _PAUSE_MU)

    @kernel
    def _take_over(self) -> TNone:
        """From whatever another experiment, or a kernel that was killed, has left."""
        self.player.outputs.free_bus()
        self.core.reset()
        self.player.stop()
        self.player.outputs.take_over()
        self.core.break_realtime()

    @kernel
    def _idle(self) -> TNone:
        self.steps.play(TUNE, True)
        self.core.break_realtime()
        delay_mu(_IDLE_SLACK_MU)
        self.cycle.idle()
        delay_mu(_PAUSE_MU)

    @kernel
    def _take_point(self) -> TBool:
        # The order and the counts live on the stack until this function returns.
        words = self.queue.next_order()
        shots = words[_SHOTS]
        if shots == 0:
            return False
        self.core.break_realtime()
        self.player.transport.move(words[_PLACE])
        if words[_RECOVER] != 0:
            self.core.break_realtime()
            delay_mu(_IDLE_SLACK_MU)
            self.cycle.recover()

        ends_mu = [int64(0)] * (1 + words[_CHECKS])
        self.player.reset_frame()
        with self.core_dma.record(_TRACE):
            self.cycle.prepare_ion()
            self.steps.play(GATE, False)
            delay_mu(_PAUSE_MU)
            self.player.play_train(words, _THRESHOLDS + self.ions)
            for gate in range(len(ends_mu)):
                if gate == 1:
                    self.cycle.repump()
                delay_mu(_PAUSE_MU)
                if gate == 0 or self.steps.checks_by_detect:
                    self.cycle.detect()
                else:
                    self.steps.check()
                ends_mu[gate] = now_mu()
                delay_mu(_PAUSE_MU)
            self.cycle.idle()
        handle = self.core_dma.get_handle(_TRACE)

        counts = [0] * (self.ions * shots)
        glow = [0] * self.ions
        dimmest = [0x7FFFFFFF] * self.ions
        for shot in range(shots):
            self.core.wait_until_mu(now_mu())
            self.core.break_realtime()
            start_mu = (now_mu() + 7) & ~7  # a trace keeps its 8 ns grid only from here
            at_mu(start_mu)
            self.core_dma.playback_handle(handle)
            for ion in range(self.ions):
                counts[ion * shots + shot] = self.cycle.count(start_mu + ends_mu[0])
                glow[ion] = 0
            for gate in range(1, len(ends_mu)):
                for ion in range(self.ions):
                    glow[ion] += self.cycle.count(start_mu + ends_mu[gate])
            dark = False
            for ion in range(self.ions):
                dimmest[ion] = min(dimmest[ion], glow[ion])
                dark = dark or glow[ion] < words[_THRESHOLDS + ion]
            if dark:
                break  # the host will discard the point
        self.core.wait_until_mu(now_mu())  # a camera's controller has every frame by then
        self.queue.take_counts(counts, dimmest)
        return True

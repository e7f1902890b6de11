"""The host's half of a running kernel: which point comes next, and what becomes of its counts."""

import logging
from collections import deque
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from taskseq_core.analysis import Result
from taskseq_core.config.identity import ask_own_core
from taskseq_core.errors import RunError
from taskseq_core.lab.kernels.player import TWords
from taskseq_core.lab.kernels.readout import HostCamera
from taskseq_core.lab.kernels.shots import STOP, order
from taskseq_core.scans import Point, Scan
from taskseq_core.scans.ion_check import IonCheck

if TYPE_CHECKING:
    from taskseq_core.lab.loop import ScanLoop

logger = logging.getLogger(__name__)

_RECOVERY_SHOTS = 5
_MAX_DISCARDS = 20  # of one point, so that a flickering ion cannot hold a scan for ever
_ADVICE = "check the cooling and repump light; if it does shine, run CalibrateDetection"


@dataclass(frozen=True)
class RetryLimits:
    """How long a scan bears with faults before it stops. Times are seconds.

    It tries again `retries` times in a row. After any fault but an underflow it first waits
    `retry_wait`, and twice as long each further time.
    """

    retries: int = 3
    retry_wait: float = 1.0
    ion_wait: float = 10.0


class ScanListener:
    """Is told what a scan does, as it does it. An overnight run keeps its journal this way."""

    def point(self, trace: int, index: int, counts: list[Any], time: float) -> None:
        """A point is finished, and counts once this has returned. A chain's are ions by shots."""

    def incident(self, kind: str, message: str) -> None:
        """`kind` is underflow, disconnect, fault, ion_dark, ion_back, pause or resume."""
        logger.log(logging.INFO if kind in ("pause", "resume") else logging.WARNING, message)

    def should_stop(self) -> bool:
        """Whether to leave the scan unfinished, before its next point."""
        return False


class PointQueue:
    """Answers a kernel's RPCs. It outlives the kernel, which may be restarted many times.

    An error in here is kept in `error`, and the kernel told to stop: thrown through the core
    device, it would come back as another exception, or be taken for a fault of the connection.
    The dashboard's Delete arrives as SystemExit, and a kernel that is told to stop parks at once.
    """

    def __init__(
        self,
        scan: Scan,
        result: Result,
        loop: "ScanLoop",
        listener: ScanListener,
        limits: RetryLimits,
        seed: int,
    ) -> None:
        self.error: BaseException | None = None
        self.failures = 0  # of the kernel, since it last delivered counts
        self.set_up = False  # whether the kernel has got as far as asking for an order
        self.result, self.listener, self.limits = result, listener, limits
        self._scan, self._loop, self._ions = scan, loop, len(scan.chain.ions)
        self._check = _ion_check(scan, loop)
        camera = loop.cycle.step_player.camera
        self._camera = camera if isinstance(camera, HostCamera) else None
        self._dark_time: float | None = None  # spent on recovering; None while the ions shine
        self._discards = 0
        self._ordered_at = 0.0
        # Shuffled, so that a drift shows as scatter and not as a feature of the trace.
        shuffled = np.random.default_rng(seed).permutation(result.shots.size).tolist()
        points = (divmod(point, result.x.size) for point in shuffled)
        measured = result.measured
        self._points = deque(point for point in points if not measured[point])

    @property
    def finished(self) -> bool:
        return not self._points or self.listener.should_stop()

    def next_order(self) -> TWords:
        self.set_up = True
        try:
            if self.error or self.finished or self._loop.scheduler.check_pause():
                return STOP
            ask_own_core(self._loop)
            return self._order()
        except (Exception, SystemExit) as error:
            self.error = error
            return STOP

    def take_counts(self, counts: list[int], dimmest: list[int]) -> None:
        """`counts` is one ion's shots after another's. `dimmest` is each ion's lowest check."""
        try:
            by_ion = np.reshape(counts, (self._ions, -1))
            if self._camera:
                frames = self._camera.fetch(self._ions).reshape(by_ion.shape[1], -1, self._ions)
                by_ion, dimmest = frames[:, 0].T, frames[:, 1:].sum(axis=1).min(axis=0)
            self.failures = 0
            if complaint := self._check.complaint(dimmest):
                self._ion_dark(complaint)
            elif self._dark_time is not None:
                self._dark_time = None
                subject = "Every" if self._ions > 1 else "The"
                self.listener.incident("ion_back", f"{subject} ion fluoresces again.")
            else:
                self._finish_point((by_ion if self._ions > 1 else by_ion[0]).tolist())
        except (Exception, SystemExit) as error:
            self.error = error

    def _order(self) -> list[int]:
        loop, check, recover = self._loop, self._check, self._dark_time is not None
        if recover:
            self._ordered_at = loop.clock.time()
            shots, point = _RECOVERY_SHOTS, Point((), self._scan.settings)
        else:
            shots, point = self._scan.shots, self._scan.point(*self._points[0])
        train = loop.point_words(point)
        if self._camera:
            exposure = int(loop.cycle.step_player.detect_mu) / 1e9
            self._camera.arm(shots * (1 + check.detections), exposure)
            check = replace(check, thresholds=(0,) * self._ions)  # the kernel sees no counts
        return order(shots, check, loop.transport.place(point.position), recover, train)

    def _finish_point(self, counts: list[Any]) -> None:
        trace, index = self._points[0]
        time = self._loop.clock.time()
        self.listener.point(trace, index, counts, time)
        self.result.record(trace, index, counts, time)
        self._points.popleft()
        self._discards = 0
        self._loop.datasets.show_point(self.result, trace, index)

    def _ion_dark(self, complaint: str) -> None:
        if self._dark_time is not None:
            # Added up order by order, so that a pause for another experiment does not count.
            self._dark_time += self._loop.clock.time() - self._ordered_at
            if self._dark_time > self.limits.ion_wait:
                raise RunError(
                    f"after {self._dark_time:.0f} s of trying to recover, {complaint}. Reload, or "
                    + _ADVICE
                )
            return
        self._dark_time = 0.0
        self._discards += 1
        message = f"{complaint.capitalize()}. The point is discarded; trying to recover."
        self.listener.incident("ion_dark", message)
        if self._discards == _MAX_DISCARDS:
            raise RunError(
                f"in each of {_MAX_DISCARDS} tries at one point, {complaint}. Take fewer shots a "
                f"point, or {_ADVICE}"
            )


def _ion_check(scan: Scan, loop: "ScanLoop") -> IonCheck:
    if not scan.checks_ion:
        return IonCheck(1, (0,) * len(scan.chain.ions))
    phases = loop.cycle.step_player.phases
    check, detect = phases["check"][-1], phases["detect"][-1]
    same_light = check.beams == detect.beams
    return IonCheck.for_chain(scan.chain, check.duration / detect.duration, same_light)

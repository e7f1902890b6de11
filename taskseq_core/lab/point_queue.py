"""The host's half of a running kernel: which point comes next, and what becomes of its counts."""

import logging
from collections import deque
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from taskseq_core.analysis import Result
from taskseq_core.errors import RunError
from taskseq_core.lab.kernels.player import TWords
from taskseq_core.lab.kernels.shots import STOP, order
from taskseq_core.scans import Scan
from taskseq_core.scans.ion_check import IonCheck
from taskseq_core.timing import compile_program

if TYPE_CHECKING:
    from taskseq_core.lab.loop import ScanLoop

logger = logging.getLogger(__name__)

_RECOVERY_SHOTS = 5
_MAX_DISCARDS = 20  # of one point, so that a flickering ion cannot hold a scan for ever


@dataclass(frozen=True)
class RetryLimits:
    """How long a scan bears with faults before it stops. Times are seconds.

    It tries again `retries` times in a row. After a lost connection it first waits `retry_wait`,
    and twice as long each further time.
    """

    retries: int = 3
    retry_wait: float = 1.0
    ion_wait: float = 10.0


class ScanListener:
    """Is told what a scan does, as it does it. An overnight run keeps its journal this way."""

    def point(self, trace: int, index: int, counts: list[int], time: float) -> None:
        """A point is finished. It counts, and is shown, only once this has returned."""

    def incident(self, kind: str, message: str) -> None:
        """`kind` is underflow, disconnect, ion_dark, ion_back, pause or resume."""
        logger.log(logging.INFO if kind in ("pause", "resume") else logging.WARNING, message)

    def should_stop(self) -> bool:
        """Whether to leave the scan unfinished, before its next point."""
        return self.enough()

    def enough(self) -> bool:
        return False


class PointQueue:
    """Answers a kernel's RPCs. It outlives the kernel, which may be restarted many times.

    An error in here is kept in `error`, and the kernel told to stop: thrown through the core
    device, it would come back as another exception, or be taken for a fault of the connection.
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
        self.error: Exception | None = None
        self.failures = 0  # of the kernel, since it last delivered counts
        self.result, self.listener, self.limits = result, listener, limits
        self._scan, self._loop = scan, loop
        self._check = IonCheck.for_settings(scan.settings) if scan.checks_ion else IonCheck(1, 0)
        self._dark_time: float | None = None  # spent on recovering; None while the ion shines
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
        try:
            if self.error or self.finished or self._loop.scheduler.check_pause():
                return STOP
            return self._order()
        except Exception as error:
            self.error = error
            return STOP

    def take_counts(self, counts: list[int], dimmest: int) -> None:
        self.failures = 0
        try:
            if dimmest < self._check.threshold:
                self._ion_dark(int(dimmest))
            elif self._dark_time is not None:
                self._dark_time = None
                self.listener.incident("ion_back", "The ion fluoresces again.")
            else:
                self._finish_point([int(count) for count in counts])
        except Exception as error:
            self.error = error

    def _order(self) -> list[int]:
        check, place = self._check, self._loop.transport.place
        if self._dark_time is not None:
            self._ordered_at = self._loop.clock.time()
            no_light = compile_program([], self._scan.settings)
            return order(_RECOVERY_SHOTS, check, place(None), True, no_light.words())
        point = self._scan.point(*self._points[0])
        program = compile_program(point.segments, point.settings)
        return order(self._scan.shots, check, place(point.position), False, program.words())

    def _finish_point(self, counts: list[int]) -> None:
        trace, index = self._points[0]
        time = self._loop.clock.time()
        self.listener.point(trace, index, counts, time)
        self.result.record(trace, index, counts, time)
        self._points.popleft()
        self._discards = 0
        self._loop.datasets.show_point(self.result, trace, index)

    def _ion_dark(self, counts: int) -> None:
        expected = self._check.detections * self._scan.settings.bright_counts
        seen = f"{counts} counts after the repump, where {expected:.0f} are expected"
        advice = "check the cooling and repump light; if it does shine, run CalibrateDetection"
        if self._dark_time is not None:
            # Added up order by order, so that a pause for another experiment does not count.
            self._dark_time += self._loop.clock.time() - self._ordered_at
            if self._dark_time > self.limits.ion_wait:
                raise RunError(
                    f"the ion has been dark for {self._dark_time:.0f} s ({seen}). Reload it, or "
                    + advice
                )
            return
        self._dark_time = 0.0
        self._discards += 1
        self.listener.incident(
            "ion_dark", f"The ion is dark ({seen}). The point is discarded; trying to recover."
        )
        if self._discards == _MAX_DISCARDS:
            raise RunError(
                f"the ion went dark in each of {_MAX_DISCARDS} tries at one point ({seen}). Take "
                f"fewer shots a point, or {advice}"
            )


Feed, Patience, Witness = PointQueue, RetryLimits, ScanListener

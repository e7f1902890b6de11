"""The one scan loop: it starts the kernel, restarts it after a fault, and yields when asked."""

import logging
import time
from collections.abc import Iterable
from typing import Any

from artiq.experiment import HasEnvironment, RTIOOverflow, RTIOUnderflow

from taskseq_core.analysis import Fit, Result, fit
from taskseq_core.config import roles
from taskseq_core.config.identity import core_name
from taskseq_core.config.store import load_settings, store_settings
from taskseq_core.errors import RunError
from taskseq_core.lab.folder import cycle_class, lab_folder
from taskseq_core.lab.kernels.player import GatePlayer
from taskseq_core.lab.kernels.shots import ShotRunner
from taskseq_core.lab.kernels.transport import NoTransport, Transport
from taskseq_core.lab.live_datasets import LiveDatasets
from taskseq_core.lab.point_queue import PointQueue, RetryLimits, ScanListener
from taskseq_core.scans import Request, Scan
from taskseq_core.scans.scan import outermost_positions
from taskseq_core.timing import Settings

logger = logging.getLogger(__name__)

_POLL_TIME = 0.5


class ScanLoop(HasEnvironment):
    """Measures scans. Make it in `prepare`, since it checks and gets the devices.

    `clock` has `time()` and `sleep(seconds)`: device_db's `lab_clock`, or else the computer's.
    """

    def build(self, moves_ion: bool = False) -> None:
        db = self.get_device_db()
        cycle = cycle_class(db)(self)
        roles.check_devices(db, cycle.needs)
        self.player = GatePlayer(self)
        self.player.prepare()
        self.core = self.player.core
        cycle.connect(self.player)
        self.transport = Transport(self, lab_folder()) if moves_ion else NoTransport(self)
        self.runner = ShotRunner(self, self.player, cycle, self.transport)
        self.datasets = LiveDatasets(self)
        self.scheduler = self.get_device("scheduler")
        self.clock = self.get_device(roles.CLOCK) if roles.CLOCK in db else time
        self._parked = True

    def settings(self, **overrides: Any) -> Settings:
        """The settings as they are stored now."""
        return load_settings(self, roles.ADDRESSING, **overrides)

    def lay_out(self, request: Request, settings: Settings) -> Scan:
        """Plan a scan, and refuse it if this lab cannot play it."""
        scan = request.lay_out(settings, lab_folder())
        self.runner.cycle.configure(settings)
        for position in outermost_positions(scan):
            self.transport.place(position)
        return scan

    def begin(self) -> None:
        """The last check before an experiment's first scan, and the applets for it."""
        if isinstance(self.transport, Transport):
            self.transport.electrodes.trap.check_confirmed()
        self.datasets.open_applets()

    def new_result(self, scan: Scan) -> Result:
        geometry = {}
        if isinstance(self.transport, Transport):
            geometry["beam_angle"] = self.transport.electrodes.trap.beam_angle
        return scan.new_result(core_name(self.get_device_db()), **geometry)

    def kernels(self, scan: Scan) -> Iterable[Any]:
        """Every kernel that `measure` may start, ready to be compiled."""
        result = self.new_result(scan)
        self._load(scan, PointQueue(scan, result, self, ScanListener(), RetryLimits(), 0))
        return self.runner.run, self.runner.park

    def measure(
        self,
        scan: Scan,
        result: Result,
        listener: ScanListener | None = None,
        limits: RetryLimits | None = None,
        seed: int = 0,
    ) -> None:
        """Measure the points that `result` lacks, in the order that `seed` shuffles them into.

        Raises RunError past the retry limits, and TerminationRequested when the user ends
        the run. However it ends, `result` has every finished point, and the lab is left safe.
        """
        listener, limits = listener or ScanListener(), limits or RetryLimits()
        queue = PointQueue(scan, result, self, listener, limits, seed)
        self._load(scan, queue)
        self.datasets.show(result)
        try:
            while not queue.finished:
                self._yield(queue)
                if not queue.finished:
                    self._attempt(queue)
                if queue.error:
                    raise queue.error
        finally:
            self._park()

    def conclude(self, result: Result) -> Fit:
        """Fit the result and show the fit. A finished calibration that fits well is stored."""
        result.fit = fit(result)
        self.datasets.show_fit(result)
        if result.fit.ok and not result.missing():
            store_settings(self, roles.ADDRESSING, result.fit.updates)
        return result.fit

    def _load(self, scan: Scan, queue: PointQueue) -> None:
        self.player.use(scan.settings)
        self.runner.cycle.configure(scan.settings)
        self.runner.queue = queue

    def _attempt(self, queue: PointQueue) -> None:
        listener, limits = queue.listener, queue.limits
        self._parked = False
        try:
            self.runner.run()
        except RTIOOverflow as error:
            raise RunError(
                "photons come faster than the core can read them from a TTL input; use an "
                "EdgeCounter as the pmt, or less light"
            ) from error
        except (FileNotFoundError, PermissionError):
            raise  # from the compiler's tools, and no fault of the network
        except (RTIOUnderflow, OSError) as error:
            lost = isinstance(error, OSError)
            cause = f"lost the core device ({error})" if lost else str(error)
            queue.failures += 1
            if queue.failures > limits.retries:
                raise RunError(f"gave up after {limits.retries} retries: {cause}") from error
            listener.incident(
                "disconnect" if lost else "underflow",
                f"Retry {queue.failures} of {limits.retries}: {cause}.",
            )
            if lost:
                self._disconnect()
                until = self.clock.time() + limits.retry_wait * 2 ** (queue.failures - 1)
                while self.clock.time() < until and not queue.finished:
                    self.clock.sleep(_POLL_TIME)
                    self._yield(queue)
        else:
            self._parked = True

    def _yield(self, queue: PointQueue) -> None:
        """Let a more urgent experiment run. The next kernel sets every device up afresh."""
        if self.scheduler.check_pause():
            self._park()
            self._disconnect()  # the core takes one connection at a time
            if not self.scheduler.check_termination():
                queue.listener.incident("pause", "Yielding to the scheduler.")
            self.scheduler.pause()
            queue.listener.incident("resume", "Resumed.")
            self.datasets.show(queue.result)  # the other experiment may have shown its own

    def _disconnect(self) -> None:
        self.core.close()
        # ARTIQ keeps what a broken connection left half sent, and would open the next with it.
        for name in ("read_buffer", "write_buffer"):
            getattr(getattr(self.core, "comm", None), name, bytearray()).clear()

    def _park(self) -> None:
        """A kernel that ends well parks the lab itself; one that was killed could not."""
        if self._parked:
            return
        try:
            self._disconnect()
            self.runner.park()
            self._parked = True
        except Exception as error:
            logger.warning("Could not switch to cooling, or take the ion home: %s", error)

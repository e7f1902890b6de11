"""The one scan loop: it starts the kernel, restarts it after a fault, and yields when asked."""

import atexit
import logging
import time
from collections.abc import Iterable, Mapping
from dataclasses import fields
from itertools import product
from typing import Any

from artiq.experiment import HasEnvironment

from taskseq_core.analysis import Fit, Result, fit
from taskseq_core.config import roles
from taskseq_core.config.chain import read_chain
from taskseq_core.config.chain_settings import ChainSettings, split_name
from taskseq_core.config.checks import check_lab
from taskseq_core.config.identity import core_name
from taskseq_core.config.store import load_chain, store_settings
from taskseq_core.errors import RunError
from taskseq_core.lab import link
from taskseq_core.lab.faults import diagnose, sigterm_as_exit
from taskseq_core.lab.folder import cycle_class, lab_folder
from taskseq_core.lab.kernels.cycle import connect_cycle, load_cycle
from taskseq_core.lab.kernels.player import GatePlayer
from taskseq_core.lab.kernels.readout import FramesMissed
from taskseq_core.lab.kernels.shots import ShotRunner
from taskseq_core.lab.kernels.transport import Transport
from taskseq_core.lab.live_datasets import LiveDatasets
from taskseq_core.lab.point_queue import PointQueue, RetryLimits, ScanListener
from taskseq_core.scans import Point, Request, Scan, lay_out
from taskseq_core.timing import Settings

logger = logging.getLogger(__name__)
# What a calibration replaces is logged at any level that the experiment was submitted with.
stored_log = logging.getLogger("taskseq_core.calibrations")
stored_log.setLevel(logging.INFO)

_POLL_TIME = 0.5
_LAB_DATASETS = "lab_datasets"  # among a result's parameters
_SAFE_PULSES = 40  # DMA's head start covers so many in a row, however short they are
_MOST_LOGGED = 100  # stored values; a long chain's matrices have thousands


class ScanLoop(HasEnvironment):
    """Measures scans. Make it in `prepare`, since it checks and gets the devices.

    `clock` has `time()` and `sleep(seconds)`: device_db's `lab_clock`, or else the computer's.
    """

    def build(self, moves_ion: bool = False) -> None:
        db = self.get_device_db()
        self.cycle = cycle_class(db)(self)
        check_lab(db, self.cycle.needs)
        self.player = GatePlayer(self)
        if moves_ion:
            self.player.allow_moves()
        self.player.prepare()
        self.core, self.transport = self.player.core, self.player.transport
        connect_cycle(self.cycle, self.player)
        self.runner = ShotRunner(self, self.player, self.cycle, read_chain(db).ions)
        self.datasets = LiveDatasets(self)
        self.scheduler = self.get_device("scheduler")
        self.clock = self.get_device(roles.CLOCK) if roles.CLOCK in db else time
        self._parked = True

    def chain(self) -> ChainSettings:
        """Every ion's settings, as they are stored now."""
        return load_chain(self)

    def lay_out(
        self, request: Request, chain: ChainSettings | None = None, **overrides: float
    ) -> Scan:
        """Plan a scan, by default with the stored settings. Refuses one that cannot be played."""
        scan = lay_out(request, chain or self.chain(), lab_folder(), **overrides)
        self._configure(scan, {})
        for position in scan.positions:
            self.transport.place(position)
        # The ends of a scan are its hardest points, but a long gate may outrun DMA at any scale.
        long_gates = any(len(gate) > _SAFE_PULSES for gate in scan.sequences)
        indices = range(scan.x.size) if long_gates else {int(scan.x.argmin()), int(scan.x.argmax())}
        for trace, index in product(range(len(scan.labels)), indices):
            self.point_words(scan.point(trace, index))
        return scan

    def point_words(self, point: Point) -> list[int]:
        return self.player.time(point.segments, point.settings, position=point.position).words()

    def begin(self) -> None:
        """The last check before an experiment's first scan, and the applets for it."""
        if isinstance(self.transport, Transport):
            self.transport.electrodes.trap.check_confirmed()
        self.datasets.open_applets(self.runner.ions)

    def new_result(self, scan: Scan) -> Result:
        more: dict[str, Any] = {}
        if isinstance(self.transport, Transport):
            trap = self.transport.electrodes.trap
            places = read_chain(self.get_device_db()).positions
            more |= {
                "beam_angle": trap.beam_angle,
                "home": places[scan.ion] if places else trap.home,
            }
        if not self.cycle.step_player.shot.starts_bright:
            more["starts_dark"] = True
        if used := self._configure(scan, {}):
            more[_LAB_DATASETS] = used
        return scan.new_result(core_name(self.get_device_db()), **more)

    def kernels(self, scan: Scan) -> Iterable[Any]:
        """Every kernel that `measure` may start, ready to be compiled."""
        result = self.new_result(scan)
        self.runner.queue = PointQueue(scan, result, self, ScanListener(), RetryLimits(), 0)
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

        Raises RunError past the retry limits, and TerminationRequested when the user ends the
        run. However it ends, `result` has every finished point, and the lab is left safe.
        """
        self._configure(scan, result.parameters.get(_LAB_DATASETS, {}))
        listener, limits = listener or ScanListener(), limits or RetryLimits()
        queue = self.runner.queue = PointQueue(scan, result, self, listener, limits, seed)
        self.datasets.show(result)
        try:
            with sigterm_as_exit():
                while not queue.finished:
                    self._yield(queue)
                    if not queue.finished:
                        self._attempt(queue)
        except SystemExit:
            # Delete allows 2 s, then sends SIGTERM, and kills 2 s later. ARTIQ writes the result
            # file as this exception passes, and compiling a kernel first could take all that time.
            atexit.register(self._park)
            raise
        except BaseException:
            self._park()
            raise
        self._park()

    def conclude(self, result: Result) -> Fit:
        """Fit the result and show the fit. A finished calibration that fits well is stored."""
        result.fit = fit(result)
        self.datasets.show_fit(result)
        if result.fit.ok and not result.missing() and (new := result.fit.updates):
            _log_stored(new, store_settings(self, roles.ADDRESSING, new, result.ion), result)
        return result.fit

    def _configure(self, scan: Scan, recorded: Mapping[str, float]) -> dict[str, float]:
        """Returns the lab's datasets that the shot uses. A resumed scan keeps those `recorded`."""

        def dataset(name: str) -> Any:
            if name in recorded:
                return recorded[name]
            return self.get_dataset(name, None, archive=False)

        self.player.use(scan.settings, scan.chain, scan.ion)
        return load_cycle(self.cycle, scan, dataset).used

    def _attempt(self, queue: PointQueue) -> None:
        """Run the kernel once. After a fault that may pass, wait before it is run again."""
        self._parked = queue.set_up = False
        try:
            link.connect(self.core)
            self.runner.run()
            self._parked = True
        except Exception as error:
            if queue.error:  # which came first, and is the one to report
                raise queue.error from None
            self._retry(queue, error, *diagnose(error, queue.set_up))
        error_on_host, queue.error = queue.error, None
        if isinstance(error_on_host, FramesMissed):
            self._retry(queue, error_on_host, "fault", str(error_on_host))
        elif error_on_host:
            raise error_on_host

    def _retry(self, queue: PointQueue, error: Exception, kind: str, cause: str) -> None:
        limits = queue.limits
        queue.failures += 1
        if queue.failures > limits.retries:
            raise RunError(f"gave up after {limits.retries} retries: {cause}") from error
        queue.listener.incident(kind, f"Retry {queue.failures} of {limits.retries}: {cause}.")
        if kind == "disconnect":
            link.disconnect(self.core)
        if kind != "underflow":
            until = self.clock.time() + limits.retry_wait * 2 ** (queue.failures - 1)
            while self.clock.time() < until and not queue.finished:
                self.clock.sleep(_POLL_TIME)
                self._yield(queue)

    def _yield(self, queue: PointQueue) -> None:
        """Let a more urgent experiment run. The next kernel sets every device up afresh."""
        if self.scheduler.check_pause():
            self._park()
            link.disconnect(self.core)  # the core takes one connection at a time
            if not self.scheduler.check_termination():
                queue.listener.incident("pause", "Yielding to the scheduler.")
            self.scheduler.pause()
            queue.listener.incident("resume", "Resumed.")
            self.datasets.show(queue.result)  # the other experiment may have shown its own

    def _park(self) -> None:
        """A kernel that ends well parks the lab itself; one that was killed could not."""
        if self._parked:
            return
        try:
            link.disconnect(self.core)
            link.connect(self.core)
            self.runner.park()
            self._parked = True
        except Exception as error:
            logger.warning("Could not switch to cooling, or take the ion home: %s", error)


def _log_stored(new: Mapping[str, float], old: Mapping[str, float], result: Result) -> None:
    units = {setting.name: setting.metadata["unit"] for setting in fields(Settings)}

    def shown(key: str, value: float) -> str:
        digits = 9 if abs(value) >= 1e6 else 5  # a DDS frequency to the hertz
        return f"{value:.{digits}g} {units.get(split_name(key)[0], '')}".strip()

    changes = []
    for key in list(new)[:_MOST_LOGGED]:
        name = f"{key}[{result.ion}]" if result.ions > 1 and "[" not in key else key
        changes.append(f"{name} = {shown(key, new[key])} (was {shown(key, old[key])})")
    more = f", and {len(new) - len(changes)} more" if len(new) > len(changes) else ""
    stored_log.info("Stored %s%s.", ", ".join(changes), more)

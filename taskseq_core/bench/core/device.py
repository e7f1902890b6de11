"""The bench as a core device: what `device_db.py` names in place of ARTIQ's `Core`."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

import numpy as np
from artiq.coredevice import urukul

from taskseq_core.bench.core import costs
from taskseq_core.bench.core.faults import CoreFaults
from taskseq_core.bench.core.interpreter import Interpreter
from taskseq_core.bench.core.rtio import Rtio
from taskseq_core.bench.crate import Crate
from taskseq_core.bench.error import BenchError
from taskseq_core.bench.physics.optics import Optics
from taskseq_core.bench.state_file import BenchState, StateFile
from taskseq_core.bench.truth import Faults, Truth
from taskseq_core.bench.wiring import pmt_channels, wire

_SLACK_MU = 125_000
_KERNEL_METHODS = ["reset", "break_realtime", "wait_until_mu", "get_rtio_counter_mu"]
_KERNEL_METHODS += ["seconds_to_mu", "mu_to_seconds"]


class Core:
    """Runs kernels on the host against the virtual lab. `make_virtual` gives its arguments.

    Those in `for_others` are read from device_db by the compiler check and by the settings.
    """

    ref_period = 1e-9
    ref_multiplier = 8
    coarse_ref_period = 8e-9

    def __init__(
        self,
        dmgr: Any,
        truth: dict[str, Any] | None = None,
        faults: dict[str, Any] | None = None,
        seed: int | None = None,
        state_file: str | None = None,
        max_speed: float | None = None,
        record: bool = False,
        **for_others: Any,
    ) -> None:
        db = dmgr.get_device_db()
        true_values, coming = Truth(**truth or {}), Faults(**faults or {})
        self.core = self
        self.kernels_run = 0
        self.optics = Optics(true_values, coming, pmt_channels(db), seed, record)
        # A board that device_db gives no revision is of the one that the driver then expects.
        revision = 9 if hasattr(urukul, "ProtoRev9") else 8
        self.crate = Crate(wire(db, true_values, self.optics, revision), self.optics)
        self._faults = CoreFaults(coming)
        self.rtio = Rtio(self.crate, self.optics, self._faults, record)
        natives = [getattr(Core, name) for name in _KERNEL_METHODS]
        providers = [self.rtio, self.rtio.traces, self.crate.wiring.eeproms]
        self._interpreter = Interpreter(self.rtio, providers, natives, self._checkpoint)
        self._file = StateFile(state_file) if state_file else None
        self._max_speed = max_speed
        self._epoch = time.time()
        self._started: tuple[float, int] | None = None  # wall and RTIO time, while a kernel runs

    def run(self, function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        """Run a kernel; ARTIQ's `@kernel` calls this."""
        body = self._interpreter.route(function)
        if self._started:
            raise BenchError(
                f"the kernel {function.__qualname__} was started from the host while another "
                "was running; an RPC cannot call a kernel"
            )
        self._load()
        self.rtio.counter_mu += costs.RPC_MU
        self._faults.connect(self.rtio.counter_mu)
        self.kernels_run += 1
        self._started = (time.monotonic(), self.rtio.counter_mu)
        try:
            return body(*args, **kwargs)
        finally:
            self._started = None
            self.rtio.end_kernel()
            self._save()

    def compile(self, *arguments: Any, **options: Any) -> NoReturn:
        raise BenchError("the bench has no compiler; use `taskseq check EXPERIMENT.py`")

    def precompile(self, function: Any, *args: Any, **kwargs: Any) -> Callable[[], Any]:
        return partial(function, *args, **kwargs)

    def close(self) -> None:
        """There is no connection to close."""

    def seconds_to_mu(self, seconds: float) -> np.int64:
        return np.int64(seconds // self.ref_period)

    def mu_to_seconds(self, duration_mu: int) -> float:
        return duration_mu * self.ref_period

    def get_rtio_counter_mu(self) -> int:
        return self.rtio.rtio_get_counter()

    def wait_until_mu(self, time_mu: int) -> None:
        self.rtio.spend(max(int(time_mu) - self.rtio.counter_mu, 0))

    def reset(self) -> None:
        self.rtio.rtio_init()
        self.rtio.at_mu(self.rtio.counter_mu + _SLACK_MU)

    def break_realtime(self) -> None:
        self.rtio.at_mu(max(self.rtio.cursor_mu, self.rtio.rtio_get_counter() + _SLACK_MU))

    def lab_time(self) -> float:
        """The Unix time in the virtual lab, which runs as fast as the bench does."""
        if not self._started:
            self._load()
        return self._epoch + self.rtio.counter_mu * 1e-9

    def idle(self, duration: float) -> None:
        """Let lab time pass with no kernel running."""
        self._load()
        self.rtio.counter_mu += round(duration * 1e9)
        self.rtio.end_kernel()
        self._save()
        if self._max_speed:
            time.sleep(duration / self._max_speed)

    def _checkpoint(self) -> None:
        if self._file:
            self.rtio.schedule.run_until(self.rtio.counter_mu)
            self._save()
        if self._max_speed and self._started:
            wall, counter_mu = self._started
            due = wall + (self.rtio.counter_mu - counter_mu) * 1e-9 / self._max_speed
            time.sleep(max(due - time.monotonic(), 0))

    def _devices(self) -> list[str]:
        return [type(state).__name__ for state in self.crate.wiring.states]

    def _save(self) -> None:
        if self._file:
            lab = (self.optics.position, self.crate.snapshot(), self._devices())
            self._file.save(BenchState(self._epoch, self.rtio.counter_mu, *lab))

    def _load(self) -> None:
        if not self._file or not (saved := self._file.changed()):
            return
        if saved.devices != self._devices():
            raise BenchError(
                f"{self._file.path} holds the state of another crate; delete it to start the "
                "bench afresh"
            )
        counter_mu = self.rtio.counter_mu = max(self.rtio.counter_mu, saved.counter_mu)
        # The lab's clock may run ahead of the wall's, but never lags it.
        self._epoch = max(saved.epoch, time.time() - counter_mu * 1e-9)
        self.optics.time_mu, self.optics.position = counter_mu, saved.position
        self.crate.restore(saved.chips, counter_mu)
        self.rtio.traces.erase_all()  # as if the other experiment had recorded over them


class Clock:
    """The `lab_clock` device of a virtual lab: `time` and `sleep`, in the bench's time."""

    def __init__(self, dmgr: Any) -> None:
        core = dmgr.get("core")
        self.time: Callable[[], float] = core.lab_time
        self.sleep: Callable[[float], None] = core.idle

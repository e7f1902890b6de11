"""The bench as a core device: what `device_db.py` names in place of ARTIQ's `Core`."""

from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

import numpy as np

from taskseq_core.bench.core.faults import SilentDrop
from taskseq_core.bench.core.interpreter import Interpreter
from taskseq_core.bench.core.link import Link
from taskseq_core.bench.core.machine import Machine
from taskseq_core.bench.error import BenchError

_SLACK_MU = 125_000
_KERNEL_METHODS = ["reset", "break_realtime", "wait_until_mu", "get_rtio_counter_mu"]
_KERNEL_METHODS += ["seconds_to_mu", "mu_to_seconds", "get_rtio_destination_status"]


class Core:
    """Runs kernels on the host against the virtual lab. The `arguments` are the Machine's."""

    ref_period = 1e-9
    ref_multiplier = 8
    coarse_ref_period = 8e-9

    def __init__(self, dmgr: Any, **arguments: Any) -> None:
        self.core = self
        self.machine = machine = Machine(dmgr.get_device_db(), **arguments)
        self.rtio, self.crate = machine.rtio, machine.crate
        self.lab_time, self.idle = machine.lab_time, machine.idle
        self.comm = self._link = Link()
        self._interpreter = Interpreter(machine, [getattr(Core, name) for name in _KERNEL_METHODS])

    @property
    def kernels_run(self) -> int:
        return self.machine.kernels_run

    def run(self, function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        """Run a kernel; ARTIQ's `@kernel` calls this."""
        body = self._interpreter.route(function)
        if self.machine.busy:
            raise BenchError(
                f"the kernel {function.__qualname__} was started from the host while another "
                "was running; an RPC cannot call a kernel"
            )
        self._link.open()
        try:
            with self.machine.kernel():
                return body(*args, **kwargs)
        except SilentDrop:
            self.idle(self._link.keep_alive_time())
            raise
        finally:
            self._interpreter.release()

    def compile(self, *arguments: Any, **options: Any) -> NoReturn:
        raise BenchError("the bench has no compiler; use `taskseq check EXPERIMENT.py`")

    def precompile(self, function: Any, *args: Any, **kwargs: Any) -> Callable[[], Any]:
        return partial(function, *args, **kwargs)

    def close(self) -> None:
        self._link.close()

    def seconds_to_mu(self, seconds: float) -> np.int64:
        return np.int64(seconds // self.ref_period)

    def mu_to_seconds(self, duration_mu: int) -> float:
        return duration_mu * self.ref_period

    def get_rtio_counter_mu(self) -> int:
        return self.rtio.rtio_get_counter()

    def get_rtio_destination_status(self, destination: int) -> bool:
        return self.rtio.rtio_get_destination_status(destination)

    def wait_until_mu(self, time_mu: int) -> None:
        self.rtio.spend(max(int(time_mu) - self.rtio.counter_mu, 0))

    def reset(self) -> None:
        self.rtio.rtio_init()
        self.rtio.at_mu(self.rtio.counter_mu + _SLACK_MU)

    def break_realtime(self) -> None:
        self.rtio.at_mu(max(self.rtio.cursor_mu, self.rtio.rtio_get_counter() + _SLACK_MU))


class Clock:
    """The `lab_clock` device of a virtual lab: `time` and `sleep`, in the bench's time."""

    def __init__(self, dmgr: Any) -> None:
        core = dmgr.get("core")
        self.time: Callable[[], float] = core.lab_time
        self.sleep: Callable[[float], None] = core.idle

"""The core driver of `Bench(compiled=True)`: ARTIQ's own, on the port of a virtual Kasli."""

import logging
import weakref
from typing import Any

from artiq.coredevice import core

from taskseq_core.bench import BenchError
from taskseq_core.bench.core.machine import Machine
from taskseq_core.kasli.server import VirtualKasli

logger = logging.getLogger(__name__)  # the core log


class Core(core.Core):
    """It has the bench's machine and clock, and raises the bench's errors as they are.

    `close` only hangs up, as ever. Its server lasts until `switch_off`, or as long as it does.
    """

    def __init__(self, dmgr: Any, target: str, **arguments: Any) -> None:
        super().__init__(dmgr, "127.0.0.1", ref_period=1e-9, target=target)
        self.machine = machine = Machine(dmgr.get_device_db(), **arguments)
        self.rtio, self.crate = machine.rtio, machine.crate
        self.lab_time, self.idle = machine.lab_time, machine.idle
        self._kasli = VirtualKasli(machine, ports=(0, 0, 0), echo=logger.info)
        self.comm.port, self.switch_off = self._kasli.ports[0], self._kasli.close
        weakref.finalize(self, self._kasli.closing.set)

    @property
    def kernels_run(self) -> int:
        return self.machine.kernels_run

    def run(self, function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        if self.machine.busy:
            raise BenchError(f"an RPC cannot call the kernel {function.__qualname__}")
        runtime = self._kasli.runtime
        runtime.failure = None
        try:
            return super().run(function, args, kwargs)
        except BaseException as error:
            failure = runtime.failure
            if not hasattr(error, "artiq_core_exception"):
                # The kernel may be running still. The next must find neither it nor its messages.
                self._kasli.drop_host()
                self.comm.close()
                self.comm.read_buffer.clear()
                self.comm.write_buffer.clear()
                if isinstance(failure, OSError) and isinstance(error, ConnectionError):
                    raise failure from None
            elif failure and type(error) is RuntimeError and str(failure).startswith(str(error)):
                raise failure from error
            raise

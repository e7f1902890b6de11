"""The core device and all that hangs on it, for whatever runs the kernels."""

import gc
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from random import Random
from typing import Any, NoReturn

from artiq.coredevice import urukul

from taskseq_core.bench.cabling import Cabling
from taskseq_core.bench.chips.ad9910 import Ad9910
from taskseq_core.bench.core import costs
from taskseq_core.bench.core.faults import CoreFaults
from taskseq_core.bench.core.rtio import Rtio
from taskseq_core.bench.crate import Complaint, Crate
from taskseq_core.bench.error import BenchError
from taskseq_core.bench.matching import described
from taskseq_core.bench.physics.optics import Optics
from taskseq_core.bench.state_file import BenchState, StateFile
from taskseq_core.bench.truth import Faults, Truth
from taskseq_core.bench.wiring import wire
from taskseq_core.config.roles import DeviceDb


def _refuse(kind: str, message: str) -> NoReturn:
    raise BenchError(message)


class Machine:
    """`make_virtual` gives its arguments. Those in `for_others` are read from device_db by others.

    If `on_rtio_error` returns, the event is dropped and the kernel goes on, as on hardware.
    """

    def __init__(
        self,
        db: DeviceDb,
        truth: dict[str, Any] | None = None,
        faults: dict[str, Any] | None = None,
        seed: int | None = None,
        state_file: str | None = None,
        max_speed: float | None = None,
        record: bool = False,
        **for_others: Any,
    ) -> None:
        true_values, coming = Truth(**truth or {}), Faults(**faults or {})
        shot, chain = described(db)
        self.on_rtio_error: Complaint = _refuse
        self.kernels_run = self.record_from_mu = 0
        self.optics = Optics(true_values, coming, shot, chain, seed, record)
        # A board that device_db gives no revision is of the one that the driver then expects.
        wiring = wire(db, true_values, self.optics, 9 if hasattr(urukul, "ProtoRev9") else 8)
        Cabling(db, wiring, self.optics).connect(true_values, shot, chain)
        self._faults = CoreFaults(coming)
        self.crate = Crate(wiring, self.optics, self._complain)
        self.rtio = Rtio(self.crate, self.optics, self._faults, self._complain, record)
        for chip in wiring.chips.values():
            if isinstance(chip, Ad9910):
                chip.fails_init = lambda: self._faults.take(
                    "failed_dds_inits", self.rtio.counter_mu
                )
        self._file = StateFile(state_file, self.crate.states) if state_file else None
        self._max_speed = max_speed
        self._epoch = time.time()
        self._started: tuple[float, int] | None = None  # wall and RTIO time, while a kernel runs

    @property
    def busy(self) -> bool:
        return self._started is not None

    def syscall(self, name: str) -> Callable[..., Any] | None:
        """The method that serves a system call, if the bench models it."""
        servers = (self.rtio, self.rtio.traces, self.crate.wiring.eeproms)
        found = [getattr(server, name) for server in servers if hasattr(server, name)]
        return found[0] if found and name.startswith(("rtio_", "dma_", "i2c_")) else None

    @contextmanager
    def kernel(self, linked: bool = True) -> Iterator[None]:
        """Goes round each kernel. An idle kernel is not `linked` to a host that it could lose."""
        self._load()
        self.rtio.counter_mu += costs.RPC_MU
        self._faults.connect(self.rtio.counter_mu, linked)
        self.kernels_run += 1
        self._started = (time.monotonic(), self.rtio.counter_mu)
        # A trace is so many small tuples that the collector would take a tenth of the time.
        thresholds = gc.get_threshold()
        gc.set_threshold(100_000 if thresholds[0] else 0)
        try:
            yield
        finally:
            gc.set_threshold(*thresholds)
            self._started = None
            self.rtio.end_kernel()
            self.crate.abandon_frames(everywhere=self._faults.cut_frame)
            self._save()

    def rpc(self, asynchronous: bool) -> None:
        """The kernel calls the host. If it waits for it, the state is saved and the pace kept."""
        self.rtio.spend(costs.ASYNC_RPC_MU if asynchronous else costs.RPC_MU)
        if self._file and not asynchronous:
            self.catch_up()
            self._save()
        if self._max_speed and self._started and not asynchronous:
            wall, counter_mu = self._started
            due = wall + (self.rtio.counter_mu - counter_mu) * 1e-9 / self._max_speed
            time.sleep(max(due - time.monotonic(), 0))

    def catch_up(self) -> None:
        """Carry out every event whose time has come."""
        self.rtio.schedule.run_until(self.rtio.counter_mu)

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

    def scramble(self, seed: int) -> None:
        """Put all that the bench models in a random state, but for the ions, which stay trapped."""
        self._load()
        random = Random(seed)
        self.rtio.counter_mu += random.getrandbits(20)
        self.rtio.end_kernel()
        self.crate.scramble(random, self.optics.time_mu)
        self.rtio.dma_holds_bus = random.random() < 0.25
        self.rtio.traces.erase_all()
        self._save()

    def _complain(self, kind: str, message: str) -> None:
        self.on_rtio_error(kind, message)

    def _save(self) -> None:
        if self._file:
            lab = (self.optics.scene.position, self.crate.values(), self.rtio.dma_holds_bus)
            self._file.save(BenchState(self._epoch, self.rtio.counter_mu, *lab))

    def _load(self) -> None:
        if not self._file or not (saved := self._file.changed()):
            return
        counter_mu = self.rtio.counter_mu = max(self.rtio.counter_mu, saved.counter_mu)
        # The lab's clock may run ahead of the wall's, but never lags it.
        self._epoch = max(saved.epoch, time.time() - counter_mu * 1e-9)
        self.crate.restore(saved.chips, counter_mu, saved.position)
        self.rtio.dma_holds_bus = saved.dma_holds_bus
        self.rtio.traces.erase_all()  # as if the other experiment had recorded over them
        self._faults.forget(counter_mu)

"""The core's CPU and RTIO system, as a kernel's system calls meet them.

`cursor_mu` is the kernel's `now_mu()`. `counter_mu` is the RTIO counter: the present, which
moves on by the cost of each thing that the CPU does.
"""

from collections.abc import Iterator
from itertools import islice

from artiq.coredevice.exceptions import RTIOOverflow, RTIOUnderflow

from taskseq_core.bench.chips.spi import Spi
from taskseq_core.bench.chips.ttl import Ttl
from taskseq_core.bench.core import costs
from taskseq_core.bench.core.dma import Trace, Traces
from taskseq_core.bench.core.faults import CoreFaults
from taskseq_core.bench.core.lanes import Lanes, hold_mu
from taskseq_core.bench.core.schedule import Schedule
from taskseq_core.bench.crate import Complaint, Crate, Event
from taskseq_core.bench.error import BenchError
from taskseq_core.bench.physics.optics import Optics

_INPUT_DEPTH, _SPI_DEPTH = 64, 4
_MAX_HOLDS = 64
_BACKLOG = 4096  # events that may wait before those in the past are carried out


class Rtio:
    """Its methods named `rtio_*` and `dma_*` are the kernel's system calls."""

    def __init__(
        self, crate: Crate, optics: Optics, faults: CoreFaults, complain: Complaint, record: bool
    ) -> None:
        self.cursor_mu = 0
        self.counter_mu = 0
        # From a kernel's death in a playback to the next playback, the CPU reaches no channel.
        self.dma_holds_bus = False
        self.log: list[Event | tuple[int, Trace]] | None = [] if record else None
        self.traces = Traces(crate.wiring)
        self.schedule = Schedule(crate, optics)
        self._crate = crate
        self._wiring = crate.wiring
        self._fifos = optics.detectors.fifos
        self._faults = faults
        self._lanes = Lanes(crate.wiring, complain)
        self._latest_mu = 0  # of every event submitted
        self._unlaned: tuple[Trace, int, int] | None = None

    def logged(self) -> Iterator[Event]:
        """The events of `log`, with each playback written out."""
        for entry in self.log or ():
            yield from entry[1].at(entry[0]) if len(entry) == 2 else [entry]

    def now_mu(self) -> int:
        return self.cursor_mu

    def at_mu(self, time_mu: int) -> None:
        self.cursor_mu = int(time_mu)

    def delay_mu(self, duration_mu: int) -> None:
        self.cursor_mu += int(duration_mu)

    def delay(self, duration: float) -> None:
        self.cursor_mu += round(duration * 1e9)

    def spend(self, cost_mu: int) -> None:
        """Keep the CPU busy."""
        self.counter_mu += cost_mu
        if self.counter_mu >= self._faults.next_mu:
            self._faults.check_link(self.counter_mu)

    def rtio_init(self) -> None:
        self.spend(costs.EVENT_MU)
        # The photons of a gate are drawn at once, so a kernel that gave up on one finds it over.
        self.counter_mu = max(self.counter_mu, self.schedule.done_mu)
        self.schedule.run_until(self.counter_mu)
        self.schedule.drop_all()
        self._lanes.clear()
        self._crate.reset()
        self._latest_mu, self._unlaned = 0, None

    def rtio_get_counter(self) -> int:
        self.spend(costs.EVENT_MU)
        return self.counter_mu

    def rtio_get_destination_status(self, destination: int) -> bool:
        return self._faults.reachable(self.counter_mu)

    def rtio_output(self, target: int, data: int) -> None:
        if (recording := self.traces.recording) is not None:
            recording += (self.cursor_mu, target, int(data) & 0xFFFFFFFF)
            self.counter_mu += costs.RECORD_MU
            return
        time_mu, channel = self.cursor_mu, int(target) >> 8
        self._wiring.port(channel, time_mu)
        self._begin_output(costs.EVENT_MU, time_mu)
        if self.dma_holds_bus:
            return
        dropped = self._lanes.dropped
        self.counter_mu, late = self._lanes.accept([(time_mu, channel)], self.counter_mu, 0)
        if late is not None:
            raise self._underflow(time_mu, channel)
        if self._lanes.dropped == dropped:
            self._queue((time_mu, channel, int(target) & 0xFF, int(data) & 0xFFFFFFFF))

    def dma_playback(self, start_mu: int, pointer: int, distributed: bool = False) -> None:
        trace, start_mu = self.traces.at(pointer), int(start_mu)
        if not trace.stretches:
            self.spend(costs.PLAYBACK_MU)
            self.dma_holds_bus = False
            return
        self._begin_output(costs.PLAYBACK_MU, start_mu + trace.stretches[0][0])
        self.dma_holds_bus = False
        # On empty lanes a trace always takes the same course, so that is worked out once.
        hold = None
        if max(self._latest_mu, self.schedule.done_mu) <= self.counter_mu:
            key = (start_mu & 7, start_mu - self.counter_mu)
            if key not in trace.holds:
                if len(trace.holds) > _MAX_HOLDS:
                    trace.holds.clear()
                times = trace.rows[:, 0] + start_mu
                trace.holds[key] = hold_mu(times, self.counter_mu, costs.PLAYBACK_EVENT_MU)
            hold = trace.holds[key]
        if hold is None:
            self._play_through_lanes(trace, start_mu)
        else:
            self._unlaned = (trace, start_mu, self.counter_mu)
            self.counter_mu += hold
        for offset_mu, stretch in trace.stretches:
            self.schedule.add(start_mu + offset_mu, stretch)
        self._latest_mu = max(self._latest_mu, start_mu + offset_mu + stretch.last_mu)
        if self.log is not None:
            self.log.append((start_mu, trace))
        if self.counter_mu >= self._faults.next_mu:
            self.dma_holds_bus = True
            self._faults.check_link(self.counter_mu, in_dma=True)
            self.dma_holds_bus = False

    def rtio_input_timestamped_data(self, timeout_mu: int, channel: int) -> tuple[int, int]:
        self.counter_mu += costs.EVENT_MU
        if self.counter_mu >= self._faults.next_mu:
            self._faults.check_link(self.counter_mu)
            self._faults.check_reachable(self.counter_mu)
        if self.dma_holds_bus:
            return 0, 0
        fifo, schedule = self._fifos[channel], self.schedule
        if len(schedule.heap) > _INPUT_DEPTH:
            schedule.catch_up(self.counter_mu)
        while not fifo:
            next_mu = schedule.next_end_mu()
            if timeout_mu >= 0 and (next_mu is None or next_mu >= timeout_mu):
                schedule.run_until(int(timeout_mu))
                break
            if next_mu is None:
                raise BenchError(
                    f"{self._wiring.describe(channel)} at {self.counter_mu} mu: the kernel would "
                    "wait for ever for an input that nothing sends"
                )
            schedule.run_until(max(next_mu, schedule.done_mu + 1))
        kind = type(self._wiring.ports.get(channel))
        if self.counter_mu > schedule.done_mu and kind in (Spi, Ttl):
            schedule.run_until(self.counter_mu)  # more may have come in than the FIFO holds
        depth = _SPI_DEPTH if kind is Spi else _INPUT_DEPTH
        if len(fifo) > depth and fifo[depth][0] <= self.counter_mu:
            while len(fifo) > depth and fifo[depth][0] <= self.counter_mu:
                del fifo[depth]
            raise RTIOOverflow(f"RTIO input overflow on {self._wiring.describe(channel)}")
        if not fifo or (timeout_mu >= 0 and fifo[0][0] > max(timeout_mu, self.counter_mu)):
            self.counter_mu = max(self.counter_mu, int(timeout_mu))
            return -1, 0
        time_mu, data = fifo.popleft()
        if time_mu > self.counter_mu:
            self.counter_mu = time_mu
        return time_mu, data - (data >> 31 << 32)  # a kernel's integers are signed

    def rtio_input_timestamp(self, timeout_mu: int, channel: int) -> int:
        if self.dma_holds_bus:
            raise BenchError(
                f"{self._wiring.describe(channel)}: the kernel would read edges for ever, since "
                "a kernel that died in a playback left the RTIO bus with the DMA engine"
            )
        # Most calls take one more photon of a gate that is already drawn, in good time.
        fifo, due_mu = self._fifos[channel], self.counter_mu + costs.EVENT_MU
        if fifo and due_mu <= fifo[0][0] <= timeout_mu and due_mu < self._faults.next_mu:
            self.counter_mu = fifo.popleft()[0]
            return self.counter_mu
        return self.rtio_input_timestamped_data(timeout_mu, channel)[0]

    def rtio_input_data(self, channel: int) -> int:
        return self.rtio_input_timestamped_data(-1, channel)[1]

    def end_kernel(self) -> None:
        """The kernel has ended. What it left in the lanes still plays."""
        self.traces.recording = None
        self.counter_mu = max(self.counter_mu, self._latest_mu)
        self.schedule.run_until(self.counter_mu)
        while (next_mu := self.schedule.next_end_mu()) is not None:
            self.counter_mu = max(self.counter_mu, next_mu, self.schedule.done_mu + 1)
            self.schedule.run_until(self.counter_mu)

    def _begin_output(self, cost_mu: int, time_mu: int) -> None:
        self.spend(cost_mu)
        if self.counter_mu >= self._faults.next_mu:
            self._faults.check_reachable(self.counter_mu)
            if self._faults.take("underflows", self.counter_mu):
                self.counter_mu = max(self.counter_mu, time_mu)
        if self.counter_mu < time_mu <= self.schedule.done_mu - 8:
            raise BenchError(
                f"event at {time_mu} mu: the bench does not model reacting to a photon before its "
                "gate has closed"
            )
        if len(self.schedule.heap) > _BACKLOG:
            self.schedule.catch_up(self.counter_mu)
        if self._unlaned:
            # The lanes were spared a replayed trace. They need it only if it is still playing.
            (trace, start_mu, began_mu), self._unlaned = self._unlaned, None
            if self._latest_mu > self.counter_mu:
                present_mu, self.counter_mu = self.counter_mu, began_mu
                self._play_through_lanes(trace, start_mu)
                self.counter_mu = present_mu

    def _queue(self, event: Event) -> None:
        self._latest_mu = max(self._latest_mu, event[0])
        self.schedule.add(event[0], event)
        if self.log is not None:
            self.log.append(event)

    def _play_through_lanes(self, trace: Trace, start_mu: int) -> None:
        events = zip((trace.rows[:, 0] + start_mu).tolist(), trace.rows[:, 1].tolist(), strict=True)
        self.counter_mu, late = self._lanes.accept(events, self.counter_mu, costs.PLAYBACK_EVENT_MU)
        if late is not None:
            # The events before the late one are already in the lanes, and do play.
            *early, (time_mu, channel, _, _) = islice(trace.at(start_mu), late + 1)
            for event in early:
                self._queue(event)
            raise self._underflow(time_mu, channel)

    def _underflow(self, time_mu: int, channel: int) -> Exception:
        return RTIOUnderflow(
            f"RTIO underflow at {time_mu} mu, {self._wiring.describe(channel)}, "
            f"slack {time_mu - self.counter_mu} mu"
        )

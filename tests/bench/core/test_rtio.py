"""Each way in which a Kasli rejects a kernel, provoked."""

import pytest
from artiq.coredevice.exceptions import DMAError
from artiq.experiment import (
    RTIOOverflow,
    RTIOUnderflow,
    at_mu,
    delay,
    delay_mu,
    ms,
    now_mu,
    us,
)
from crates import real_crate, run_kernel, unrelated_devices

from taskseq_core.bench import BenchError, Faults, Truth
from taskseq_core.testing import Bench


def test_an_event_in_the_past_underflows_and_a_kernel_can_catch_it(bench):
    def late(self):
        delay(-200 * us)
        self.ttl7.on()

    def careful(self):
        try:
            delay(-200 * us)
            self.ttl7.on()
        except RTIOUnderflow:
            return True
        return False

    with pytest.raises(RTIOUnderflow, match=r"at \d+ mu, channel 7 \(ttl7\), slack -"):
        run_kernel(bench, late)
    assert run_kernel(bench, careful)


@pytest.mark.parametrize(("spacing_mu", "underflows"), [(480, False), (400, True)])
def test_the_cpu_sustains_one_event_in_480_ns(bench, spacing_mu, underflows):
    def train(self):
        try:
            for _ in range(3000):
                self.ttl7.pulse_mu(spacing_mu)
                delay_mu(spacing_mu)
        except RTIOUnderflow:
            return True
        return False

    assert run_kernel(bench, train) == underflows


def test_set_mu_costs_11_us(bench):
    def timed(self):
        start = self.core.get_rtio_counter_mu()
        self.dds.set_mu(1, 2, 3)
        return self.core.get_rtio_counter_mu() - start

    assert run_kernel(bench, timed) == 11_000 + 480


def test_an_rpc_uses_up_the_slack(bench):
    heard = []

    def chatty(self):
        heard.append(1)
        self.ttl7.on()

    with pytest.raises(RTIOUnderflow, match=r"slack -33\d{5} mu"):
        run_kernel(bench, chatty)
    assert heard == [1]


def test_reading_an_input_uses_up_the_slack(bench):
    def hasty(self):
        self.ttl0_counter.gate_rising(1 * ms)
        self.ttl0_counter.fetch_count()
        self.ttl7.on()

    with pytest.raises(RTIOUnderflow):
        run_kernel(bench, hasty)


def test_a_full_lane_stalls_the_cpu(bench):
    def eager(self):
        start = now_mu()
        for _ in range(100):
            self.ttl7.pulse(1 * ms)
            delay(1 * ms)
        return self.core.get_rtio_counter_mu() - start

    assert run_kernel(bench, eager) == pytest.approx((200 - 128) * 1e6, abs=1000)


@pytest.mark.parametrize("rewinds", [8, 9])
def test_the_ninth_step_back_is_a_sequence_error(bench, rewinds):
    def backwards(self):
        delay(1 * ms)
        for _ in range(rewinds):
            self.ttl7.on()
            delay(-1 * us)

    if rewinds == 8:
        run_kernel(bench, backwards)
        assert len(bench.events) == 8
    else:
        with pytest.raises(BenchError, match=r"channel 7 \(ttl7\) at \d+ mu: sequence error"):
            run_kernel(bench, backwards)


def test_two_events_in_one_cycle_collide(bench):
    def glitch(self):
        at_mu(now_mu() & ~7)
        self.ttl7.pulse_mu(5)

    with pytest.raises(BenchError, match=r"channel 7 \(ttl7\) at \d+ mu: collision"):
        run_kernel(bench, glitch)


def test_a_ttl_event_at_the_same_time_replaces_the_first(bench):
    def back_to_back(self):
        self.dds.set_att(6.0)
        self.dds.set(200e6, 0.0, 0.5)
        delay(1 * us)
        self.dds.sw.pulse(1 * us)
        self.dds.sw.pulse(1 * us)

    run_kernel(bench, back_to_back)
    (light,) = bench.light
    assert light.end_mu - light.start_mu == 2000 - 20  # one rise, not two


def test_a_write_during_a_transfer_is_a_busy_error(bench):
    def impatient(self):
        self.dds.write64(0x15, 0, 0)
        delay_mu(-8)
        self.dds.write64(0x15, 0, 0)

    with pytest.raises(BenchError, match=r"channel 12 \(spi_urukul0\) at \d+ mu: busy"):
        run_kernel(bench, impatient)


@pytest.mark.parametrize("in_time", [True, False])
def test_a_ttl_input_holds_64_edges(bench, in_time):
    def count(self):
        self.ttl4.on()
        end = self.ttl0.gate_rising(10 * ms)
        if not in_time:
            self.core.wait_until_mu(end)
        return self.ttl0.count(end)

    if in_time:
        assert 250 < run_kernel(bench, count) < 370
    else:
        with pytest.raises(RTIOOverflow, match=r"channel 0 \(ttl0\)"):
            run_kernel(bench, count)


def test_photons_faster_than_the_cpu_overflow_but_not_an_edge_counter():
    def by_ttl(self):
        self.ttl4.on()
        return self.ttl0.count(self.ttl0.gate_rising(1 * ms))

    def by_counter(self):
        self.ttl4.on()
        self.ttl0_counter.gate_rising(1 * ms)
        return self.ttl0_counter.fetch_count()

    bench = Bench(truth=Truth(bright_rate=5e6))
    with pytest.raises(RTIOOverflow):
        run_kernel(bench, by_ttl)
    assert run_kernel(bench, by_counter) == pytest.approx(5000, abs=300)


def test_an_spi_bus_holds_4_unread_words(bench):
    def hoard(self):
        self.bus.set_config_mu(0x0C, 32, 16, 2)
        for _ in range(5):
            self.bus.write(0)
        self.core.wait_until_mu(now_mu())
        self.bus.read()

    with pytest.raises(RTIOOverflow, match="spi_urukul0"):
        run_kernel(bench, hoard)


def test_a_line_made_an_input_lights_no_beam():
    def wrong_way(self):
        self.ttl1.input()
        delay(1 * us)
        self.ttl1.on()

    bench = Bench(real_crate() | {"cooling_sw": "ttl1"})
    run_kernel(bench, wrong_way)
    assert not bench.beams["cooling"]


def test_an_input_that_never_comes_is_named(bench):
    def stuck(self):
        self.ttl0_counter.fetch_count()

    with pytest.raises(BenchError, match=r"ttl0_counter.*wait for ever"):
        run_kernel(bench, stuck)


@pytest.mark.parametrize("spacing_mu", [256, 160])
def test_dma_sustains_one_event_in_250_ns(bench, spacing_mu):
    def burst(self):
        with self.core_dma.record("burst"):
            for _ in range(1000):
                self.ttl7.pulse_mu(spacing_mu)
                delay_mu(spacing_mu)
        self.core.break_realtime()
        start = now_mu()
        self.core_dma.playback("burst")
        return start, now_mu() - start

    if spacing_mu < 250:
        with pytest.raises(RTIOUnderflow):
            run_kernel(bench, burst)
        return
    start, duration = run_kernel(bench, burst)
    assert duration == 512_000
    assert [event.time_mu - start for event in bench.events] == list(range(0, 512_000, 256))


def test_a_recorded_write_has_the_events_of_a_live_one(bench):
    def twice(self):
        with self.core_dma.record("writes"):
            for word in (-5, 0x1234_5678):
                self.dds.write64(0x15, word, 77)
        self.core.break_realtime()
        for word in (-5, 0x1234_5678):
            self.dds.write64(0x15, word, 77)
        self.core_dma.playback("writes")

    run_kernel(bench, twice)
    live, recorded = bench.events[:12], bench.events[12:]
    assert recorded == [event._replace(time_mu=event.time_mu + 2 * 1248) for event in live]


@pytest.mark.parametrize("plays", [1, 3])
def test_dma_underflows_too(bench, plays):
    def late(self):
        with self.core_dma.record("pulse"):
            self.ttl7.pulse(1 * us)
        handle = self.core_dma.get_handle("pulse")
        for _ in range(plays):
            self.core.break_realtime()
            self.core_dma.playback_handle(handle)
            self.core.wait_until_mu(now_mu())
        self.core_dma.playback_handle(handle)

    with pytest.raises(RTIOUnderflow):
        run_kernel(bench, late)


@pytest.mark.parametrize("erase", [False, True])
def test_recording_or_erasing_any_trace_makes_handles_stale(bench, erase):
    def stale(self):
        for name in ["mine", "other"]:
            with self.core_dma.record(name):
                self.ttl7.pulse(1 * us)
        handle = self.core_dma.get_handle("mine")
        if erase:
            self.core_dma.erase("other")
        else:
            with self.core_dma.record("third"):
                self.ttl7.on()
        self.core.break_realtime()
        self.core_dma.playback_handle(handle)

    with pytest.raises(DMAError, match="Invalid handle"):
        run_kernel(bench, stale)


def test_a_missing_trace_is_a_dma_error(bench):
    def absent(self):
        self.core_dma.playback("never recorded")

    with pytest.raises(DMAError, match="not found"):
        run_kernel(bench, absent)


def test_a_replayed_trace_still_occupies_the_lanes(bench):
    def crowd(self):
        with self.core_dma.record("six lanes"):
            for step in range(6):
                at_mu(1_000_000 - 1000 * step)
                self.ttl7.on()
        handle = self.core_dma.get_handle("six lanes")
        for _ in range(3):
            self.core.wait_until_mu(now_mu() + 10_000)
            at_mu((self.core.get_rtio_counter_mu() + 50_000) & ~7)
            self.core_dma.playback_handle(handle)
        for _ in range(3):
            delay_mu(-1000)
            self.ttl6.on()

    with pytest.raises(BenchError, match=r"ttl6.*sequence error"):
        run_kernel(bench, crowd)


def test_reset_drops_the_events_still_to_come(bench):
    def change_of_mind(self):
        self.ttl4.on()
        delay(10 * ms)
        self.ttl4.off()
        self.core.wait_until_mu(now_mu() - 5_000_000)
        self.core.reset()

    run_kernel(bench, change_of_mind)
    assert bench.beams["cooling"]


def test_an_event_for_an_unknown_device_is_refused_by_name():
    from artiq.coredevice.rtio import rtio_output

    def foreign(self):
        rtio_output(40 << 8, 0)

    with pytest.raises(BenchError, match=r"channel 40 \(fastino0\).*does not model"):
        run_kernel(Bench(unrelated_devices(real_crate())), foreign)


def test_a_kernel_cut_off_from_its_host_cannot_clean_up():
    def doomed(self):
        try:
            self.ttl4.on()
            self.core.wait_until_mu(now_mu() + 2_000_000_000)
        finally:
            self.core.reset()
            self.ttl4.off()

    bench = Bench(faults=Faults(disconnects=[(1.0, 5.0)]))
    with pytest.raises(ConnectionResetError):
        run_kernel(bench, doomed)
    assert bench.beams["cooling"]
    with pytest.raises(ConnectionRefusedError):
        run_kernel(bench, doomed)
    bench.core.idle(5.0)
    run_kernel(bench, doomed)
    assert not bench.beams["cooling"]

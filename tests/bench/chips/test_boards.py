"""From SPI words to light."""

import math

import pytest
from artiq.experiment import at_mu, delay, delay_mu, now_mu, us
from crates import no_sync, real_crate, run_kernel

from taskseq_core.bench import BenchError, Truth
from taskseq_core.testing import Bench

FTW = round(0.2 * 2**32)
HALF = 0x2000 << 16


def step_delay(bench, offset_mu, init=False):
    """How long after a multiple of 8 ns an IO_UPDATE at `offset_mu` past it moves the light."""

    def step(self):
        if init:
            self.dds.init()
        self.dds.set_att(6.0)
        self.dds.set_mu(FTW, 0, 0x2000)
        delay(1 * us)
        self.dds.sw.on()
        self.dds.write64(0x15, HALF | 0x4000, FTW)
        grid = now_mu() + 1000
        at_mu(grid + offset_mu)
        self.cpld.io_update.pulse_mu(16)
        delay(1 * us)
        self.dds.sw.off()
        return grid

    grid = run_kernel(bench, step)
    assert bench.light[-1].phase == pytest.approx(math.pi / 2)
    return bench.light[-1].start_mu - grid


def test_io_update_is_sampled_every_4_ns_and_arrives_after_the_latency(bench):
    assert [step_delay(bench, offset) for offset in range(8)] == [80, 80, 84, 84, 84, 84, 88, 88]


def test_io_update_delay_shifts_the_sampling():
    bench = Bench(truth=Truth(io_update_delay=3, phase_latency=50e-9))
    assert [step_delay(bench, offset) for offset in (0, 1, 3, 4, 5)] == [46, 50, 50, 50, 54]


def test_without_sync_each_lock_of_the_pll_can_move_a_step_within_one_period():
    bench = Bench(no_sync(real_crate()))
    delays = {step_delay(bench, 0, init=True) for _ in range(25)}
    assert delays == {79, 80, 81, 82}
    assert len({step_delay(bench, 0) for _ in range(5)}) == 1


def test_a_write_waits_for_io_update_which_all_four_channels_share(bench):
    def neighbour_latches(self):
        self.dds.set_att(6.0)
        self.dds.set_mu(FTW, 0, 0x2000)
        delay(1 * us)
        self.dds.sw.on()
        self.dds.write64(0x15, HALF | 0x8000, FTW)
        delay(10 * us)
        start = now_mu()
        self.urukul0_ch3.set_mu(1, 2, 3)
        delay(1 * us)
        self.dds.sw.off()
        return start

    start = run_kernel(bench, neighbour_latches)
    assert [light.phase for light in bench.light] == [0, pytest.approx(math.pi)]
    assert bench.light[1].start_mu == start + 1248 + 80


@pytest.mark.parametrize("order", [-2, -1, 1, 2])
def test_the_aom_order_multiplies_phase_and_detuning(order):
    def pulse(self):
        self.dds.set_att(9.0)
        self.dds.set(200.01e6, 0.125, 0.25)
        delay(1 * us)
        self.dds.sw.pulse_mu(1000)

    bench = Bench(truth=Truth(aom_order=order, rise_time=35e-9))
    run_kernel(bench, pulse)
    (light,) = bench.light
    assert light.phase == pytest.approx(order * math.pi / 4)
    assert light.detuning == pytest.approx(order * math.tau * 10e3, rel=1e-4)
    assert light.rabi == pytest.approx(math.pi / 5e-6 * (0.5 * 10**-0.15) ** abs(order))
    assert light.end_mu - light.start_mu == 1000 - 35


def test_a_pulse_shorter_than_the_rise_gives_no_light(bench):
    def blink(self):
        self.dds.set(200e6)
        delay(1 * us)
        self.dds.sw.pulse_mu(16)
        delay_mu(1000)
        self.ttl7.on()

    run_kernel(bench, blink)
    assert bench.light == []


def test_another_profile_is_not_heard(bench):
    def wrong_profile(self):
        self.dds.set(200e6, 0.0, 0.5, profile=0)
        self.dds.sw.pulse(1 * us)

    run_kernel(bench, wrong_profile)
    assert bench.light == []


@pytest.mark.parametrize(
    ("address", "word", "name"),
    [
        (0x00, 1 << 31 | 2, "RAM mode"),
        (0x00, 1 << 11 | 2, "CFR1 = 0x00000802"),
        (0x01, 1 << 19, "digital ramp"),
        (0x16, 0, "RAM"),
        (0x15, 0, "takes 64 bits, not 32"),
    ],
)
def test_what_the_dds_model_lacks_is_refused_by_name(bench, address, word, name):
    def exotic(self):
        self.dds.write32(address, word)
        self.cpld.io_update.pulse_mu(8)

    with pytest.raises(BenchError, match=name):
        run_kernel(bench, exotic)


def test_a_wrong_spi_mode_is_refused(bench):
    def unconfigured(self):
        self.bus.set_config_mu(0x02, 8, 2, 4)
        self.bus.write(0)

    with pytest.raises(BenchError, match="not configured for this board"):
        run_kernel(bench, unconfigured)


def test_a_driver_for_another_cpld_revision_finds_out():
    from artiq.coredevice import urukul

    def init(self):
        self.cpld.init()

    with pytest.raises(ValueError, match="proto_rev"):
        run_kernel(Bench(truth=Truth(cpld_revision=8 if hasattr(urukul, "ProtoRev9") else 9)), init)


@pytest.mark.artiq
def test_artiqs_own_driver_reads_back_what_it_wrote_and_can_use_the_cplds_switch(bench):
    def round_trip(self):
        self.dds.set_mu(0x12345678, 0x9ABC, 0x1DEF)
        words = self.dds.get_mu()
        self.core.break_realtime()
        self.dds.cfg_sw(True)
        delay(5 * us)
        self.dds.cfg_sw(False)
        self.urukul0_ch3.set_att(10.0)
        return words, self.urukul0_ch3.get_att()

    assert run_kernel(bench, round_trip) == ((0x12345678, 0x9ABC, 0x1DEF), 10.0)
    (light,) = bench.light
    assert 5000 < light.end_mu - light.start_mu < 6000


def test_a_jump_of_the_electrodes_loses_the_ion(bench):
    def ground_everything(self):
        self.zotino0.init()
        for channel in range(32):
            self.zotino0.write_dac_mu(channel, 0x8000)
        delay(2 * us)
        self.zotino0.ldac.off()
        delay(1 * us)
        self.ttl4.on()
        self.ttl0_counter.gate_rising(1000 * us)
        return self.ttl0_counter.fetch_count()

    assert run_kernel(bench, ground_everything) < 7
    assert bench.position is None

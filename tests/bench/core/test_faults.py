"""What a fault, or another experiment, leaves behind."""

import socket

import pytest
from artiq.coredevice.exceptions import RTIODestinationUnreachable
from artiq.experiment import delay, ms, now_mu, us
from crates import real_crate, run_kernel

from taskseq_core import InputError
from taskseq_core.bench import Faults
from taskseq_core.testing import Bench


def cool(self):
    self.ttl4.on()


def init_dds(self):
    self.dds.init()


def a_second(self):
    self.core.wait_until_mu(now_mu() + 1_000_000_000)


@pytest.mark.parametrize("faults", [Faults(killed_in_dma=[0]), Faults(disconnects=[(0.1, 0)])])
def test_a_kernel_killed_in_a_playback_leaves_the_bus_to_the_dma_engine(faults, tmp_path):
    def long_trace(self):
        with self.core_dma.record("long"):
            for _ in range(300):
                self.ttl7.pulse(1 * ms)
                delay(1 * ms)
        self.core.break_realtime()
        self.core_dma.playback("long")

    def empty_trace(self):
        with self.core_dma.record("empty"):
            pass
        self.core_dma.playback("empty")

    with pytest.raises(ConnectionResetError):
        run_kernel(Bench(faults=faults, state_file=tmp_path / "crate.json"), long_trace)
    bench = Bench(state_file=tmp_path / "crate.json")
    run_kernel(bench, cool)
    assert not bench.beams["cooling"]
    run_kernel(bench, empty_trace)
    run_kernel(bench, cool)
    assert bench.beams["cooling"]


@pytest.mark.parametrize("injected", [False, True])
def test_a_dds_left_in_mid_word_is_deaf_until_its_port_is_reset(injected):
    def half_a_write(self):
        self.bus.set_config_mu(0x08, 8, 2, 4)
        self.bus.write(0x15 << 24)

    def reset_port(self):
        self.cpld.io_rst()

    bench = Bench(faults=Faults(killed_in_spi=[0.5] * injected))
    if injected:
        with pytest.raises(ConnectionResetError):
            run_kernel(bench, a_second)
    else:
        run_kernel(bench, half_a_write)
    with pytest.raises(ValueError, match="AUX_DAC"):
        run_kernel(bench, init_dds)
    run_kernel(bench, reset_port)
    run_kernel(bench, init_dds)


def test_a_dds_init_fails_once():
    bench = Bench(faults=Faults(failed_dds_inits=[0]))
    with pytest.raises(ValueError, match="AUX_DAC"):
        run_kernel(bench, init_dds)
    run_kernel(bench, init_dds)


def test_a_satellite_is_unreachable_for_a_while():
    bench = Bench(faults=Faults(unreachable=[(0, 2)]))
    with pytest.raises(RTIODestinationUnreachable):
        run_kernel(bench, cool)
    bench.core.idle(2)
    run_kernel(bench, cool)
    assert bench.beams["cooling"]


@pytest.mark.skipif(not hasattr(socket, "TCP_KEEPIDLE"), reason="no keep-alive options here")
@pytest.mark.parametrize(("idle", "noticed"), [(None, 7875), (10, 685)])
def test_a_silent_drop_is_noticed_when_the_keep_alive_gives_up(idle, noticed):
    bench = Bench(faults=Faults(silent_disconnects=[(0.5, 1)]))
    run_kernel(bench, cool)
    if idle:
        bench.core.comm.open()
        bench.core.comm.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, idle)
    with pytest.raises(TimeoutError):
        run_kernel(bench, a_second)
    assert bench.time == pytest.approx(noticed, abs=2)


@pytest.mark.parametrize("fault", [{"dark": [3.0]}, {"underflows": 1.0}, {"shifted": [(1, 2)]}])
def test_a_fault_of_the_wrong_shape_is_refused(fault):
    with pytest.raises(InputError, match=next(iter(fault))):
        Faults(**fault)


def test_a_ttl_inout_drives_nothing_after_power_up():
    def on(self):
        self.ttl1.on()

    def output(self):
        self.ttl1.output()

    bench = Bench(real_crate() | {"cooling_sw": "ttl1"})
    run_kernel(bench, on)
    assert not bench.beams["cooling"]
    run_kernel(bench, output)
    assert bench.beams["cooling"]


def test_each_run_has_new_drivers_on_the_same_chips(bench):
    def hold(self):
        self.cpld.cfg_sw(0, True)
        return self.cpld

    def look(self):
        return self.cpld, self.cpld.cfg_reg & 1

    old = run_kernel(bench, hold)
    new, bit = run_kernel(bench, look)
    assert new is not old and not bit and bench.beams["addressing"]


def test_a_zotinos_offsets_move_every_electrode_at_once(bench):
    def init(self):
        self.zotino0.init()

    def shift(self):
        self.zotino0.init()
        delay(10 * us)
        self.zotino0.write_offset_dacs_mu(0x2000 + 100)
        return self.zotino0.read_reg(0, 0x103 << 7)

    assert run_kernel(bench, shift) == 0x2000 + 100
    run_kernel(bench, init)
    assert [volts for _, volts in bench.electrode_steps] == [pytest.approx(400 * 20 / 2**16)] * 4


def test_a_scrambled_crate_depends_on_the_seed_and_keeps_its_ion():
    def state(seed):
        bench = Bench()
        bench.scramble(seed)
        assert bench.position == pytest.approx(0, abs=1e-8)
        return bench.core.crate.snapshot(), bench.core.rtio.dma_holds_bus, *bench.beams.values()

    states = [state(seed) for seed in range(12)]
    assert states[0] == state(0) and len(set(states)) == 12
    assert all({found[place] for found in states} == {False, True} for place in range(1, 6))

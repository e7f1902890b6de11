"""The player on a crate that other experiments use, and beside a lab's own lines and pulses."""

import math

import numpy as np
import pytest
from artiq.experiment import EnvExperiment, at_mu, delay, delay_mu, kernel, now_mu, us
from crates import local, real_crate, revision, run_kernel
from qutip_gates import infidelity, propagator, rotation_z

from taskseq_core import Sequence, design
from taskseq_core.bench import Faults, Truth
from taskseq_core.lab import GatePlayer
from taskseq_core.runner.shipped import LAB
from taskseq_core.testing import Bench
from taskseq_core.timing import compile_program

GATE = design("task1-tmin", angle="pi/2")


class OneGate(EnvExperiment):
    def build(self):
        for name in ("core", "core_dma"):
            self.setattr_device(name)
        self.player = GatePlayer(self)

    def prepare(self):
        self.gate = self.player.add(GATE)

    @kernel
    def run(self):
        self.core.reset()
        self.before()
        self.player.init()
        self.play()

    @kernel
    def before(self):
        pass

    @kernel
    def play(self):
        self.player.play(self.gate)


def last_gate_error(bench):
    """Of the last light alone: another experiment may have left some on before it."""
    light = bench.light[-len(GATE) :]
    areas = [each.rabi * (each.end_mu - each.start_mu) * 1e-9 for each in light]
    assert max(abs(each.detuning) for each in light) < 10
    assert not bench.beams["addressing"]
    return infidelity(propagator(Sequence(areas, [each.phase for each in light])), propagator(GATE))


def with_gate_lines(db):
    """A line that is on when low and is an input after power-up, and an Urukul's switch."""
    lines = [{"line": "ttl3", "on": "low", "lead": 30e-6}, "urukul0_ch2"]
    db["taskseq"]["gate_lines"] = lines
    return db


@pytest.mark.parametrize("seed", range(24))
def test_from_a_random_state_of_the_crate_the_gate_is_right(seed):
    db = revision(8 + seed % 2)(real_crate())
    db["urukul0_cpld"]["arguments"]["rf_sw"] = seed % 16
    bench = Bench(with_gate_lines(db) if seed % 3 else db)
    bench.scramble(seed)
    bench.run(OneGate)
    assert last_gate_error(bench) < 5e-6


def test_a_profile_and_a_switch_that_the_same_kernel_set_do_not_spoil_the_gate(bench):
    class AfterOwnTone(OneGate):
        @kernel
        def before(self):
            self.player.cpld.cfg_write(self.player.cpld.cfg_reg & ~(4 << 8) | 1)

    bench.run(AfterOwnTone)
    assert last_gate_error(bench) < 5e-6


def test_other_channels_switches_stay_as_they_were(bench):
    def hold(self):
        self.cpld.cfg_switches(0b0011)
        self.urukul0_ch2.sw.on()

    class ReadsSwitches(OneGate):
        @kernel
        def play(self):
            self.line.off()
            delay(1 * us)
            self.switches = self.player.cpld.sta_read() & 0xF

        def prepare(self):
            super().prepare()
            self.line = self.get_device("ttl_urukul0_sw2")

    run_kernel(bench, hold)
    assert bench.run(ReadsSwitches).switches == 0b0010


def test_init_leaves_a_users_dma_handle_valid(bench):
    class HoldsHandle(OneGate):
        @kernel
        def run(self):
            self.core.reset()
            with self.core_dma.record("gate"):
                self.player.play(self.gate)
            handle = self.core_dma.get_handle("gate")
            self.player.init()
            at_mu((now_mu() + 7) & ~7)
            self.core_dma.playback_handle(handle)

    bench.run(HoldsHandle)
    assert last_gate_error(bench) < 5e-6


def test_eight_lines_may_switch_as_a_gate_starts_and_as_it_ends():
    class Crowded(OneGate):
        def prepare(self):
            super().prepare()
            self.lines = [self.get_device(f"spare{line}") for line in range(8)]

        @kernel
        def play(self):
            at_mu((now_mu() + 50_000) & ~7)
            for line in self.lines:
                line.on()
            self.player.play(self.gate)
            for line in self.lines:
                line.off()

    spares = {f"spare{line}": local("ttl", "TTLOut", channel=60 + line) for line in range(8)}
    bench = Bench(real_crate() | spares)
    bench.run(Crowded)
    assert last_gate_error(bench) < 5e-6


@pytest.mark.parametrize("packed", [False, True])
def test_gate_lines_open_ahead_of_the_light_and_close_after_it(packed):
    class Packed(OneGate):
        def prepare(self):
            super().prepare()
            self.words = compile_program(GATE, self.player.settings).words()

        @kernel
        def play(self):
            self.player.play_words(self.words, 0)

    bench = Bench(with_gate_lines(real_crate()))
    bench.run(Packed if packed else OneGate)
    assert last_gate_error(bench) < 5e-6
    on_mu, off_mu = bench.light[-len(GATE)].start_mu, bench.light[-1].end_mu
    for line, level, lead_mu in (("ttl3", 0, 30_000), ("ttl_urukul0_sw2", 1, 0)):
        opens, closes = [e for e in bench.events if e.device == line and e.address == 0][-2:]
        assert (opens.data, closes.data) == (level, 1 - level)
        assert lead_mu <= on_mu - opens.time_mu < (33_000 if packed else lead_mu + 3000)
        assert 0 <= closes.time_mu - off_mu < 40


@pytest.mark.parametrize(("order", "reference_mu", "recorded"), [(1, 0, 0), (-2, 1234, 1)])
def test_in_tracking_mode_a_gate_is_in_phase_with_the_labs_own_pulses(
    order, reference_mu, recorded
):
    frequency = 200.123e6

    class Between(OneGate):
        @kernel
        def own_pulse(self):
            dds, turns = self.player.dds, self.player.frame()
            dds.set(77e6, amplitude=0.1)  # some other use of the channel
            delay(3 * us)
            dds.set(frequency, turns, 0.5, phase_mode=2, ref_time_mu=reference_mu)
            delay(1 * us)
            dds.sw.pulse_mu(2520)
            delay_mu(1003)

        @kernel
        def pulses(self):
            self.player.reset_frame(reference_mu)
            self.own_pulse()
            self.player.play(self.gate)
            self.player.rotate_z(0.8)
            self.player.play(self.gate, 1.0)
            self.own_pulse()

        @kernel
        def play(self):
            delay(500 * us)
            if recorded:
                with self.core_dma.record("pulses"):
                    self.pulses()
                self.core.break_realtime()
                at_mu((now_mu() + 7) & ~7)
                self.core_dma.playback("pulses")
            else:
                self.pulses()

    db = real_crate()
    db["taskseq"]["phase_mode"] = "tracking"
    db["taskseq"]["settings"]["addressing_dds"] |= {"frequency": frequency, "aom_order": order}
    bench = Bench(db, truth=Truth(frequency=frequency, aom_order=order))
    bench.run(Between)
    x, turned = (propagator(Sequence([math.pi / 2], [phase])) for phase in (0.0, 1.0))
    wanted = x @ turned @ rotation_z(0.8) @ x @ x
    # The axes of the bench are arbitrary, so only the moduli can be compared.
    assert np.abs(bench.gates()[-1]) == pytest.approx(np.abs(wanted), abs=3e-3)


def test_the_idle_kernel_leaves_the_ion_cooling_after_a_kill_during_dma():
    class Killed(OneGate):
        @kernel
        def play(self):
            with self.core_dma.record("long"):
                self.player.switch.on()
                for _ in range(200):
                    delay(100 * us)
                    self.player.io_update.off()
            while True:
                self.core.break_realtime()
                self.core_dma.playback("long")

    db = real_crate() | {"cooling_sw": "ttl2"}
    bench = Bench(db, faults=Faults(killed_in_dma=[0.2]))
    with pytest.raises(OSError):
        bench.run(Killed)
    assert bench.beams["addressing"]
    bench.core.idle(1.0)
    bench.run(LAB / "examples" / "idle_kernel.py")
    assert bench.beams == {"addressing": False, "cooling": True, "pump": False, "repump": True}

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from artiq.experiment import EnvExperiment, delay, delay_mu, kernel, now_mu, us
from crates import eeprom_sync, local, no_sync, real_crate, run_kernel
from hypothesis import given, settings
from hypothesis import strategies as st
from qutip_gates import infidelity, propagator, rotation_z

from taskseq_core import InputError, design
from taskseq_core.bench import Truth
from taskseq_core.lab import GatePlayer
from taskseq_core.runner.shipped import LAB
from taskseq_core.testing import Bench


def player_experiment(steps, offset_mu=0, **channel):
    """Plays `steps`: a sequence or a tuple of them is a gate, and a number a Z rotation."""

    class Play(EnvExperiment):
        def build(self):
            self.setattr_device("core")
            self.player = GatePlayer(self, **channel)

        def prepare(self):
            self.angles = [step if isinstance(step, float) else 0.0 for step in steps]
            self.gates = [
                -1 if isinstance(s, float) else self.player.add(*s if isinstance(s, tuple) else [s])
                for s in steps
            ]

        @kernel
        def run(self):
            self.core.reset()
            self.player.init()
            delay(1000 * us)
            delay_mu(offset_mu)
            self.play_all()

        @kernel
        def play_all(self):
            self.start_mu = now_mu()
            for step in range(len(self.gates)):
                if self.gates[step] < 0:
                    self.player.rotate_z(self.angles[step])
                else:
                    self.player.play(self.gates[step])
            self.end_mu = now_mu()

    return Play


def edge_error(light, sequence, pi_time):
    """The worst edge in ns, each counted from when the light last came on."""
    assert len(light) == len(sequence.areas)
    worst = ideal = previous_end = 0
    for stretch, area in zip(light, sequence.areas, strict=True):
        if stretch.start_mu != previous_end:
            ideal = stretch.start_mu
        ideal, previous_end = ideal + area / math.pi * pi_time * 1e9, stretch.end_mu
        worst = max(worst, abs(stretch.end_mu - ideal))
    return worst


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    family=st.sampled_from(["simple", "sk1", "task1-tmin", "task1-emin", "nb1"]),
    angle=st.sampled_from([0.3, math.pi / 2, 2.0, math.pi, 4.5]),
    phase=st.floats(-7, 7),
    pi_time=st.floats(math.log(0.5e-6), math.log(500e-6)).map(math.exp),
    order=st.sampled_from([-2, -1, 1, 2]),
    latency=st.integers(-200, 200),
    rise=st.integers(0, 60),
    io_update_delay=st.integers(0, 3),
    offset_mu=st.integers(0, 15),
)
def test_the_lights_edges_and_phases_are_exact(
    family, angle, phase, pi_time, order, latency, rise, io_update_delay, offset_mu
):
    gate = design(family, angle=angle, phase=phase)
    channel = {
        "pi_time": pi_time,
        "aom_order": order,
        "phase_latency": latency * 1e-9,
        "rise_time": rise * 1e-9,
    }
    truth = Truth(**channel, io_update_delay=io_update_delay)
    bench = Bench(eeprom_sync(real_crate()), truth=truth)
    bench.run(player_experiment([gate], offset_mu, **channel))
    assert edge_error(bench.light, gate, pi_time) <= 2 + 1e-6
    for light, wanted in zip(bench.light, gate.phases, strict=True):
        half_lsb = abs(order) * math.pi / 2**16
        assert abs(math.remainder(light.phase - wanted, math.tau)) <= half_lsb + 1e-7


@pytest.mark.parametrize("family", ["sk1", "task1-tmin", "task1-emin", "nb1", "pb1", "n4"])
def test_at_5_us_the_ion_receives_the_gate(family):
    for angle in np.linspace(0.4, math.tau, 9):
        bench = Bench()
        bench.run(player_experiment([design(family, angle=angle, phase=1.0)]))
        (received,) = bench.gates()
        target = propagator(SimpleNamespace(areas=[angle], phases=[1.0]))
        assert infidelity(received, target) < 5e-6


def test_uncompensated_latency_costs_what_theory_says():
    gate = design("task1-tmin", angle="pi/2")
    bench = Bench(truth=Truth(rise_time=0))
    bench.run(player_experiment([gate], phase_latency=0, rise_time=0))
    assert infidelity(bench.gates()[0], propagator(gate)) == pytest.approx(6e-4, rel=0.1)
    assert abs(bench.gates(0.05)[0][1, 0]) ** 2 == pytest.approx(6e-6, rel=0.15)


def test_without_sync_an_edge_moves_by_less_than_one_more_period():
    gate, errors = design("task1-tmin", angle="pi/2"), []
    for seed in range(8):
        bench = Bench(no_sync(real_crate()), seed=seed)
        bench.run(player_experiment([gate]))
        errors.append(edge_error(bench.light, gate, 5e-6))
    assert min(errors) + 1 <= max(errors) <= 4


@pytest.mark.parametrize("order", [1, -1, 2])
def test_gates_chain_coherently_with_z_rotations(order):
    x, y = design("task1-tmin", angle="pi/2"), design("sk1", angle=1.0, phase="pi/2")
    bench = Bench(truth=Truth(aom_order=order))
    bench.run(player_experiment([x, 0.7, y, -9.0, x], aom_order=order))
    circuit = propagator(x) @ rotation_z(-9.0) @ propagator(y) @ rotation_z(0.7) @ propagator(x)
    # The frame is still turned by the sum, which no measurement along Z can see.
    assert infidelity(rotation_z(0.7 - 9.0) @ bench.gates()[0], circuit) < 1e-5


def test_gates_added_together_have_no_gap(bench):
    x, y = design("task1-tmin", angle="pi"), design("sk1", angle="pi", phase=1.0)
    played = bench.run(player_experiment([(x, y)], offset_mu=3))
    program = played.player.program(0)
    assert program.gapless
    assert edge_error(bench.light, x + y, 5e-6) <= 2
    assert played.end_mu - played.start_mu - program.duration_mu in range(1, 9)
    times = [event.time_mu for event in bench.events if event.time_mu >= played.start_mu]
    assert times == sorted(times)


def test_init_keeps_the_other_channels_attenuation(tmp_path):
    def attenuate(self):
        self.urukul0_ch2.set_att(12.0)

    def read(self):
        return self.cpld.get_att_mu()

    first, second, third = (Bench(state_file=tmp_path / "bench.json") for _ in range(3))
    run_kernel(first, attenuate)
    second.run(player_experiment([design("simple", angle=1.0)], attenuation=3.0))
    assert run_kernel(third, read) == (255 - 8 * 12) << 16 | 255 - 8 * 3


@pytest.mark.parametrize("given_as", ["addressing_dds", "urukul0_ch0"])
@pytest.mark.parametrize("asked_as", ["addressing_dds", "urukul0_ch0"])
def test_a_channel_has_the_same_settings_under_each_name(given_as, asked_as):
    db = real_crate()
    db["taskseq"]["settings"] = {given_as: {"attenuation": 25.0}}
    bench = Bench(db)
    bench.datasets["taskseq_bench_settings.addressing_dds.pi_time"] = 7e-6
    found = bench.run(player_experiment([design("simple", angle=1.0)], channel=asked_as))
    assert (found.player.settings.attenuation, found.player.settings.pi_time) == (25.0, 7e-6)


def test_a_number_that_add_did_not_give_is_refused(bench):
    experiment = player_experiment([design("simple", angle=1.0)])

    class Wrong(experiment):
        def prepare(self):
            super().prepare()
            self.gates = [1]

    with pytest.raises(IndexError, match="number that add returned"):
        bench.run(Wrong)


def without(db, name, argument):
    del db[name]["arguments"][argument]


UNFIT = {
    "of class AD9912": lambda db: db["urukul0_ch0"].update({"class": "AD9912"}),
    "SU-Servo": lambda db: db.update(urukul0_ch0=local("suservo", "Channel", channel=30)),
    "no sw_device": lambda db: without(db, "urukul0_ch0", "sw_device"),
    "no io_update_device": lambda db: without(db, "urukul0_cpld", "io_update_device"),
    "937.5 MHz": lambda db: db["urukul0_ch0"]["arguments"].update(pll_n=30),
    "no 'addressing_dds'": lambda db: db.pop("addressing_dds"),
    "alias of 'gone'": lambda db: db.update(addressing_dds="gone"),
    "go round": lambda db: db.update(addressing_dds="a", a="addressing_dds"),
}


@pytest.mark.parametrize("cause", UNFIT)
def test_a_channel_that_cannot_do_the_job_is_refused_by_name(cause):
    db = real_crate()
    UNFIT[cause](db)
    bench = Bench(db)
    with pytest.raises(InputError, match=cause):
        bench.run(player_experiment([design("simple", angle=1.0)]))
    assert bench.events == []


def test_the_example_experiment_plays_its_gate():
    bench = Bench(truth=replace(Truth(), lamb_dicke=0.0))
    counts = np.array(bench.run(LAB / "examples" / "own_experiment.py").counts)
    assert np.mean(counts < 9) == pytest.approx(0.5, abs=0.12)
    target = propagator(SimpleNamespace(areas=[math.pi / 2], phases=[0.0]))
    assert len(bench.gates()) == counts.size
    assert max(infidelity(gate, target) for gate in bench.gates()) < 5e-6
    assert bench.beams["cooling"]

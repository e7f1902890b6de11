"""Gates on any ion of a chain, however the lab aims, and the frames that the player keeps."""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from artiq.experiment import EnvExperiment, at_mu, delay, kernel, now_mu, us
from crates import real_crate

from taskseq_core import InputError, Sequence, design
from taskseq_core.lab import GatePlayer
from taskseq_core.runner.compile import compile_kernels, compiling_session
from taskseq_core.timing import Aimed, Wait, compile_program

BENCHMARK = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "circuit.py"))
WAYS, chain_bench, circuit_error = (BENCHMARK[n] for n in ("WAYS", "chain_bench", "circuit_error"))
Circuit, NO_CROSSTALK = BENCHMARK["Circuit"], np.eye(3).tolist()
HALF = Sequence([math.pi / 2], [0.0])


def flip(bench, ion):
    return abs(bench.gates(ion=ion)[-1][1, 0]) ** 2


@pytest.mark.parametrize("way", WAYS)
def test_a_random_circuit_ends_in_the_ideal_state(way):
    assert circuit_error(chain_bench(way), "task1-tmin", seed=1) < 3e-3


def forgetting(bench, name):
    for key in [key for key in bench.datasets if key.endswith(name)]:
        del bench.datasets[key]
    return bench


def test_plain_pulses_do_far_worse_and_so_does_an_unknown_light_shift():
    assert circuit_error(chain_bench("channels"), "simple", seed=1) > 0.1
    assert circuit_error(forgetting(chain_bench("channels"), "light_shift"), "task1-tmin", 1) > 0.1


@pytest.mark.parametrize(("order", "pi_time"), [(-1, 20e-6), (2, 0.6e-6)])
def test_frames_hold_through_gaps_and_gate_lines_with_and_without_dma(order, pi_time):
    hidden = {"light_shift": 0.01 / pi_time, "qubit_offsets": [0.0, 0.004 / pi_time, 0.0]}
    hidden |= {"aom_order": order, "pi_time": pi_time, "crosstalk": NO_CROSSTALK}
    bench = chain_bench("deflector", {"gate_lines": [{"line": "ttl7", "lead": 4e-6}]}, **hidden)
    assert circuit_error(bench, "task1-tmin", seed=2, length=40, recorded=pi_time < 1e-5) < 3e-4


@pytest.mark.parametrize(("order", "pi_time"), [(1, 5e-6), (-2, 0.5e-6)])
def test_the_z_phase_that_gates_leave_on_a_neighbour_is_undone(order, pi_time):
    """A Ramsey experiment on ion 2, around 30 gates on ion 1. The short ones have gaps."""
    half = (2, 0.0, 0.0, math.pi / 2, 0.0)
    steps = [half, *((1, 0.0, 0.0, math.pi, 2.4 * gate) for gate in range(30)), half]
    ramsey = type("Ramsey", (Circuit,), {"family": "sk1", "steps": steps, "recorded": True})
    knowing, ignorant = (chain_bench("channels", aom_order=order, pi_time=pi_time) for _ in "12")
    knowing.run(ramsey)
    forgetting(ignorant, "crosstalk").run(ramsey)
    assert flip(knowing, 2) > 1 - 3e-4
    assert flip(ignorant, 2) < 0.7


def test_the_best_gate_comes_from_the_stored_calibrations():
    class Best(EnvExperiment):
        def build(self):
            self.setattr_device("core")
            self.player = GatePlayer(self)

        def prepare(self):
            self.gate = self.player.add_best("pi", ion=1)

        @kernel
        def run(self):
            self.core.reset()
            self.player.init()
            self.player.play(self.gate)

    bench = chain_bench("channels")
    bench.run(Best)
    assert flip(bench, 1) > 1 - 1e-5
    assert max(flip(bench, 0), flip(bench, 2)) < 3e-5  # a plain pulse: 3e-3 and 1e-2
    bench.datasets.clear()
    with pytest.raises(InputError, match="run CalibrateCrosstalk"):
        bench.run(Best)


def point_experiment(segments):
    class Point(EnvExperiment):
        def build(self):
            self.setattr_device("core")
            self.setattr_device("core_dma")
            self.player = GatePlayer(self)

        def prepare(self):
            self.player.prepare()
            self.train = self.player.time(segments, self.player.settings)
            self.words = self.train.words()

        @kernel
        def run(self):
            self.core.reset()
            self.player.init()
            with self.core_dma.record("point"):
                self.player.play_train(self.words, 0)
            self.core.break_realtime()
            at_mu((now_mu() + 7) & ~7)
            self.core_dma.playback("point")
            delay(1 * us)

    return Point


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("tracked", [True, False])
def test_in_a_point_each_ion_is_coherent_at_its_own_frequency(way, tracked):
    """A Ramsey experiment on ion 1, around a pulse on ion 2, with no crosstalk to disturb it."""
    half = Aimed(1, HALF, tracked=tracked)
    bench = chain_bench(way, crosstalk=NO_CROSSTALK)
    played = bench.run(point_experiment([half, Aimed(2, HALF, 40e3), Wait(130e-6), half]))
    first, _, last = played.train.lights
    turned = 0 if tracked else math.tau * 1500 * (last.on - first.off) * 1e-9
    assert flip(bench, 1) == pytest.approx(math.cos(turned / 2) ** 2, abs=1e-3)
    assert 0.45 < flip(bench, 2) < 0.495
    assert bench.position == pytest.approx(0, abs=0.05e-6)


def test_no_gate_moves_ions_by_a_table_that_is_not_confirmed(monkeypatch):
    monkeypatch.setattr("taskseq_core.config.options.Trap.check_confirmed", lambda trap: 1 / 0)
    assert circuit_error(chain_bench("deflector"), "task1-tmin", 0, 3) < 1e-3
    with pytest.raises(ZeroDivisionError):
        circuit_error(chain_bench("positions"), "task1-tmin", 0, 3)


def test_a_gate_on_an_ion_that_the_lab_lacks_is_refused(bench):
    class Second(EnvExperiment):
        def build(self):
            GatePlayer(self).add(HALF, ion=1)

    with pytest.raises(InputError, match="no ion 1"):
        bench.run(Second)


@pytest.mark.artiq
@pytest.mark.parametrize("way", ["deflector", "positions"])
def test_artiq_compiles_every_kernel_of_the_player(way):
    class Everything(point_experiment([HALF])):
        def prepare(self):
            super().prepare()
            self.gate = self.player.add(design("sk1", angle=1.0), ion=2)

        @kernel
        def run(self):
            self.player.init()
            self.player.reset_frame(now_mu())
            self.player.rotate_z(self.player.frame(1), ion=1)
            self.player.play(self.gate, 0.5)
            self.player.play_train(self.words, 0)
            self.player.play_words(self.words, 0)
            self.player.go_home()

    db = real_crate()
    db["taskseq"] |= {"chain": BENCHMARK["described_chain"](way), "gate_lines": ["ttl3", "ttl7"]}
    db["taskseq"]["settings"]["urukul0_ch0"] = db["taskseq"]["settings"].pop("addressing_dds")
    session = compiling_session(db)
    assert dict(compile_kernels(session, [session.prepare(Everything, {}).run]))


def test_a_program_played_away_from_home_leaves_the_chain_where_it_was():
    """As a lab's own sideband cooling is, in a position scan. A replay would otherwise jump."""

    class Away(point_experiment([])):
        def prepare(self):
            super().prepare()
            self.words = compile_program(HALF, self.player.settings).words()
            self.away = self.player.transport.place(12e-6)

        @kernel
        def run(self):
            self.core.reset()
            self.player.init()
            self.player.transport.move(self.away)
            self.player.play_words(self.words, 0)

    bench = chain_bench("positions")
    bench.run(Away)
    assert flip(bench, 0) == pytest.approx(0.5, abs=2e-3)
    assert bench.position == pytest.approx(12e-6, abs=0.05e-6)

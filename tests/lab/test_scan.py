import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from artiq.experiment import delay_mu, kernel
from crates import VARIANTS, real_crate
from lab.theory import least_likely
from qutip_gates import infidelity, propagator

from taskseq_core import InputError, design
from taskseq_core.bench import Faults, Truth, make_virtual
from taskseq_core.errors import RunError
from taskseq_core.lab import GatePlayer, ShotCycle
from taskseq_core.lab.point_queue import PointQueue
from taskseq_core.runner.session import Session, load_experiment
from taskseq_core.runner.shipped import LAB
from taskseq_core.sequences.files.formats import write_sequence
from taskseq_core.testing import Bench

SHORT = {"sequences": "simple,task1-tmin", "epsilon": [0.1, 0.5, 0.8, 1.0], "shots": 60}
PARKED = {"addressing": False, "cooling": True, "pump": False, "repump": True}


@pytest.mark.parametrize("angle", ["pi", "pi/2"])
def test_with_noise_off_every_point_agrees_with_qutip(angle):
    bench = Bench(truth=Truth().without_noise(), record=False)
    result = bench.run("InversionScan", angle=angle, epsilon="0:1.5:16", shots=200).result
    assert result.labels == ("simple", "sk1", "task1-tmin", "task1-emin")
    assert (result.shots == 200).all()
    assert least_likely(result, floor=1e-5) > 0.01 / result.shots.size
    assert bench.core.kernels_run == 1
    assert bench.beams == PARKED


def test_every_family_and_a_file_scan_alike(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_sequence(design("task1-emin", angle=2.0, phase=0.4), tmp_path / "mine.csv")
    names = "nb1,n4,pb1,tnb1,shortest,task1-tmin(corpse),mine.csv"
    bench = Bench(truth=Truth().without_noise())
    result = bench.run("InversionScan", sequences=names, epsilon=[0.15, 0.6, 1], shots=40).result
    assert result.labels == tuple(names.split(","))
    assert least_likely(result, floor=1e-5) > 1e-4
    wanted = [propagator(gate, x) for gate in result.sequences for x in result.x]
    for received in bench.gates()[::40]:
        assert min(infidelity(received, gate) for gate in wanted) < 2e-5


def test_points_are_shuffled_and_shown_as_they_finish(bench):
    finished = []

    def note(key, value):
        if key == "taskseq.inversion":
            finished.append(int(np.isfinite(value).sum()))

    bench._session.datasets.listeners.append(note)
    result = bench.run("InversionScan", **SHORT).result
    assert finished == list(range(9))
    assert sorted(order := np.argsort(result.time, axis=None).tolist()) != order


def test_shots_play_from_dma_on_the_grid_and_fill_the_time(bench):
    bench.run("InversionScan", **SHORT | {"shots": 100})
    assert all(e.time_mu % 8 == 0 for e in bench.events if e.device == "ttl0_counter")
    pumped = np.array([e.time_mu for e in bench.events if e.device == "ttl5" and e.data])
    assert pumped.size == 800
    assert np.median(np.diff(pumped) - 125_000) * pumped.size > 0.9 * bench.time * 1e9


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_crates_that_labs_have(variant):
    bench = Bench(VARIANTS[variant](real_crate()), record=False)
    assert least_likely(bench.run("InversionScan", **SHORT).result, floor=0.005) > 1e-4
    assert bench.beams == PARKED


def test_a_bright_ion_does_not_overflow_a_plain_ttl_input():
    db = real_crate() | {"pmt": "ttl0"}
    db["taskseq"]["settings"]["addressing_dds"].update(bright_counts=200, threshold=40)
    bench = Bench(db, truth=Truth(bright_rate=200e3), record=False)
    result = bench.run("InversionScan", sequences="n4", epsilon=[0.1], shots=20).result
    assert result.counts.mean() == pytest.approx(201, abs=15)


def test_a_labs_own_settings_are_right_on_its_virtual_crate():
    db = real_crate()
    own = {"pi_time": 12e-6, "frequency": 80e6, "aom_order": -2, "attenuation": 11.0}
    db["taskseq"]["settings"]["addressing_dds"].update(own, bright_counts=20, dark_counts=0.2)
    result = Bench(db, record=False).run("InversionScan", **SHORT).result
    assert least_likely(result, floor=0.01) > 1e-4


def test_a_lab_brings_its_own_preparation():
    db = real_crate()
    db["taskseq"]["cycle"] = f"{LAB / 'examples' / 'own_cycle.py'}:PulsedPumping"
    bench = Bench(db)
    result = bench.run("InversionScan", **SHORT).result
    assert least_likely(result, floor=0.02) > 1e-4
    assert sum(e.device == "ttl5" and e.data for e in bench.events) == 3 * result.shots.sum()
    assert all(light.gate is not None for light in bench.light)  # no sideband cooling


class TestTheBenchIsHonest:
    def test_a_late_phase_leaves_the_neighbour_inverted(self):
        arguments = {"sequences": "task1-tmin", "epsilon": [0.3], "shots": 2000}
        late = Bench(truth=Truth(phase_latency=580e-9)).run("InversionScan", **arguments).result
        gate = late.sequences[0].scaled(0.3)
        moved = math.pi * 0.5 / 5
        played = replace(gate, areas=gate.areas + np.array([moved, 0, -moved]))
        expected = abs(propagator(played)[1, 0]) ** 2
        assert least_likely(late) < 1e-4
        assert late.inversion[0, 0] == pytest.approx(expected, abs=0.04)

    def test_with_no_repump_the_ion_stays_shelved(self, bench, monkeypatch):
        def nothing(self):
            delay_mu(1000)

        monkeypatch.setattr(ShotCycle, "repump", kernel(nothing))
        with pytest.raises(RunError, match="dark"):
            bench.run("InversionScan", sequences="simple", epsilon=[1])
        assert np.isnan(bench.datasets["taskseq.inversion"]).all()

    def test_with_no_repump_at_all_a_shot_remembers_the_last(self):
        bench = Bench(real_crate() | {"ttl6": "ttl7", "repump_sw": "ttl7"})
        bench.core.crate.wiring.ports[7].listeners.clear()  # the cable has come off
        result = bench.run("CalibrateDetection", blocks=2, shots=100).result
        assert result.inversion[0].max() > 0.3  # even with no pulse
        assert not result.fit.ok

    def test_a_switch_left_open_keeps_pumping_the_ion(self, bench, monkeypatch):
        play = GatePlayer.play_train

        def play_and_leave_open(self, words, first):
            play(self, words, first)
            delay_mu(8)
            self.switch.on()

        monkeypatch.setattr(GatePlayer, "play_train", kernel(play_and_leave_open))
        result = bench.run("CalibrateDetection", blocks=1, shots=200).result
        # Bright and shelved alike now blink, and shine in two of their three levels.
        assert result.counts[1].mean() == pytest.approx(21, abs=3)


BAD_INPUT = {
    "NaN|nan": {"epsilon": [0.5, math.nan]},
    "angle": {"angle": "nan"},
    "pi_time is 0": {"pi_time": "0"},
    "unknown family": {"sequences": "simple,task2"},
    "empty": {"epsilon": []},
    "shots": {"shots": 0},
    "epsilon": {"epsilon": "5us"},
    "whole number": {"shots": 2.5},
    "limit": {"epsilon": {"ty": "RangeScan", "start": 0, "stop": 1, "npoints": 10**9}},
    "unknown argument 'shot'": {"shot": 10},
}


@pytest.mark.parametrize("cause", BAD_INPUT)
def test_bad_input_is_refused_before_any_event(bench, cause):
    with pytest.raises(InputError, match=cause):
        bench.run("InversionScan", **BAD_INPUT[cause])
    assert bench.core.kernels_run == 0


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        *(({role: None}, f"no '{role}'") for role in ("core_dma", "cooling_sw", "pump_sw", "pmt")),
        ({"pmt": "ttl4"}, "must be an EdgeCounter or a TTLInOut"),
        ({"repump_sw": "zotino0"}, "must be a TTL output"),
        ({"repump_sw": "ttl4"}, "cooling_sw and repump_sw are both on"),
        ({"cooling_sw": "ttl0"}, "cooling_sw and pmt are both on"),
        ({"pump_sw": "ttl_zotino0_ldac"}, "the ldac_device of zotino0 and pump_sw"),
        ({"core_dma": "ttl7"}, "not CoreDMA"),
        ({"taskseq": {"settings": {"addressing_dds": {}, "urukul0_ch0": {}}}}, "are one channel"),
        ({"taskseq": {"setings": {}}}, "unknown key 'setings'"),
        ({"taskseq": {"settings": {"pi_time": 1e-6}}}, "a dict for each channel"),
        ({"taskseq": {"settings": {"addressing_dds": {"pitime": 1e-6}}}}, "unknown key 'pitime'"),
        ({"taskseq": {"cycle": "absent.py:Cycle"}}, "absent.py: no such file"),
    ],
)
def test_a_bad_device_db_is_refused_before_any_event(change, cause):
    db = {name: entry for name, entry in (real_crate() | change).items() if entry is not None}
    bench = Bench(db)
    with pytest.raises(InputError, match=cause):
        bench.run("InversionScan")
    assert bench.core.kernels_run == 0


def test_a_stored_calibration_wins_over_device_db_and_an_argument_over_both(bench):
    arguments = {"sequences": "simple", "epsilon": [1], "shots": 1}
    bench.datasets["taskseq_settings.addressing_dds.pi_time"] = 9e-6  # the real lab's
    assert bench.run("InversionScan", **arguments).result.settings["pi_time"] == 5e-6
    bench.datasets["taskseq_bench_settings.addressing_dds.pi_time"] = 4e-6
    assert bench.run("InversionScan", **arguments).result.settings["pi_time"] == 4e-6
    assert bench.run("InversionScan", **arguments, pi_time="3us").result.settings["pi_time"] == 3e-6
    assert bench.light[-1].end_mu - bench.light[-1].start_mu == 3000
    bench.datasets["taskseq_bench_settings.format_version"] = 2
    with pytest.raises(InputError, match="format version 2"):
        bench.run("InversionScan")


class TestHoweverAKernelEnds:
    @pytest.mark.parametrize("moment", np.linspace(0.004, 0.2, 12))
    def test_after_underflows_and_disconnects(self, moment):
        for faults in (Faults(underflows=[moment]), Faults(disconnects=[(moment, 0.1)])):
            bench = Bench(faults=faults, record=False)
            result = bench.run("InversionScan", **SHORT | {"shots": 5}).result
            assert (bench.core.kernels_run, bench.beams) == (2, PARKED)
            assert (result.shots == 5).all()

    def test_after_an_error_with_the_light_on(self, bench, monkeypatch):
        def count(self, end_mu):
            self.core.wait_until_mu(end_mu - 2_000_000)  # in the middle of sideband cooling
            raise ZeroDivisionError

        monkeypatch.setattr(ShotCycle, "count", kernel(count))
        with pytest.raises(ZeroDivisionError):
            bench.run("InversionScan", **SHORT)
        assert bench.light[-1].end_mu - bench.light[-1].start_mu < 2_900_000
        assert bench.beams == PARKED

    def test_after_an_error_on_the_host(self, bench, monkeypatch):
        def full_disk(self, counts):
            raise OSError("disk full")

        monkeypatch.setattr(PointQueue, "_finish_point", full_disk)
        with pytest.raises(OSError, match="disk full"):
            bench.run("InversionScan", **SHORT)
        assert (bench.core.kernels_run, bench.beams) == (1, PARKED)

    def test_after_termination_the_finished_points_are_kept(self, bench):
        def terminate(key, value):
            bench.scheduler.terminating |= key == "taskseq.shots" and np.count_nonzero(value) == 3

        bench._session.datasets.listeners.append(terminate)
        result = bench.run("InversionScan", **SHORT).result
        assert np.isfinite(result.inversion).sum() == 3
        assert bench.beams == PARKED


@pytest.mark.parametrize("start", np.linspace(0.3, 0.9, 7))
def test_a_dark_ions_shots_are_never_counted(start):
    bench = Bench(faults=Faults(dark=[(start, 0.7)]), record=False)
    result = bench.run("InversionScan", sequences="simple", epsilon=[0] * 6, shots=30).result
    assert (result.inversion == 0).all()
    assert (result.shots == 30).all()


def test_two_brief_dark_spells_in_a_long_point_are_not_one_long_one():
    bench = Bench(faults=Faults(dark=[(1, 0.02), (13, 0.02)]), record=False)
    result = bench.run("InversionScan", sequences="simple", epsilon=[0], shots=1500).result
    assert result.shots.tolist() == [[1500]]
    assert bench.time < 13 + 1500 * 0.009 + 1  # each spoilt try ended at once


def test_a_flickering_ion_cannot_hold_a_scan_for_ever():
    bench = Bench(faults=Faults(dark=[(0.5 * n, 0.02) for n in range(200)]), record=False)
    with pytest.raises(RunError, match="in each of 20 tries"):
        bench.run("InversionScan", sequences="simple", epsilon=[0], shots=100)


def test_too_much_light_for_a_ttl_input_is_explained():
    bench = Bench(real_crate() | {"pmt": "ttl0"}, truth=Truth(bright_rate=3e6), record=False)
    with pytest.raises(RunError, match="use an EdgeCounter"):
        bench.run("InversionScan", **SHORT)
    assert bench.beams == PARKED


def test_the_benchs_calibrations_stay_apart_however_device_db_is_put_together():
    db = make_virtual(real_crate())
    db["taskseq"] = {"type": "dummy"}
    session = Session(db)
    session.run(load_experiment("CalibrateDetection"), {"shots": 50})
    groups = {key.partition(".")[0] for key in session.datasets.values}
    assert groups == {"taskseq", "taskseq_bench_settings"}


def test_a_broken_connections_bytes_are_not_sent_on_the_next():
    bench = Bench(faults=Faults(disconnects=[(0.1, 0.1)]))
    bench.core.comm = SimpleNamespace(read_buffer=bytearray(b"old"), write_buffer=bytearray(b"old"))
    bench.run("InversionScan", **SHORT)
    assert vars(bench.core.comm) == {"read_buffer": b"", "write_buffer": b""}

"""The shot that device_db describes, and the subclasses of ShotCycle that came before it."""

from itertools import pairwise

import numpy as np
import pytest
from crates import VARIANTS, real_crate
from lab.theory import least_likely

from taskseq_core import InputError
from taskseq_core.bench import Faults
from taskseq_core.errors import RunError
from taskseq_core.runner.shipped import example_lab
from taskseq_core.testing import Bench

SHORT = {"sequences": "simple,task1-tmin", "epsilon": [0.1, 0.5, 0.8, 1.0], "shots": 60}
ONE_SHOT = {"sequences": "simple", "epsilon": [1], "shots": 1}


def example_bench(name, **options):
    lab = example_lab(name)
    return Bench(lab.device_db, truth=lab.truth, **options)


def described(beams, prepare):
    db = real_crate()
    db["taskseq"]["beams"] = {"cooling": "ttl4", "pump": "ttl5", "repump": "ttl6", **beams}
    usual = {"duration": 1e-3, "beams": ["cooling", "repump"]}
    pumping = {"duration": 50e-6, "beams": ["pump", "repump"]}
    db["taskseq"]["steps"] = {"prepare": [usual, *prepare, pumping]}
    return db


def spells(bench, device, level=1):
    """How long a line stayed at this level, each time that it was set to it and back."""
    edges = [(e.time_mu, e.data) for e in bench.events if (e.device, e.address) == (device, 0)]
    return [b[0] - a[0] for a, b in pairwise(edges) if a[1] == level != b[1]]


@pytest.mark.parametrize("lab", ["tones", "ytterbium"])
def test_an_inversion_scan_follows_theory(lab):
    result = example_bench(lab, record=False).run("InversionScan", **SHORT).result
    assert least_likely(result, floor=0.015) > 1e-4
    shone = result.counts[0].mean(axis=1)
    assert (shone[-1] > shone[0]) == (lab == "ytterbium")


def test_a_lost_ion_that_starts_dark_is_not_taken_for_one_that_stayed_put():
    arguments = {"sequences": "simple", "epsilon": [1] * 4, "shots": 30}
    bench = example_bench("ytterbium", faults=Faults(dark=[(0.3, 0.4)]), record=False)
    assert bench.run("InversionScan", **arguments).result.inversion.min() > 0.85
    with pytest.raises(RunError, match="the ion is dark"):
        example_bench("ytterbium", faults=Faults(lost=0.3)).run("InversionScan", **arguments)


def test_a_labs_dataset_is_played_and_recorded():
    bench = example_bench("tones")
    bench.datasets["doppler.frequency"] = 103e6
    result = bench.run("InversionScan", **ONE_SHOT).result
    assert result.parameters["lab_datasets"] == {"doppler.frequency": 103e6}
    assert round(103e6 * 2**32 / 1e9) in [event.data for event in bench.events]


def test_a_resumed_scan_keeps_the_values_that_it_began_with():
    bench = Bench(described({"x": "ttl7"}, [{"duration": "x.time", "beams": ["x"]}]))
    bench.datasets["x.time"] = 3e-6
    loop = (experiment := bench.run("InversionScan", **ONE_SHOT)).loop
    scan = loop.lay_out(experiment.request(**ONE_SHOT))
    result = loop.new_result(scan)
    bench.datasets["x.time"] = 7e-6
    loop.measure(scan, result)
    assert spells(bench, "ttl7") == [3000, 3000]


def test_many_lines_switch_at_once_and_repeat():
    lines = [f"spare{n}" for n in range(12)]
    beams = {"x": lines[:6], "y": [{"line": line, "on": "low"} for line in lines[6:]]}
    steps = [{"duration": 4e-6, "beams": ["x", "y"]}, {"duration": 4e-6}]
    db = described(beams, [{"repeat": 30, "steps": steps}])
    for n, line in enumerate(lines):
        db[line] = db["ttl7"] | {"arguments": {"channel": 60 + n}}
    bench = Bench(db)
    bench.run("InversionScan", **ONE_SHOT)
    for n, line in enumerate(lines):
        assert spells(bench, line, int(n < 6)) == pytest.approx([4000] * 30, abs=32)


@pytest.mark.parametrize("revision", [8, 9])
def test_a_profile_on_the_addressing_board_leaves_the_gate_right(revision):
    db = VARIANTS[f"revision {revision}"](described({}, []))
    tone = {"frequency": 110e6, "amplitude": 0.4, "profile": 2}
    db["taskseq"]["beams"]["cooling"] = {"dds": "urukul0_ch1", **tone}
    db["taskseq"]["beams"]["pump"] = {"dds": "urukul0_ch2", **tone, "profile": 5}
    result = Bench(db, record=False).run("InversionScan", **SHORT | {"shots": 20}).result
    assert result.counts[0, 0].mean() == pytest.approx(31, abs=5)
    assert least_likely(result, floor=0.02) > 1e-4


def test_a_qubit_pulse_has_its_own_power_and_the_gate_gets_its_own_back():
    pulse = {"offset": 5e6, "amplitude": 0.25, "attenuation": 12}
    bench = Bench(described({}, [{"duration": 8e-6, "qubit": pulse}]))
    bench.run("InversionScan", **ONE_SHOT)
    first, gate = bench.light
    assert first.end_mu - first.start_mu == pytest.approx(8000, abs=2)
    assert first.detuning == pytest.approx(2 * np.pi * 5e6, rel=1e-6)
    assert first.rabi / gate.rabi == pytest.approx(0.5 * 10 ** (-6 / 20), rel=1e-3)
    assert gate.rabi == pytest.approx(np.pi / 5e-6)


TONE = {"dds": "urukul0_ch1", "frequency": 80e6, "amplitude": 0.1}
UNPLAYABLE = {
    "faster than DMA": (
        {"x": "ttl7"},
        [{"repeat": 200, "steps": [{"duration": 1e-7, "beams": ["x"]}, {"duration": 1e-7}]}],
    ),
    "SPI bus, with the beam 'x' on": (
        {"x": TONE},
        [{"duration": 1e-6, "beams": {"x": {"frequency": f}}} for f in (80e6, 90e6)],
    ),
    "needs the dataset 'absent'": ({}, [{"duration": "absent"}]),
}


@pytest.mark.parametrize("cause", UNPLAYABLE)
def test_what_cannot_be_played_is_refused_before_any_event(cause):
    bench = Bench(described(*UNPLAYABLE[cause]))
    with pytest.raises(InputError, match=cause):
        bench.run("InversionScan")
    assert bench.core.kernels_run == 0


CYCLES = """
from dataclasses import replace
from artiq.experiment import delay_mu, kernel
from numpy import int64
from taskseq_core.lab import ShotCycle

class Reconfigured(ShotCycle):
    def configure(self, settings):
        super().configure(replace(settings, sideband_time=40e-6))
        self.pump_mu = int64(24_000)

class Doubled:
    def __init__(self, *lines):
        self.first, self.second = lines
    @kernel
    def output(self):
        pass
    @kernel
    def on(self):
        self.first.on()
        self.second.on()
    @kernel
    def off(self):
        self.first.off()
        self.second.off()

class WithShutter(ShotCycle):
    needs = (*ShotCycle.needs, "shutter")
    def connect(self, player):
        super().connect(player)
        self.pump_sw = Doubled(self.pump_sw, self.shutter)

class OwnIdle(ShotCycle):
    @kernel
    def idle(self):
        self.repump_sw.off()
        self.cooling_sw.on()

class AllOwn(ShotCycle):
    needs = ("cooling_sw", "repump_sw")
    def connect(self, player):
        super().connect(player)
        self.pmt = self.get_device("ttl0_counter")
        self.sigma = self.get_device("ttl5")
    @kernel
    def initialise(self):
        pass
    @kernel
    def prepare_ion(self):
        self.cooling_sw.pulse_mu(self.cooling_mu)
        self.sigma.pulse_mu(self.pump_mu)
        self.player.play_words(self.sideband, 0)
        delay_mu(self.repump_mu)
        self.repump_sw.off()
    @kernel
    def detect(self):
        self.cooling_sw.on()
        self.pmt.gate_rising_mu(self.detection_mu)
    @kernel
    def count(self, end_mu):
        return self.pmt.fetch_count()
"""


def with_cycle(name, folder):
    (folder / "cycles.py").write_text(CYCLES)
    db = real_crate() | {"shutter": "ttl7"}
    db["taskseq"]["cycle"] = f"{folder / 'cycles.py'}:{name}"
    return db


class TestASubclass:
    def test_changes_the_usual_steps_by_its_attributes(self, tmp_path):
        bench = Bench(with_cycle("Reconfigured", tmp_path))
        bench.run("InversionScan", **ONE_SHOT)
        assert spells(bench, "ttl5") == [24_000]
        assert bench.light[0].end_mu - bench.light[0].start_mu == pytest.approx(40_000, abs=2)

    def test_puts_its_own_switch_in_a_roles_place(self, tmp_path):
        bench = Bench(with_cycle("WithShutter", tmp_path))
        bench.run("InversionScan", **ONE_SHOT)
        assert spells(bench, "ttl7") == spells(bench, "ttl5") == [50_000]

    def test_recovers_in_its_own_idle_light(self, tmp_path):
        bench = Bench(with_cycle("OwnIdle", tmp_path), faults=Faults(dark=[(0, 0.15)]))
        bench.run("InversionScan", **ONE_SHOT)
        assert max(spells(bench, "ttl6", 0)) > 200e6

    def test_needs_fewer_roles_and_counts_by_itself(self, tmp_path):
        bench = Bench(with_cycle("AllOwn", tmp_path), record=False)
        assert least_likely(bench.run("InversionScan", **SHORT).result, floor=0.01) > 1e-4

    @pytest.mark.artiq
    @pytest.mark.parametrize("name", ["WithShutter", "AllOwn"])
    def test_compiles(self, name, tmp_path):
        from taskseq_core.runner.compile import compile_kernels, compiling_session
        from taskseq_core.runner.session import load_experiment

        session = compiling_session(with_cycle(name, tmp_path))
        run, _ = session.prepare(load_experiment("InversionScan"), {}).kernels()
        assert dict(compile_kernels(session, [run]))["ShotRunner.run"] > 1000

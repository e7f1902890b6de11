"""A day's calibrations, from the shipped settings, on benches that hide other values.

To be quick these take fewer shots than the defaults, which benchmarks/calibration.py uses.
"""

import math
from contextlib import closing
from dataclasses import replace

import pytest

from taskseq_core.analysis import crosstalk_from_scan
from taskseq_core.bench import Faults, Truth
from taskseq_core.runner.shipped import example_lab
from taskseq_core.testing import Bench

STORED = "taskseq_bench_settings.addressing_dds."
HIDDEN = {
    1: Truth(
        pi_time=3.6e-6,
        frequency=200.048e6,
        phase_latency=-97e-9,
        rise_time=65e-9,
        bright_rate=18e3,
        background_rate=2e3,
        beam_centre=5e-6,
        beam_waist=19e-6,
    ),
    2: Truth(
        pi_time=6.3e-6,
        frequency=199.955e6,
        phase_latency=198e-9,
        rise_time=0.0,
        bright_rate=45e3,
        beam_centre=-4e-6,
        beam_waist=25e-6,
    ),
}


def assert_found(fit, name, truth, tolerance=math.inf):
    assert fit.ok, fit.message
    estimate = fit.estimates[name]
    assert abs(estimate.value - truth) < min(tolerance, 3.5 * estimate.error), (name, estimate)


@pytest.mark.parametrize("seed", HIDDEN)
def test_the_calibrations_find_the_hidden_values_and_task1_then_follows_theory(seed):
    truth = HIDDEN[seed]
    reach = truth.beam_waist * math.sqrt(2)
    pi_time_at_home = truth.pi_time * math.exp((truth.beam_centre / reach) ** 2)
    with closing(Bench(truth=truth, seed=seed, record=False)) as bench:

        def measure(experiment, **arguments):
            return bench.run(experiment, **arguments).result

        def task1():
            return measure("InversionScan", sequences="task1-tmin", angle="pi/2", shots=40).fit

        counts = measure("CalibrateDetection", shots=40).fit
        assert_found(counts, "bright_counts", (truth.bright_rate + truth.background_rate) / 1e3)
        assert_found(counts, "dark_counts", truth.background_rate / 1e3)
        assert not task1().ok

        assert_found(measure("CalibrateFrequency", shots=30).fit, "frequency", truth.frequency)
        rabi = measure("CalibrateRabi", shots=50).fit
        assert_found(rabi, "pi_time", pi_time_at_home, 0.002 * pi_time_at_home)
        assert_found(rabi, "rise_time", truth.rise_time)
        latency = measure("CalibrateLatency", shots=60).fit
        assert_found(latency, "phase_latency", truth.phase_latency, 4e-9)
        assert bench.datasets[STORED + "pi_time"] == rabi.estimates["pi_time"].value
        assert task1().ok

        position = measure("PositionScan")
        assert position.settings["phase_latency"] == latency.estimates["phase_latency"].value
        assert_found(position.fit, "beam_centre", truth.beam_centre, 0.5e-6)
        assert_found(position.fit, "beam_waist", truth.beam_waist, 0.02 * truth.beam_waist)
        assert crosstalk_from_scan(position, reach) == pytest.approx([1 / math.e], rel=0.04)


def test_a_long_latency_that_is_not_yet_calibrated_does_not_move_the_pi_time():
    with closing(Bench(truth=Truth(phase_latency=900e-9), record=False)) as bench:
        fit = bench.run("CalibrateRabi", shots=30).result.fit
    assert_found(fit, "pi_time", 5e-6)
    assert_found(fit, "rise_time", 20e-9)


def test_a_hyperfine_qubit_is_calibrated_and_its_inversion_is_the_bright_fraction():
    lab = example_lab("ytterbium")
    with closing(Bench(lab.device_db, truth=replace(lab.truth, bright_rate=25e3))) as bench:
        assert_found(bench.run("CalibrateDetection", shots=30).result.fit, "bright_counts", 13.0)
        scan = bench.run("InversionScan", sequences="simple", epsilon=[0, 1], shots=40).result
    assert scan.inversion[0] == pytest.approx([0, 1], abs=0.1)
    assert scan.counts[0, 1].mean() > 10


def test_each_ion_of_a_chain_gets_its_own_line_and_the_leak_is_stored():
    lab = example_lab("chain")
    truth = replace(lab.truth, qubit_offsets=[0, 0, 30e3], readout_leak=0.06)
    with closing(Bench(lab.device_db, truth=truth, record=False)) as bench:
        assert_found(
            bench.run("CalibrateDetection", shots=50).result.fit, "readout_leak[1,2]", 0.06
        )
        line = bench.run("CalibrateFrequency", ion=2, shots=20).result
        assert_found(line.fit, "frequency", 200.03e6 + truth.light_shift)
        used = bench.run("InversionScan", sequences="simple", epsilon=[0], shots=2).result.chain
    assert [ion.frequency for ion in used.ions] == [200e6, 200e6, line.fit.updates["frequency"]]
    assert used.readout_leak[1][0] == pytest.approx(0.06, abs=0.02)


def test_ramsey_finds_the_z_rotation_beside_a_detuning():
    with closing(Bench(truth=Truth(frequency=200e6 + 500), record=False)) as bench:
        fit = bench.run("RamseyCrosstalk", sequences="task1-tmin", shots=40).result.fit
    z = fit.estimates["z_angle[task1-tmin]"]
    assert_found(fit, "z_angle[task1-tmin]", z.predicted, 0.1 * abs(z.predicted))


@pytest.mark.parametrize(
    ("experiment", "options", "cause"),
    [
        ("CalibrateDetection", {"faults": Faults(dark=[(1.5, 2.0)])}, "The ion was dark"),
        ("CalibrateFrequency", {"truth": Truth(frequency=203e6)}, "no line"),
    ],
)
def test_a_poor_fit_stores_nothing_and_says_why(experiment, options, cause, caplog):
    with closing(Bench(record=False, **options)) as bench:
        assert not bench.run(experiment, shots=30).result.fit.ok
        assert [key for key in bench.datasets if key.startswith(STORED)] == []
    assert cause in caplog.text

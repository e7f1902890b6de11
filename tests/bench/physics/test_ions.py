"""The ions' statistics, shot after shot, against closed forms and QuTiP's master equation."""

import math
from dataclasses import replace

import numpy as np
import pytest
import qutip
from artiq.experiment import at_mu, delay, kernel, now_mu, us
from crates import run_kernel

from taskseq_core.bench import Faults, Truth
from taskseq_core.runner.shipped import example_lab
from taskseq_core.testing import Bench

QUIET = Truth(phase_latency=0, rise_time=0).without_noise()
RABI = math.pi / 5e-6
SHOTS = 1500


def counts(truth, steps, lab="single", shots=SHOTS, **options):
    """Three PMT channels' counts after cooling, pumping and `steps`, with no scan loop."""
    steps, hyperfine = kernel(steps), lab == "ytterbium"

    def run(self):
        pmts = [self.ttl0_counter, self.ttl1_counter, self.ttl2_counter]
        detection = self.ttl6 if hyperfine else self.ttl4
        self.dds.set_att(6.0)
        self.ttl7.on()
        with self.core_dma.record("shot"):
            self.dds.set(200e6, 0.0, 0.5)
            self.ttl6.on()
            self.ttl4.pulse(3000 * us)
            self.ttl5.on()
            delay(10 * us)
            self.ttl6.off()
            delay(100 * us)
            self.ttl5.off()
            steps(self)
            detection.on()
            start = now_mu()
            for pmt in pmts:
                at_mu(start)
                pmt.gate_rising(1000 * us)
            detection.off()
        found = [[0] * 3 for _ in range(shots)]
        for shot in found:
            self.core.break_realtime()
            at_mu(now_mu() & ~7)
            self.core_dma.playback("shot")
            shot[:] = [pmt.fetch_count() for pmt in pmts]
        return found

    bench = Bench(example_lab(lab).device_db, truth=truth, record=False, **options)
    return np.array(run_kernel(bench, run))


def dark(*arguments, **options):
    return np.mean(counts(*arguments, **options)[:, 0] < 9)


def near(chance):
    return pytest.approx(chance, abs=4 * math.sqrt(chance * (1 - chance) / SHOTS))


def pulse_of(duration):
    def pulse(self):
        self.dds.sw.pulse(duration)

    return pulse


def test_ramsey_fringes_precess_and_decay_at_the_linewidth():
    def ramsey(self):
        self.dds.sw.pulse(2.5 * us)
        delay(1000 * us)
        self.dds.sw.pulse(2.5 * us)

    expected = (1 + math.cos(math.tau * 0.1) * math.exp(-math.pi * 300 * 1e-3)) / 2
    assert dark(replace(QUIET, linewidth=300.0, frequency=200e6 + 100), ramsey) == near(expected)


@pytest.mark.parametrize(("duration", "linewidth"), [(5e-6, 2e4), (42.5e-6, 5e3), (4005e-6, 100)])
def test_dephasing_under_drive_matches_the_master_equation(duration, linewidth):
    dephasing = math.sqrt(math.pi * linewidth / 2) * qutip.sigmaz()
    evolution = (qutip.liouvillian(RABI / 2 * qutip.sigmax(), [dephasing]) * duration).expm()
    expected = evolution(qutip.fock_dm(2, 0))[1, 1].real
    assert dark(replace(QUIET, linewidth=linewidth), pulse_of(duration)) == near(expected)


def test_amplitude_noise_damps_a_flop_but_is_one_value_for_a_whole_shot():
    def there_and_back(self):
        self.dds.sw.pulse(105 * us)
        delay(500 * us)
        self.dds.set(200e6, 0.5, 0.5)
        self.dds.sw.pulse(100 * us)

    noisy = replace(QUIET, amplitude_noise=0.01)
    expected = (1 + math.exp(-((21 * math.pi * 0.01) ** 2) / 2)) / 2
    assert dark(noisy, pulse_of(105e-6)) == near(expected)
    assert dark(noisy, there_and_back, shots=300) > 0.99


@pytest.mark.parametrize(("offset", "pulsed"), [(1.2e6, False), (-1.2e6, False), (-1.2e6, True)])
def test_thermal_motion_damps_flopping_until_the_red_sideband_cools_it(offset, pulsed):
    def cool_and_flop(self):
        self.dds.set(200e6 + offset, 0.0, 0.5)
        for _ in range(40):
            self.ttl6.set_o(not pulsed)
            self.dds.sw.pulse(75 * us)
            self.ttl6.pulse(30 * us)
            delay(1 * us)
        self.dds.set(200e6, 0.0, 0.5)
        self.dds.sw.pulse(55 * us)

    n = np.arange(400)
    thermal = (10 / 11) ** n / 11 @ np.sin(11 * math.pi / 2 * (1 - 0.05**2 * n)) ** 2
    assert thermal < 0.85
    found = dark(replace(QUIET, lamb_dicke=0.05), cool_and_flop)
    assert found > 0.995 if offset < 0 else found == near(thermal)


@pytest.mark.parametrize(("offset", "expected"), [(-4.5e6, 1 - 0.5**4), (-3.5e6, 0.5)])
def test_the_qubit_laser_pumps_on_its_own_line_only(offset, expected):
    def pump_and_flip(self):
        self.ttl4.pulse(100 * us)
        self.dds.set(200e6 + offset, 0.0, 0.5)
        for _ in range(3):
            self.dds.sw.pulse(2.5 * us)  # lifts half of what is in the wrong Zeeman level
            self.ttl6.pulse(100 * us)
        self.dds.set(200e6, 0.0, 0.5)
        self.dds.sw.pulse(5 * us)

    assert dark(replace(QUIET, pump_offset=-4.5e6), pump_and_flip) == near(expected)


def test_the_shelved_ion_decays():
    def shelve_and_wait(self):
        self.dds.sw.pulse(5 * us)
        delay(0.5)

    assert dark(replace(QUIET, decay_rate=1 / 1.17), shelve_and_wait) == near(math.exp(-0.5 / 1.17))


def test_ytterbium_is_pumped_dark_and_leaks_both_ways_in_detection():
    truth = replace(QUIET, bright_leak=500.0)
    shining = -math.expm1(-0.5) / 0.5
    assert counts(truth, pulse_of(5e-6), "ytterbium")[:, 0].mean() == pytest.approx(
        30 * shining, abs=1
    )
    truth = replace(QUIET, dark_leak=500.0)
    found = counts(truth, pulse_of(10e-6), "ytterbium")[:, 0].mean()
    assert found == pytest.approx(30 * (1 - shining), abs=1)


def test_a_closed_gate_line_lets_no_light_through():
    def one_arm(self):
        self.ttl7.off()
        delay(1 * us)
        self.dds.sw.pulse(5 * us)

    assert counts(QUIET, one_arm, "ytterbium", shots=50).max() == 0


@pytest.mark.parametrize(
    ("faults", "expected"),
    [
        (Faults(), [3, 33, 33]),
        (Faults(dark=[(0, 1e3, 2)]), [3, 30, 3]),
        (Faults(lost=(0, 1)), [0, 3, 30]),
        (Faults(lost=0), [0, 0, 0]),
        (Faults(shifted=[(0, 1e3, -1)]), [6, 30, 3]),  # with an ion beyond the first channel
    ],
)
def test_each_channel_sees_its_ion_and_a_share_of_the_next(faults, expected):
    found = counts(replace(QUIET, readout_leak=0.1), pulse_of(5e-6), "chain", 300, faults=faults)
    assert found.mean(axis=0) == pytest.approx(expected, abs=1.1)


@pytest.mark.parametrize(
    ("frequency", "attenuation", "share"),
    [(110e6, 11.0, 1), (89e6, 11.0, 1 / 3), (110e6, 21.0, 2 / 11)],
)
def test_a_wrong_tone_or_power_gives_fewer_counts(frequency, attenuation, share):
    def count(self):
        self.urukul0_ch1.set_att(attenuation)
        self.urukul0_ch1.set(frequency, 0.0, 0.4)
        self.urukul0_ch1.sw.on()
        return self.ttl0.count(self.ttl0.gate_rising(0.1))

    bench = Bench(example_lab("tones").device_db, truth=QUIET)
    assert run_kernel(bench, count) == pytest.approx(3000 * share, abs=4 * (3000 * share) ** 0.5)

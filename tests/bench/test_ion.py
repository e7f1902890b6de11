"""The ion's statistics, against closed forms and QuTiP's master equation."""

import math
from dataclasses import replace
from random import Random

import numpy as np
import pytest
import qutip

from taskseq_core.bench import Truth
from taskseq_core.bench.physics.ion import Ion

QUIET = Truth().without_noise()
RABI = math.pi / 5e-6
SHOTS = 3000


def shelved_fraction(truth, steps, sideband_detuning=None):
    ion, shelved = Ion(truth, Random(1)), 0
    for _ in range(SHOTS):
        ion.scatter(True, False, True, 0, 0, 3e-3)
        ion.scatter(False, True, True, 0, 0, 50e-6)
        if sideband_detuning is not None:
            ion.scatter(False, False, True, RABI, sideband_detuning, 3e-3)
            ion.scatter(False, False, True, 0, 0, 100e-6)
        steps(ion)
        shelved += not ion.scatter(True, False, False, 0, 0, 1e-9)
    return shelved / SHOTS


def near(probability):
    return pytest.approx(probability, abs=4 * math.sqrt(probability * (1 - probability) / SHOTS))


def test_a_detuned_pulse_follows_rabis_formula():
    found = shelved_fraction(QUIET, lambda ion: ion.drive(RABI, 0.3, RABI, 5e-6))
    assert found == near(0.5 * math.sin(math.pi / math.sqrt(2)) ** 2)


def test_ramsey_fringes_precess_and_decay_at_the_linewidth():
    def ramsey(ion):
        ion.drive(RABI, 0, 0, 2.5e-6)
        ion.wait(math.tau * 100, 1e-3)
        ion.drive(RABI, 0, 0, 2.5e-6)

    expected = (1 + math.cos(math.tau * 0.1) * math.exp(-math.pi * 300 * 1e-3)) / 2
    assert shelved_fraction(replace(QUIET, linewidth=300.0), ramsey) == near(expected)


@pytest.mark.parametrize("duration", [5e-6, 45e-6, 42.5e-6])  # at a crest, and on a slope
def test_dephasing_under_drive_matches_the_master_equation(duration):
    linewidth = 5e3
    dephasing = math.sqrt(math.pi * linewidth / 2) * qutip.sigmaz()
    solved = qutip.mesolve(RABI / 2 * qutip.sigmax(), qutip.basis(2, 0), [0, duration], [dephasing])
    found = shelved_fraction(
        replace(QUIET, linewidth=linewidth), lambda ion: ion.drive(RABI, 0, 0, duration)
    )
    assert found == near(solved.states[-1][1, 1].real)


def test_thermal_motion_damps_flopping_until_the_red_sideband_cools_it():
    hot = replace(QUIET, lamb_dicke=0.05)

    def flop(ion):
        ion.drive(RABI, 0, 0, 11 * 5e-6)

    n = np.arange(400)
    weights = (10 / 11) ** n / 11
    thermal = weights @ np.sin(11 * math.pi / 2 * (1 - 0.05**2 * n)) ** 2
    assert thermal < 0.85
    assert shelved_fraction(hot, flop) == near(thermal)
    assert shelved_fraction(hot, flop, +math.tau * 1.2e6) == near(thermal)
    assert shelved_fraction(hot, flop, -math.tau * 1.2e6) > 0.997


def test_the_shelved_ion_decays_during_detection():
    def shelve_and_detect(ion):
        ion.drive(RABI, 0, 0, 5e-6)
        ion.scatter(True, False, False, 0, 0, 0.5)

    found = shelved_fraction(replace(QUIET, decay_rate=1 / 1.17), shelve_and_detect)
    assert found == near(math.exp(-0.5 / 1.17))


def test_an_unpumped_ion_answers_half_the_time():
    def unpump_and_flip(ion):
        ion.scatter(True, False, False, 0, 0, 1e-4)
        ion.drive(RABI, 0, 0, 5e-6)

    assert shelved_fraction(QUIET, unpump_and_flip) == near(0.5)

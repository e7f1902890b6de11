from math import pi

import numpy as np
import pytest
from sequences import oracle

from taskseq_core import InputError, Sequence, design
from taskseq_core.sequences import error_budget
from taskseq_core.sequences.budget import Lab, Neighbour
from taskseq_core.sequences.families import best
from taskseq_core.sequences.gate import Gate
from taskseq_core.sequences.search.error_residuals import ErrorResiduals, Samples
from taskseq_core.timing import ChannelSettings, compile_program

LAB = {
    "pi_time": 5e-6,
    "crosstalk": [0.08, 0.06],
    "neighbour_detuning": [3000, 3000],
    "crosstalk_error": 0,
    "amplitude_noise": 0.02,
    "coherence_time": 0.1,
    "free_z": True,
}
QUIET = LAB | {
    "crosstalk": [0.05, 0.04],
    "neighbour_detuning": ["3%", "-2%"],
    "amplitude_noise": 0.002,
    "coherence_time": 1,
}


@pytest.mark.parametrize(
    ("angle", "lab", "detunings", "to_reach"),
    [(pi / 2, QUIET, (0.03, -0.02), 1.76e-5), (pi, LAB, (0.03, 0.03), 1.74e-4)],
)
def test_the_totals_of_an_independent_search_are_beaten(angle, lab, detunings, to_reach):
    gate, wanted = design("best", angle, **lab), oracle.rotation(angle)
    neighbours = list(zip(lab["crosstalk"], detunings, strict=True))
    noise, dephasing = lab["amplitude_noise"], 5e-6 / lab["coherence_time"]
    total = oracle.total_error(gate, wanted, neighbours, noise, 0, dephasing, gate.z_phases)
    assert total <= to_reach
    assert error_budget(gate, angle, **lab).total == pytest.approx(total, rel=1e-3)
    assert oracle.distance(oracle.propagator(gate), wanted) < 1e-9
    assert compile_program(gate, ChannelSettings(pi_time=5e-6)).gapless


@pytest.mark.parametrize("seed", range(3))
def test_no_other_family_is_better(seed):
    random = np.random.default_rng(seed)
    count, pi_time = (1, 3, 8)[seed], (2e-6, 5e-6, 20e-6)[seed]
    gate = {"angle": random.uniform(-6, 6), "axis": (1, -1, seed), "pi_time": pi_time}
    lab = {
        "crosstalk": random.uniform(0.03, 0.12) / np.arange(1, count + 1),
        "neighbour_detuning": [f"{d}%" for d in random.uniform(-4, 4, count)],
        "amplitude_noise": random.uniform(0, 0.02),
        "coherence_time": random.uniform(0.05, 1),
        "free_z": seed == 1,
    }
    found = design("best", **gate, **lab)
    wanted = oracle.rotation(gate["angle"], gate["axis"])
    assert oracle.distance(oracle.propagator(found), wanted) < 1e-9
    for family in ("simple", "sk1", "task1-emin", "nb1", "tnb1", "pb1", "shortest"):
        other = error_budget(design(family, **gate), **gate, **lab).total
        assert error_budget(found, **gate, **lab).total <= other, family


@pytest.mark.parametrize(
    "lab",
    [{}, {"crosstalk": []}, {"crosstalk": 1e-3, "amplitude_noise": 0.01, "coherence_time": 0.01}],
)
def test_when_the_plain_pulse_wins_it_is_the_plain_pulse(lab):
    gate = design("best", 2.0, 1.0, pi_time=5e-6, **lab)
    assert (gate.areas.tolist(), gate.phases.tolist()) == ([2.0], [1.0])


def test_at_the_shortest_pi_times_gaps_are_paid_for_if_that_is_cheaper():
    lab = {"pi_time": 100e-9, "crosstalk": 0.05, "coherence_time": 0.1}
    gate = design("best", pi / 2, **lab)
    program = compile_program(gate, ChannelSettings(pi_time=100e-9))
    budget = error_budget(gate, **lab)
    assert budget.total <= error_budget(design("sk1", pi / 2), **lab).total
    duration = gate.area / pi * 100e-9 + program.dark_time
    assert budget.dephasing == pytest.approx(2 * duration / 0.4, rel=0.15)


def test_a_far_neighbour_does_not_lengthen_the_gate():
    exact = {"pi_time": 5e-6, "crosstalk_error": 0, "free_z": True}
    near = design("tailored", pi / 2, crosstalk=0.1, free_z=True, pi_time=5e-6)
    assert design("best", pi / 2, crosstalk=[0.1, 1e-3], **exact).area < 1.02 * near.area


def test_by_default_it_does_not_rely_on_the_third_digit():
    gate = design("best", pi, crosstalk=0.3, free_z=True, pi_time=5e-6, coherence_time=1)
    exact = design("tailored", pi, crosstalk=0.3, free_z=True)
    assert gate.inversion([0.295, 0.305]).max() < exact.inversion([0.295, 0.305]).max() / 10


def test_a_recalibration_starts_from_the_last_answer_and_does_as_well(monkeypatch):
    moved = LAB | {
        "crosstalk": [0.083, 0.058],
        "neighbour_detuning": [3100, 2850],
        "pi_time": 4.9e-6,
    }
    last = design("best", pi, 1.0, **LAB)
    given = design("best", pi, 1.0, start=last, progress=pytest.fail, **moved)
    remembered = design("best", pi, 1.0, progress=pytest.fail, **moved)
    monkeypatch.setattr(best, "_answers", best.deque())
    fractions = []
    cold = design("best", pi, 1.0, progress=lambda done, _: fractions.append(done), **moved)
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1
    for warm in (given, remembered):
        totals = [error_budget(one, pi, phase=1.0, **moved).total for one in (warm, cold, last)]
        assert totals[0] < min(1.02 * totals[1], totals[2])
        assert compile_program(warm, ChannelSettings(pi_time=4.9e-6)).gapless

    monkeypatch.setattr(best, "_answers", best.deque())
    assert design("best", pi, 1.0, **moved) == cold


@pytest.mark.parametrize("free_z", [False, True])
def test_the_search_has_the_right_gradient(free_z):
    lab = Lab(
        (Neighbour(0.1, 0.05, 0.1), Neighbour(0.2, -0.1)), None, 0.02, free_z=free_z, detuning=0.01
    )
    residuals = ErrorResiduals(Gate(1.0, 0.0, 0.3), Samples.of(lab, 3, 2), free_z, np.ones(4), 0.01)
    point, steps = np.random.default_rng(1).uniform(0.3, 2, (1, 8)), 1e-6 * np.eye(8)
    above, below = ((residuals(point + step)[0] ** 2).sum(axis=1) for step in (steps, -steps))
    (values,), (slopes,) = residuals(point)
    assert 2 * values @ slopes == pytest.approx((above - below) / 2e-6, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"neighbour_detuning": [0.03, 0.02]}, "two readings"),
        ({"neighbour_detuning": [1, 2, 3]}, "has 3 values and crosstalk has 2"),
        ({"crosstalk": None, "neighbour_detuning": 5}, "neighbour_detuning needs crosstalk"),
        ({"pi_time": None}, "as a frequency needs pi_time"),
        ({"crosstalk_error": 5}, "write 1% as 0.01"),
        ({"coherence_time": 0}, "must be positive"),
        ({"crosstalk": [0.1] * 101}, "more than 100 neighbours"),
        ({"start": Sequence([1], [0])}, "the start must make the gate"),
        ({"start": 3}, "start is a sequence or the name of its file"),
    ],
)
def test_a_bad_request_names_its_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        design("best", pi, **LAB | options)

"""BenchmarkCrosstalk, against the Bloch equations."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scans.chain.model_chain import ModelChain

from taskseq_core import design
from taskseq_core.analysis import Estimate
from taskseq_core.scans import Benchmark, lay_out
from taskseq_core.scans.chain.limits import suppression, weighted_sum
from taskseq_core.scans.chain.random_trains import benchmarking_train, fit_flips
from taskseq_core.scans.registry import fit_datasets

CHAIN = ModelChain(misread=0.0005)
TASK1 = design("task1-tmin", angle="pi")


def within_errors(estimate, true):
    return abs(estimate.value - true) < 3.5 * estimate.error


def test_flips_and_z_phases_are_those_of_the_gates():
    result = CHAIN.run(Benchmark((TASK1,), gates=300, ion=1), CHAIN.known())
    assert result.fit.ok and "better overall; it suppresses" in result.fit.message
    datasets, estimates = fit_datasets(result), result.fit.estimates
    flips, errors = datasets["taskseq.flips_per_gate"], datasets["taskseq.flips_per_gate_error"]
    assert [gate.label for gate in result.sequences] == ["task1-tmin", "simple"]
    assert np.isnan(flips[:, 1]).all() and np.isnan(errors[:, 1]).all()
    for row, gate in enumerate(result.sequences):
        for ion in (0, 2):
            seen = CHAIN.crosstalk[1][ion], 2 * CHAIN.pi_time * CHAIN.detuning(1, ion)
            assert abs(flips[row, ion] - gate.inversion(*seen)) < 3.5 * errors[row, ion]
            z = estimates[f"z_phase[{gate.label}, ion {ion}]"]
            assert within_errors(z, z.predicted)
    z = estimates["z_phase[task1-tmin, ion 2]"]
    assert abs(z.value) > 5 * z.error


def test_a_noisy_field_lets_the_plain_pulse_win():
    noisy = ModelChain(((1.0, 0.004), (0.004, 1.0)), (0.0, 0.0), amplitude_noise=0.03)
    gate = design("task1-tmin", angle="pi/2")
    result = noisy.run(Benchmark((gate,), "pi/2", gates=200), noisy.known())
    assert "the plain pulse was better overall" in result.fit.message
    ideal = gate.propagator().conj().T
    overlaps = np.trace(ideal @ gate.propagator(np.array([0.97, 1.03])), axis1=1, axis2=2)
    found = result.fit.estimates["addressed_error[task1-tmin]"]
    assert within_errors(found, 1 - np.abs(overlaps).mean() / 2) and not found.limit


def test_a_lone_ion_stands_in_for_both_neighbours():
    lone = ModelChain(((1.0,),), (0.0,))
    chain = lone.known(crosstalk=False, ion_spacing=40e-6)
    chain = chain.updated({"crosstalk[0,1]": lone.moved[0], "crosstalk[0,2]": lone.moved[1]})
    estimates = lone.run(Benchmark((TASK1,), gates=150), chain).fit.estimates
    for ion, crosstalk in enumerate(lone.moved, 1):
        plain = math.sin(crosstalk * math.pi / 2) ** 2
        assert within_errors(estimates[f"flips[simple, ion {ion}]"], plain)
        z = estimates[f"z_phase[task1-tmin, ion {ion}]"]
        assert within_errors(z, z.predicted) and z.error < 0.02


def test_with_no_arguments_it_needs_no_calibration():
    scan = lay_out(Benchmark(), CHAIN.rough())
    assert [gate.label for gate in scan.sequences] == ["simple", "task1-tmin"]


def test_trains_are_cut_to_what_can_be_played_and_repeat_with_their_seed():
    slow = replace(CHAIN, pi_time=500e-6).rough()
    first, again, other = (lay_out(Benchmark("n4", seed=seed), slow) for seed in (0, 0, 1))
    assert first.x.max() < 20
    last = first.x.size - 1
    assert first.point(2, last) == again.point(2, last) != other.point(2, last)


@pytest.mark.parametrize(("angle", "axis"), [(0.7, 0.0), (math.pi, 1.0), (4.0, -math.pi / 2)])
def test_a_benchmarking_train_returns_to_the_start(angle, axis):
    gate = design("sk1", angle=angle).advanced(math.radians(round(math.degrees(axis))))
    state = np.array([1, 0])
    for part in benchmarking_train(0, gate, angle, 30, np.random.default_rng(1)):
        state = part.sequence.advanced(part.phase).propagator() @ state
    assert abs(state[1]) < 1e-5


@pytest.mark.parametrize("flips", [3e-6, 2e-3])
def test_errors_are_honest_where_random_trains_scatter(flips):
    """Each train is a true random walk. Binomial errors would be three times too small."""
    from scipy.spatial.transform import Rotation

    random, gates, repeats = np.random.default_rng(2), np.arange(1, 41) * 5, 30
    state = np.tile([0.0, 0.0, 1.0], (repeats * gates.size, 1))
    for step in range(gates.max()):
        phase = random.uniform(0, math.tau, len(state))
        angle = 2 * math.asin(math.sqrt(flips)) * (step < np.tile(gates, repeats))
        axes = np.column_stack([np.cos(phase), np.sin(phase), 0 * phase])
        state = Rotation.from_rotvec(angle[:, None] * axes).apply(state)
    seen = random.binomial(100, (1 - state[:, 2]).clip(0, 2) / 2).reshape(repeats, -1) / 100
    found = [fit_flips(row, np.full(gates.size, 100), gates).estimate("flips") for row in seen]
    misses = [(estimate.value - flips) / estimate.error for estimate in found]
    assert 0.4 < np.sqrt(np.mean(np.square(misses))) < 1.4


def test_suppression_is_a_figure_or_a_bound():
    before = Estimate(2e-3, 2e-4)
    assert suppression(before, Estimate(1e-5, 1e-5, limit=True)) == "over 67"
    assert suppression(before, Estimate(1e-4, 2e-5)) == "20 ± 4"
    assert suppression(before, Estimate(3e-3, 2e-4)) == ""
    assert weighted_sum([(1, Estimate(1e-5, 1e-5, limit=True))] * 31).limit

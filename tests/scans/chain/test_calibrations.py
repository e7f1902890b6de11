"""CalibrateDetunings and CalibrateCrosstalk, against the Bloch equations."""

from dataclasses import replace

import numpy as np
import pytest
from scans.chain.model_chain import ModelChain

from taskseq_core.analysis import fit
from taskseq_core.errors import InputError
from taskseq_core.scans import Crosstalk, Detunings, lay_out
from taskseq_core.scans.registry import fit_datasets, theory

THREE = ModelChain()
# The weaker neighbour is detuned by ten times its own Rabi frequency.
TWO = ModelChain(((1.0, 0.005), (0.07, 1.0)), (0.0, -2500.0))
LONE = ModelChain(((1.0,),), (0.0,), coherence_time=2e-3)


def within_errors(estimate, true):
    return abs(estimate.value - true) < 3.5 * estimate.error


def assert_finds_crosstalk(result, true):
    assert result.fit.ok, result.fit.message
    datasets = fit_datasets(result)
    found, errors = datasets["taskseq.crosstalk"], datasets["taskseq.crosstalk_error"]
    for place, value in np.ndenumerate(true):
        assert abs(found[place] - value) <= 3.5 * errors[place]
        if value >= 0.005:
            assert abs(found[place] - value) < max(0.03 * value, 2e-4)
            assert errors[place] < max(0.03 * value, 2e-4) / 2


def test_lines_and_noise_from_rough_settings():
    result = TWO.run(Detunings(), TWO.rough(frequency=6e3, pi_time=1.06))
    assert result.fit.ok, result.fit.message
    found, after = result.fit.estimates, result.chain.updated(result.fit.updates)
    for ion, other in ((0, 1), (1, 0)):
        assert within_errors(found[f"light_shift[{ion}]"], TWO.light_shift)
        assert within_errors(found[f"frequency[{ion}]"], TWO.rough()[ion].frequency)
        detuning = found[f"neighbour_detuning[{ion},{other}]"]
        assert within_errors(detuning, TWO.detuning(ion, other)) and detuning.error < 60
        assert after.neighbour_detuning[ion][other] == detuning.value
        assert fit_datasets(result)["taskseq.neighbour_detuning"][ion, other] == detuning.value
        assert after[ion].coherence_time == pytest.approx(TWO.coherence_time, rel=0.5)
        assert after[ion].amplitude_noise == pytest.approx(TWO.amplitude_noise, rel=0.35)
    curves = theory(result)[:, : result.x.size]
    assert np.std(curves - result.watched().inversion) < 0.1


def test_noise_too_small_to_see_is_a_limit():
    quiet = replace(LONE, amplitude_noise=0.0, coherence_time=1e4)
    message = quiet.run(Detunings(), quiet.rough()).fit.message
    assert "coherence time over" in message and "amplitude noise <" in message


@pytest.mark.parametrize("settings", [LONE.rough(frequency=45e3), LONE.rough(pi_time=0.5)])
def test_settings_far_off_store_no_lines(settings):
    found = LONE.run(Detunings(), settings).fit
    assert not found.ok and not found.updates


def test_crosstalk_with_known_lines():
    result = THREE.run(Crosstalk(), THREE.known(crosstalk=False))
    assert_finds_crosstalk(result, THREE.crosstalk)
    unseen = result.fit.estimates["crosstalk[2,0]"]
    assert unseen.limit and 0.0002 < 2 * unseen.error < 0.003
    after = result.chain.updated(result.fit.updates)
    assert after.neighbours(2) == (1,)
    assert after.neighbour_detuning[1][2] == pytest.approx(THREE.detuning(1, 2), abs=1)


def test_crosstalk_with_unknown_lines_and_a_wrong_pi_time():
    assert_finds_crosstalk(TWO.run(Crosstalk(), TWO.rough(500, pi_time=1.15)), TWO.crosstalk)


def test_a_lone_ion_measures_crosstalk_at_its_neighbours_places():
    chain = LONE.known(crosstalk=False, ion_spacing=40e-6)
    assert lay_out(Crosstalk(), chain).positions == (-40e-6, 40e-6)
    result = LONE.run(Crosstalk(), chain)
    assert_finds_crosstalk(result, [[1, *LONE.moved]])
    options = result.chain.updated(result.fit.updates).design_options(0)
    assert options["crosstalk"] == pytest.approx(LONE.moved, rel=0.03)


def test_a_lone_ion_that_cannot_move_says_what_it_needs():
    found = LONE.run(Crosstalk(), LONE.known(crosstalk=False)).fit
    assert found.ok and not found.updates and "ion_spacing" in found.message


def test_lines_that_have_moved_are_noticed():
    moved = replace(TWO, crosstalk=((1.0, 0.03), (0.07, 1.0)), dark_lines=(2500.0, 0.0))
    found = moved.run(Crosstalk(), TWO.known(crosstalk=False)).fit
    assert not found.updates and "CalibrateDetunings again" in found.message


def test_no_light_is_not_taken_for_no_crosstalk():
    found = replace(TWO, pi_time=1.0).run(Crosstalk(), TWO.known(crosstalk=False)).fit
    assert not found.ok and not found.updates and "no clear flop" in found.message


@pytest.mark.parametrize("request_", [Crosstalk(), Detunings()])
def test_an_empty_result_has_a_poor_fit_and_blank_datasets(request_):
    result = lay_out(request_, TWO.rough()).new_result("model.Core")
    result.fit = fit(result)
    assert result.fit.message == "Too few points to fit."
    assert np.isnan(next(iter(fit_datasets(result).values()))[0, 1])
    assert np.isnan(theory(result)).all()


@pytest.mark.parametrize("request_", [Crosstalk(length=5), Detunings(wait=-1), Detunings(wait=60)])
def test_bad_arguments_are_refused(request_):
    with pytest.raises(InputError, match=r"length|wait"):
        lay_out(request_, TWO.rough())

import math
from dataclasses import replace

import numpy as np
import pytest
from analysis.model_ion import BENCH, Ion
from hypothesis import given, settings
from hypothesis import strategies as st

from taskseq_core import InputError
from taskseq_core.analysis import crosstalk_from_scan, fit
from taskseq_core.config.settings import Settings
from taskseq_core.plots.models import histogram_model
from taskseq_core.plots.summary import summarise
from taskseq_core.scans import (
    EXPERIMENTS,
    Detection,
    Frequency,
    Inversion,
    Latency,
    Position,
    Rabi,
    Ramsey,
)

UNTUNED = Ion(pi_time=6.5e-6, frequency=200.05e6, bright_counts=22.0, dark_counts=2.0)
CASES = {
    "bright_counts": (UNTUNED, Detection(), 0.2),
    "dark_counts": (UNTUNED, Detection(), 0.1),
    "frequency": (replace(UNTUNED, bright_counts=31.0), Frequency(), 400),
    "pi_time": (Ion(pi_time=3.6e-6, rise_time=70e-9), Rabi(), 2e-9),
    "rise_time": (Ion(pi_time=6.5e-6, rise_time=70e-9), Rabi(), 2e-9),
    "phase_latency": (Ion(pi_time=5.5e-6, phase_latency=197e-9, rise_time=0), Latency(), 1e-9),
    "beam_centre": (Ion(beam_centre=-7e-6, beam_waist=19e-6), Position(), 0.12e-6),
    "beam_waist": (Ion(beam_centre=5e-6, beam_waist=25e-6), Position(), 0.15e-6),
}


def refit(result, seed, ideal):
    """The same scan with fresh shot noise, which is quicker than turning the ion again."""
    result.inversion = np.random.default_rng(seed).binomial(result.shots, ideal) / result.shots
    return fit(result)


def assert_poor(result, cause):
    assert not result.fit.ok
    assert result.fit.updates == {}
    assert cause in result.fit.message


@pytest.mark.parametrize("name", CASES)
def test_error_bars_are_small_and_neither_too_narrow_nor_too_wide(name):
    ion, request, most_error = CASES[name]
    if isinstance(request, Detection):
        fits = [ion.measure(request, seed=seed).fit for seed in range(25)]
    else:
        scan, result = request.lay_out(Settings()), ion.measure(request)
        points = np.ndindex(result.shots.shape)
        ideal = np.reshape([ion.inversion(scan.point(*p)) for p in points], result.shots.shape)
        fits = [refit(result, seed, ideal) for seed in range(25)]
    assert [found.message for found in fits if not found.ok] == []
    estimates = [found.estimates[name] for found in fits]
    pulls = np.array([(e.value - getattr(ion, name)) / e.error for e in estimates])
    assert 0.6 < np.sqrt(np.mean(pulls**2)) < 1.4
    assert abs(pulls.mean()) < 0.7
    assert max(e.error for e in estimates) < most_error


@pytest.mark.parametrize("request_", [Detection(), Frequency(), Rabi(), Latency()])
def test_updates_are_the_estimates_and_make_valid_settings(request_):
    found = Ion().measure(request_).fit
    updated = replace(Settings(), **found.updates)
    assert updated != Settings()
    assert all(getattr(updated, name) == found.estimates[name].value for name in found.updates)


def test_one_fidelity_is_fitted_to_all_inversion_traces():
    found = Ion(error=0.04).measure(Inversion()).fit
    fidelity = found.estimates["detection_fidelity"]
    assert (found.ok, found.updates) == (True, {})
    assert abs(fidelity.value - 0.96) < 3 * fidelity.error < 0.012


def test_an_inversion_scan_with_a_wrong_pi_time_does_not_pass_for_theory():
    result = Ion(pi_time=5.1e-6).measure(Inversion())
    assert_poor(result, "do not follow")
    ratio = result.fit.estimates["area_ratio"]
    assert abs(ratio.value - 5 / 5.1) < 3 * ratio.error < 0.01


def test_the_threshold_is_where_fewest_shots_are_mistaken():
    from scipy.stats import poisson

    result = Ion(bright_counts=12.0, dark_counts=2.0, error=0).measure(Detection(shots=2000))
    thresholds = np.arange(1, 20)
    fidelities = (poisson.cdf(thresholds - 1, 2.0) + poisson.sf(thresholds - 1, 12.0)) / 2
    assert result.fit.updates["threshold"] == thresholds[fidelities.argmax()] == 6
    fidelity = result.fit.estimates["detection_fidelity"]
    assert abs(fidelity.value - fidelities.max()) < 3 * fidelity.error < 0.015
    for trace in histogram_model(result).traces:
        assert np.all(abs(trace.shots - trace.fitted) < 5 * np.sqrt(trace.fitted + 1))


@pytest.mark.parametrize(("bright", "dark"), [(4000.0, 60.0), (8.0, 0.0)])
def test_detection_copes_with_other_count_rates(bright, dark):
    updates = Ion(bright_counts=bright, dark_counts=dark).measure(Detection()).fit.updates
    assert updates["bright_counts"] == pytest.approx(bright, rel=0.03)
    assert updates["dark_counts"] == pytest.approx(dark, rel=0.03, abs=0.05)
    assert dark < updates["threshold"] < bright / 2


def test_one_flash_of_light_does_not_upset_the_detection_fit():
    result = Ion().measure(Detection(), share=0.95)
    result.record(*result.missing()[0], [2_000_000_000], 0.0)
    assert fit(result).updates["bright_counts"] == pytest.approx(31, abs=0.5)
    assert len(histogram_model(result).edges) <= 201


def test_detection_refuses_when_the_ion_went_dark_for_one_block():
    result = Ion().measure(Detection(), share=0.7)
    random = np.random.default_rng(0)
    trace, index = next(point for point in result.missing() if point[0] == 0)
    result.record(trace, index, random.poisson(1.0, 200), 0.0)
    result.fit = fit(result)
    assert_poor(result, "The ion was dark")


@pytest.mark.parametrize(
    ("ion", "request_", "cause"),
    [
        (Ion(bright_counts=1.0), Detection(), "one peak"),
        (Ion(power=0, error=0), Detection(), "one peak"),
        (Ion(bright_counts=4.5, dark_counts=2.0), Detection(shots=5000), "overlap"),
        (Ion(), Detection(blocks=1, shots=10), "Too few shots"),
        (Ion(frequency=200.23e6), Frequency(), "edge of the scan"),
        (Ion(frequency=202e6), Frequency(), "no line"),
        (Ion(frequency=200.04e6), Rabi(), "frequency first"),
        (Ion(phase_latency=-654e-9, pi_time=4.87e-6), Latency(shots=30), "Widen the scan"),
        (Ion(pi_time=1e-6), Rabi(), "pi time is roughly right"),
        (Ion(rise_time=-200e-9), Rabi(), "outside its range"),
        (Ion(), Rabi(length=tuple(np.linspace(0, 1, 12)), shots=20), "too uncertain"),
        (Ion(), Rabi(length=(1, 2, 3)), "Too few points"),
        (Ion(phase_latency=300e-9), Latency(), "edge of the scan"),
        (Ion(beam_centre=8e-6), Position(position=tuple(np.linspace(-5e-5, 0, 20))), "edge"),
        (Ion(error=0.5), Ramsey(), "contrast"),
    ],
)
def test_a_poor_fit_says_why_and_updates_nothing(ion, request_, cause):
    assert_poor(ion.measure(request_), cause)


@pytest.mark.parametrize("ion", [Ion(power=0), Ion(bright_counts=1.0)], ids=["no light", "no ion"])
@pytest.mark.parametrize("kind", EXPERIMENTS.values())
def test_nothing_is_found_where_there_is_no_signal(kind, ion):
    assert_poor(ion.measure(kind()), ".")


def test_a_rise_time_that_a_slow_gate_cannot_show_is_not_stored():
    found = Ion(pi_time=400e-6).measure(Rabi(), Settings(pi_time=500e-6)).fit
    assert found.updates == {"pi_time": pytest.approx(400e-6, rel=0.002)}
    assert "too uncertain to store" in found.message


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("pi_time", "offset"), [(2.5e-6, 300e3), (1.7e-6, -420e3), (3e-6, 260e3)])
def test_side_lobes_do_not_pass_for_the_line(pi_time, offset, seed):
    ion = Ion(pi_time=pi_time, frequency=200e6 + offset)
    assert_poor(ion.measure(Frequency(shots=20), seed=seed), "scan")


@pytest.mark.parametrize(("offset", "light_shift"), [(15e3, 0), (-15e3, 3e3), (0, -15e3)])
def test_a_detuning_passes_neither_for_power_nor_for_rise_time(offset, light_shift):
    found = Ion(frequency=200e6 + offset, light_shift=light_shift).measure(Rabi(shots=400)).fit
    assert found.updates["pi_time"] == pytest.approx(5e-6, rel=0.002)
    assert found.updates["rise_time"] == pytest.approx(20e-9, abs=4e-9)


@pytest.mark.parametrize(("latency", "light_shift"), [(-120e-9, 0), (-30e-9, 3e3), (190e-9, -5e3)])
def test_the_latency_may_be_negative_and_the_ion_light_shifted(latency, light_shift):
    found = Ion(phase_latency=latency, light_shift=light_shift).measure(Latency()).fit
    assert found.updates["phase_latency"] == pytest.approx(latency, abs=3e-9)


def test_a_double_pass_halves_the_offset_of_the_dds():
    found = Ion(frequency=199.96e6).measure(Frequency(), Settings(aom_order=-2)).fit
    assert found.updates["frequency"] == pytest.approx(199.96e6, abs=500)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.sampled_from(list(EXPERIMENTS.values())), st.floats(0, 1), st.integers(0, 1000))
def test_noise_is_never_taken_for_a_result_and_never_raises(kind, share, seed):
    result, random = kind().lay_out(Settings()).new_result(BENCH), np.random.default_rng(seed)
    for trace, index in result.missing():
        if random.random() < share:
            dark = random.random(result.counts.shape[-1]) < random.random()
            result.record(trace, index, random.poisson(np.where(dark, 1, 31)), 0.0)
    result.fit = fit(result)
    assert_poor(result, ".")
    assert "Poor fit" in summarise(result)


def test_half_a_scan_is_enough_for_a_first_answer():
    pi_time = Ion(pi_time=6e-6).measure(Rabi(), share=0.5).fit.estimates["pi_time"]
    assert abs(pi_time.value - 6e-6) < 3 * pi_time.error < 15e-9


def test_effective_widths_and_crosstalk_follow_from_the_beam():
    result = Ion().measure(Position())
    plain, narrow = (result.fit.estimates[f"width[{name}]"] for name in ("simple", "task1-tmin"))
    # A plain pi pulse inverts half at half the field; at 45 degrees the beam is sqrt 2 wider.
    assert abs(plain.value - 2 * 22.1e-6 * math.sqrt(2 * math.log(2))) < 3 * plain.error < 1.5e-6
    assert narrow.value < 0.75 * plain.value
    expected = [math.exp(-0.5 * (distance / 22.1) ** 2) for distance in (25, 50)]
    assert crosstalk_from_scan(result, 25e-6, 2) == pytest.approx(expected, rel=0.06)
    result.parameters["beam_angle"] = math.pi / 2
    assert fit(result).estimates["beam_waist"].value == pytest.approx(31.25e-6, rel=0.02)


def test_crosstalk_is_refused_without_a_good_position_scan():
    good = Ion().measure(Position("simple"))
    for arguments, cause in [
        ((Ion().measure(Detection()), 5e-6), "needs a position scan"),
        ((Ion(power=0).measure(Position("simple")), 5e-6), "does not give"),
        ((good, math.nan), "spacing"),
        ((good, 5e-6, 0), "neighbours"),
    ]:
        with pytest.raises(InputError, match=cause):
            crosstalk_from_scan(*arguments)


def test_ramsey_predicts_the_papers_infidelity():
    estimates = Ion().measure(Ramsey(epsilon=0.02)).fit.estimates
    for name, coefficient in (("sk1", 11.415), ("task1-tmin", 2.283)):
        predicted = estimates[f"z_infidelity[{name}]"].predicted
        assert predicted == pytest.approx(coefficient * 0.02**4, rel=0.01)


@pytest.mark.parametrize("family", ["simple", "sk1", "task1-tmin", "nb1"])
def test_ramsey_is_not_fooled_by_a_detuning(family):
    found = Ion(frequency=200e6 + 500).measure(Ramsey(family)).fit
    z = found.estimates[f"z_angle[{family}]"]
    assert found.ok
    assert abs(z.value - z.predicted) < 3 * z.error


def test_the_plain_pulse_does_not_win_for_leaving_no_z_rotation():
    found = Ion().measure(Ramsey("simple,task1-tmin")).fit
    plain, narrow = (found.estimates[f"infidelity[{name}]"] for name in ("simple", "task1-tmin"))
    assert plain.value == pytest.approx(1 - math.cos(0.1 * math.pi), rel=0.01)
    assert narrow.value < plain.value / 10
    assert f"simple {plain}" in found.message
    assert str(found.estimates["z_infidelity[simple]"]).startswith("< ")


def test_a_flat_ramsey_trace_is_not_taken_for_a_fast_fringe():
    # Here the mirrored gate's rotation, with the detuning, just cancels the last pulse's advance.
    result = Ion(frequency=200e6 + 600).measure(Ramsey("sk1", "pi/2"))
    assert np.std(result.inversion[1]) < 0.07
    assert result.fit.ok


def test_the_ramsey_angle_comes_from_the_data():
    result = Ion().measure(Ramsey("task1-tmin", epsilon=0.15))
    truth = result.fit.estimates["z_angle[task1-tmin]"].predicted
    result.parameters["epsilon"] = 0.1
    z = fit(result).estimates["z_angle[task1-tmin]"]
    assert abs(z.value - truth) < 4 * z.error < abs(z.value - z.predicted) / 3

from math import inf, pi

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import logm
from sequences import oracle

from taskseq_core import InputError, Sequence, design
from taskseq_core.sequences import (
    amplitude_error,
    detuning_error,
    dilation,
    error_terms,
    infidelity_coefficient,
    optimise_dilation,
    rotation,
    wrap,
)

pulses = st.lists(st.tuples(st.floats(0.1, 5), st.floats(0, 6.3)), min_size=1, max_size=6)
sequences = pulses.map(lambda rows: Sequence(*zip(*rows, strict=True)))
axes = st.tuples(*[st.integers(-3, 3)] * 3).filter(any)
seeded = settings(derandomize=True, deadline=None, max_examples=12)


@seeded
@given(sequences)
def test_the_error_terms_sum_to_the_logarithm_of_the_propagator(sequence):
    epsilon = 1 / sequence.area
    summed = epsilon ** np.arange(1, 25) @ error_terms(sequence, 24)
    expected = oracle.generator(logm(oracle.propagator(sequence, epsilon)))
    assert summed == pytest.approx(expected, abs=1e-12)


def test_the_first_two_terms_are_the_polygons_gap_and_area():
    assert error_terms(Sequence([1, 2], [0, pi / 2]), 1)[0] == pytest.approx([1, 2, 0])
    square = Sequence([2] * 4, np.arange(4) * pi / 2)
    assert error_terms(square, 2) == pytest.approx(np.array([[0, 0, 0], [0, 0, -4]]))
    assert infidelity_coefficient(square) == pytest.approx(4**2 / 8)


@seeded
@given(sequences)
def test_the_toggling_frame_gives_the_addressed_ions_errors(sequence):
    for kind, error in [("amplitude", amplitude_error), ("detuning", detuning_error)]:
        assert error(sequence) == pytest.approx(oracle.addressed_error(sequence, kind), abs=1e-10)


def test_narrowband_costs_robustness():
    costs = [
        np.sum((0.01 * amplitude_error(design(f, pi))) ** 2) / 8 for f in ("simple", "task1-tmin")
    ]
    assert costs == pytest.approx([1.2e-4, 3.7e-4], abs=5e-6)


def test_maps_compose_from_the_right():
    pulse = Sequence([1], [0])
    assert (dilation(2, 3) @ rotation(pi / 2))(pulse).areas == pytest.approx([3])
    assert (rotation(pi / 2) @ dilation(2, 3))(pulse).areas == pytest.approx([2])
    assert rotation(0.4)(pulse).phases == pytest.approx([0.4])
    assert rotation(pi, (1, 0, 0))(Sequence([1], [1])).phases == pytest.approx([2 * pi - 1])


@pytest.mark.parametrize(
    ("mapping", "preserved"),
    [
        (rotation(0.7), inf),
        (dilation(0.6) @ rotation(pi, (1, 1, 0)), inf),
        (dilation(0.5, 2) @ dilation(2, 0.5), inf),
        (dilation(0.5, 0.8), 3),
        (rotation(1) @ dilation(1, 2) @ rotation(0.3), 3),
    ],
)
def test_a_map_preserves_the_order_that_it_says(mapping, preserved):
    assert mapping.preserved_order == preserved
    assert mapping(design("nb1", 1.0)).order == 2
    assert mapping(design("n4", 1.0)).order >= min(preserved, 4)


def undo(sequence):
    return Sequence(-sequence.areas[::-1], sequence.phases[::-1])


def test_a_per_axis_dilation_can_spoil_order_four():
    # Two order-3 sequences at right angles have opposite fourth-order errors only until dilated.
    third = design("nb1", 1.0) + Sequence([1], [pi / 2]) + undo(design("nb1", 1.0))
    third += Sequence([1], [-pi / 2])
    seed = third + undo(third.advanced(pi / 2))
    assert (third.order, seed.order) == (3, 4)
    assert dilation(0.5, 0.8)(seed).order == 3
    best = optimise_dilation(seed, 1.0)
    assert best.lambda_x == pytest.approx(best.lambda_y)
    assert best.sequence.order == 4


def test_a_map_out_of_the_plane_is_refused():
    with pytest.raises(InputError, match="out of the X-Y plane"):
        rotation(0.3, (0, 1, 0))(design("sk1", 1.0))


def test_sk1_is_a_dilation_of_sk1_2pi():
    x = 1.3 / (2 * pi)
    dilated = dilation(x, np.sqrt((4 - x**2) / 3))(design("sk1", 2 * pi))
    assert dilated.propagator(0.4) == pytest.approx(design("sk1", 1.3).propagator(0.4))


@seeded
@given(sequences, axes)
def test_wrap_moves_the_axis_and_keeps_the_rest(sequence, axis):
    made, wrapped = sequence.propagator(), wrap(sequence, axis)
    angle = 2 * np.arctan2(oracle.distance(made), np.trace(made).real)
    assert oracle.propagator(wrapped) == pytest.approx(oracle.rotation(angle, axis), abs=1e-11)
    assert wrapped.infidelity(0.3) == pytest.approx(sequence.infidelity(0.3))
    assert wrapped.area <= sequence.area + pi + 1e-9


@pytest.mark.parametrize(
    ("seed", "angle", "axis"),
    [
        (design("nb1", 2 * pi), 2.0, (1, 0, 0)),
        (design("pb1", 2 * pi), 1.0, (0, 1, 1)),
        (design("sk1", 2 * pi), 1.0, (1, 0, -2)),
        (design("sk1", pi), 4.0, (1, 0, 0)),
        (Sequence([4] * 4, np.arange(4) * pi / 2), 2.5, (1, 0, 0)),
    ],
    ids=["nb1", "pb1", "sk1 out of the plane", "a seed that turns too little", "square"],
)
def test_any_seed_is_optimised_at_least_as_well_as_by_a_grid(seed, angle, axis):
    quick, quiet = (optimise_dilation(seed, angle, axis, minimise=m) for m in ("area", "error"))
    for best in (quick, quiet):
        made = oracle.propagator(best.sequence)
        assert oracle.distance(made, oracle.rotation(angle, axis)) < 1e-10
        assert best.sequence.order >= seed.order

    on_contour, line = [], np.linspace(0.02, 1.5, 600)
    for x in np.linspace(0.05, 1.5, 16):
        # Scaling a whole sequence is an epsilon, so one call covers a ray from the origin.
        for ray in (dilation(x / 1.5, 1)(seed), dilation(1, x / 1.5)(seed)):
            excess = ray.propagator(line)[:, 0, 0].real - np.cos(angle / 2)
            for k in np.flatnonzero(excess[1:] * excess[:-1] < 0):
                scale = line[k] + (line[1] - line[0]) * excess[k] / (excess[k] - excess[k + 1])
                on_contour.append(wrap(ray.scaled(scale), axis))
    assert quick.sequence.area <= min(one.area for one in on_contour) * (1 + 1e-4)
    least = min(infidelity_coefficient(one) for one in on_contour)
    assert infidelity_coefficient(quiet.sequence) <= least * (1 + 1e-3)


@pytest.mark.parametrize(
    ("seed", "options", "cause"),
    [
        (Sequence([0.1] * 3, [0, 2, 4]), {}, "raise max_dilation or take another seed"),
        (Sequence([], []), {}, "a seed has 1 to"),
        (design("sk1", 1), {"minimise": "time"}, "'area' or 'error'"),
        (design("sk1", 1), {"max_dilation": 0}, "from 1 to 20"),
    ],
)
def test_an_impossible_optimisation_says_why(seed, options, cause):
    with pytest.raises(InputError, match=cause):
        optimise_dilation(seed, 3.0, **options)

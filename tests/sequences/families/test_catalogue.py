from math import acos, nan, pi

import numpy as np
import pytest
from sequences import oracle

from taskseq_core import InputError, design
from taskseq_core.sequences import n2j

ORDERS = {
    "simple": 0,
    "sk1": 1,
    "task1-tmin": 1,
    "task1-emin": 1,
    "nb1": 2,
    "pb1": 2,
    "tnb1": 2,
    "n4": 4,
}


@pytest.mark.parametrize("family", ORDERS)
@pytest.mark.parametrize("axis", [(0, 1, 0), (0, 0, 1), (1, -2, -0.5)])
def test_each_family_makes_its_gate_about_any_axis_at_its_order(family, axis):
    sequence = design(family, 1.9, axis=axis)
    assert oracle.distance(oracle.propagator(sequence), oracle.rotation(1.9, axis)) < 1e-11
    assert sequence.order == ORDERS[family]


@pytest.mark.parametrize(("family", "order"), ORDERS.items())
def test_qutip_agrees_on_the_order(family, order):
    *vanishing, leading = oracle.neighbour_terms(design(family, 1.9, 0.4), order + 1)
    assert max(vanishing, default=0) < 1e-9
    assert leading > 0.1


@pytest.mark.parametrize("family", [*ORDERS, "shortest"])
@pytest.mark.parametrize("angle", [-pi / 2, -7.0, 5 * pi / 2, 2 * pi, 6 * pi])
def test_negative_and_large_angles_give_that_rotation(family, angle):
    wanted = oracle.rotation(angle, oracle.in_plane(0.3))
    assert oracle.distance(design(family, angle, 0.3).propagator(), wanted) < 1e-11


@pytest.mark.parametrize("family", [*ORDERS, "shortest"])
def test_no_rotation_needs_no_pulses(family):
    assert len(design(family, 0)) == len(design(family, "-0deg", corpse=True)) == 0


def test_only_the_plain_pulse_keeps_whole_turns():
    assert design("simple", "3pi").areas == pytest.approx([3 * pi])
    assert (
        design("task1-tmin", "3pi").area == design("task1-tmin", -pi).area == pytest.approx(3 * pi)
    )


@pytest.mark.parametrize(
    ("family", "angle", "area"),
    [
        ("sk1", pi / 4, 13.352),
        ("nb1", 3 * pi / 4, 14.923),
        ("pb1", pi, 9 * pi),
        ("n4", 1.0, 40 * pi + 1),
        ("tnb1", pi / 2, 11.125),
        ("tnb1", 3 * pi / 2, 11.125),
        ("tnb1", pi, 14.039),
    ],
)
def test_areas(family, angle, area):
    assert design(family, angle).area == pytest.approx(area, abs=5e-4)


def test_sk1_has_the_sign_that_closes_it():
    assert design("sk1", 1.0).phases[1] == pytest.approx(acos(-1 / (4 * pi)))


def test_the_recursion_goes_on_to_order_six():
    sequence = n2j(-1.0, 6)
    assert sequence.order == 6
    assert oracle.distance(sequence.propagator(), oracle.rotation(-1.0)) < 1e-10
    assert sequence.infidelity(0.02) / sequence.infidelity(0.01) == pytest.approx(2**14, rel=0.05)
    with pytest.raises(InputError, match="2, 4 or 6"):
        n2j(1.0, 3)


@pytest.mark.parametrize("options", [{}, {"axis": (1, 1, 1)}])
def test_pb1_is_robust_to_amplitude_to_second_order(options):
    sequence = design("pb1", 1.3, **options)
    small, large = (
        oracle.distance(oracle.propagator(sequence, 1 + error), sequence.propagator())
        for error in (1e-3, 2e-3)
    )
    assert large / small == pytest.approx(8, rel=0.02)


@pytest.mark.parametrize("family", ["simple", "sk1", "task1-tmin", "tnb1"])
def test_corpse_cancels_detuning_and_changes_nothing_on_resonance(family):
    plain, robust = design(family, 1.1), design(family, 1.1, corpse=True)
    assert np.linalg.norm(oracle.addressed_error(plain, "detuning")) > 0.5
    assert np.linalg.norm(oracle.addressed_error(robust, "detuning")) < 1e-9
    assert robust.propagator([0.2, 1]) == pytest.approx(plain.propagator([0.2, 1]), abs=1e-12)


def test_task1_pi_with_corpse_takes_13_pi():
    assert design("task1-tmin", pi, corpse=True).area == pytest.approx(13 * pi)


@pytest.mark.parametrize(
    ("family", "options", "cause"),
    [
        ("task1-min", {"angle": 1}, "unknown family 'task1-min' \\(did you mean task1-"),
        (None, {"angle": 1}, "unknown family None"),
        ("sk1", {}, "sk1 needs angle"),
        ("sk1", {"angle": nan}, "angle must be finite"),
        ("sk1", {"angle": 1e300}, "angle is at most"),
        ("sk1", {"angle": 1, "phase": nan}, "phase must be finite"),
        ("sk1", {"angle": 1, "order": 2}, "order does not apply to sk1: it is for shortest"),
        ("sk1", {"angle": 1, "colour": 2}, "unknown option 'colour'"),
        ("sk1", {"angle": 1, "pi_time": 0}, "pi_time must be positive"),
        ("sk1", {"angle": 1, "pi_time": 5}, "give its unit"),
        ("sk1", {"angle": 1, "axis": (0, 0, 0)}, "no direction"),
        ("sk1", {"angle": 1, "axis": (1, 0)}, "three numbers"),
        ("sk1", {"angle": 1, "axis": (1, 0, 0), "phase": 1}, "only one"),
        ("sk1", {"angle": 1, "corpse": "maybe"}, "true or false"),
        ("ask1", {"angle": 1}, "takes lambda_x and lambda_y in its place"),
        ("task1", {"lambda_x": 1}, "needs lambda_x and lambda_y"),
        ("task1", {"lambda_x": 1, "lambda_y": 0}, "lambda_y must be above 0"),
        ("shortest", {"angle": 1, "order": 5}, "order is 5; it must be from 1 to 4"),
        ("shortest", {"angle": 1, "pulses": 10**6}, "from 1 to 32"),
        ("shortest", {"angle": 1, "pulses": 4.5}, "whole number"),
        ("shortest", {"angle": 1, "robust": "phase"}, "amplitude, detuning or both"),
        ("tailored", {"angle": 1}, "needs either crosstalk, or"),
        ("tailored", {"angle": 1, "max_crosstalk": 0.2}, "needs either"),
        ("tailored", {"angle": 1, "crosstalk": 0.1, "infidelity": 1e-4}, "not both"),
        ("tailored", {"angle": 1, "crosstalk": [0.1, 1]}, "value 2\\) must be from 0 to below 1"),
        ("tailored", {"angle": 1, "max_crosstalk": 0.999999, "infidelity": 0.1}, "too near 1"),
        ("shortest", {"angle": 1, "pi_time": "1ps"}, "10 ns or more"),
        ("tailored", {"angle": 1, "crosstalk": []}, "crosstalk is empty"),
        ("tailored", {"angle": 1, "crosstalk": np.arange(1, 9) / 10}, "at most 6"),
        ("tailored", {"angle": 1, "max_crosstalk": 0.2, "infidelity": 0}, "from 1e-12"),
        (
            "tailored",
            {"angle": 1, "max_crosstalk": 0.2, "infidelity": 0.1, "free_z": 1},
            "goes with",
        ),
    ],
)
def test_bad_requests_name_their_cause(family, options, cause):
    with pytest.raises(InputError, match=cause):
        design(family, **options)

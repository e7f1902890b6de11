import csv
from math import pi, sqrt
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize_scalar
from scipy.spatial.transform import Rotation
from sequences import oracle

from taskseq_core import design
from taskseq_core.sequences import infidelity_coefficient, optimise_dilation

with (Path(__file__).parents[2] / "data" / "task1_table.csv").open(encoding="utf-8") as file:
    TABLE = list(csv.DictReader(file))
HALF_DIGIT = 0.5e-4
# In these two rows the paper stopped just short of a flat minimum, as a test below shows.
UNCONVERGED = {("task1-tmin", "0.25"): 6e-4, ("task1-tmin", "1.25"): 1e-4}


def task1_area(lambda_x, angle, near):
    """The wrapped area where ASK1 turns by `angle`, from SciPy's rotations alone."""

    def inner(lambda_y):
        sides = [
            [lambda_x, 0, 0],
            *([-lambda_x / 2, s * sqrt(0.75) * lambda_y, 0] for s in (1, -1)),
        ]
        turns = [Rotation.from_rotvec(2 * pi * np.array(side)) for side in sides]
        return (turns[2] * turns[1] * turns[0]).as_quat(), 2 * pi * np.linalg.norm(sides, axis=1)

    def miss(lambda_y):
        return inner(lambda_y)[0][3] - np.cos(angle / 2)

    (x, y, z, _), areas = inner(brentq(miss, near - 0.03, near + 0.03, xtol=1e-15))
    return areas.sum() + 2 * abs(np.arctan2(z, np.hypot(x, y)))


@pytest.mark.parametrize("row", TABLE, ids=lambda row: f"{row['family']}-{row['angle_over_pi']}")
def test_the_papers_table(row):
    angle = float(row["angle_over_pi"]) * pi
    sequence = design(row["family"], angle)
    cost = "area" if row["family"] == "task1-tmin" else "error"
    found = optimise_dilation(design("sk1", 2 * pi), angle, minimise=cost)
    played = [pulse for pulse in range(1, 6) if float(row[f"theta_{pulse}"])]
    printed = [float(row[f"{name}_{pulse}"]) for name in ("theta", "phi") for pulse in played]
    printed += [float(row[name]) for name in ("lambda_x", "lambda_y", "infidelity_coefficient")]
    computed = [*sequence.areas, *sequence.phases, found.lambda_x, found.lambda_y]
    tolerance = UNCONVERGED.get((row["family"], row["angle_over_pi"]), HALF_DIGIT)
    assert [*computed, infidelity_coefficient(sequence)] == pytest.approx(printed, abs=tolerance)
    assert sequence.area == pytest.approx(float(row["area"]), abs=HALF_DIGIT)


@pytest.mark.parametrize("row", [TABLE[0], TABLE[4]], ids=["pi/4", "5pi/4"])
def test_where_the_digits_differ_from_the_papers_ours_are_the_minimum(row):
    angle, lambda_x = float(row["angle_over_pi"]) * pi, float(row["lambda_x"])
    arguments, bounds = (angle, float(row["lambda_y"])), (lambda_x - 0.01, lambda_x + 0.01)
    least = minimize_scalar(task1_area, bounds=bounds, args=arguments, options={"xatol": 1e-9})
    ours = design("task1-tmin", angle)
    assert ours.areas[1] == pytest.approx(2 * pi * least.x, abs=2e-6)
    assert ours.area == pytest.approx(least.fun, abs=1e-12)
    papers = task1_area(float(row["theta_2"]) / (2 * pi), *arguments)
    assert 0 < papers - ours.area < 1e-6


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.floats(1e-3, 2 * pi), st.floats(-7, 7))
@example(1e-9, 0.0)
@example(1e-3, 1.0)
@example(3 * pi / 4, 2.0)
@example(pi, 3.0)
@example(pi + 1e-9, 3.0)
@example(2 * pi - 1e-9, 4.0)
@example(2 * pi, 5.0)
def test_the_gate_is_right_and_the_polygon_closes(angle, phase):
    wanted = oracle.rotation(angle, oracle.in_plane(phase))
    made = {family: design(family, angle, phase) for family in ("sk1", "task1-tmin", "task1-emin")}
    for sequence in made.values():
        assert oracle.propagator(sequence) == pytest.approx(wanted, abs=1e-11)
        assert abs(np.sum(sequence.areas * np.exp(1j * sequence.phases))) < 1e-11
    assert made["task1-tmin"].area <= min(one.area for one in made.values()) + 1e-9
    errors = {family: infidelity_coefficient(one, 1) for family, one in made.items()}
    assert errors["task1-emin"] <= min(errors.values()) * (1 + 1e-4)


def test_t_min_grows_smoothly_through_the_kinks():
    angles = np.linspace(0.3, 2 * pi, 150)
    slopes = np.diff([design("task1-tmin", angle).area for angle in angles]) / np.diff(angles)
    assert 1.3 < slopes.min() < slopes.max() < 3.8


@pytest.mark.parametrize("angle", [1e-6, 0.3, 2.0, 4.0, 6.28])
def test_e_min_is_equilateral(angle):
    inner = design("task1-emin", angle).areas[1:4]
    assert inner == pytest.approx(inner[0], rel=1e-9)


def test_at_pi_task1_has_three_fifths_of_sk1s_area_and_a_fifth_of_its_infidelity():
    task1, sk1 = design("task1-tmin", pi), design("sk1", pi)
    assert task1.area / sk1.area == pytest.approx(3 / 5)
    assert infidelity_coefficient(sk1) == pytest.approx(11.415, abs=5e-4)
    assert infidelity_coefficient(task1) / infidelity_coefficient(sk1) == pytest.approx(1 / 5)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.floats(0.01, 1.5), st.floats(0.01, 1.5), st.floats(-3, 3))
def test_task1_is_ask1_with_its_axis_brought_into_the_plane(x, y, phase):
    ask1 = design("ask1", lambda_x=x, lambda_y=y)
    assert ask1.areas / (2 * pi) == pytest.approx([x, *[np.hypot(x / 2, sqrt(3) * y / 2)] * 2])
    turn = oracle.propagator(ask1)
    angle = 2 * np.arctan2(oracle.distance(turn), np.trace(turn).real)
    task1 = design("task1", phase=phase, lambda_x=x, lambda_y=y)
    wanted = oracle.rotation(angle, oracle.in_plane(phase))
    assert oracle.distance(oracle.propagator(task1), wanted) < 1e-11
    assert task1.infidelity(0.2) == pytest.approx(ask1.infidelity(0.2))

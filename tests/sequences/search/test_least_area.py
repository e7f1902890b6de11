import json
import subprocess
import sys
from math import pi

import numpy as np
import pytest
from sequences import oracle

from taskseq_core import InputError, Sequence, design
from taskseq_core.sequences import GAPLESS_PULSE_TIME
from taskseq_core.sequences.gate import Gate
from taskseq_core.sequences.search.conditions import Conditions, infidelity_peaks
from taskseq_core.sequences.search.equations import Equations, InfidelityBall
from taskseq_core.timing import ChannelSettings, compile_program


def designed(family, angle, **options):
    """The sequence, once QuTiP has confirmed everything that was asked of it."""
    sequence = design(family, angle, **options)
    axis = options.get("axis", oracle.in_plane(options.get("phase", 0)))
    assert oracle.distance(oracle.propagator(sequence), oracle.rotation(angle, axis)) < 1e-9
    assert len(sequence) <= options.get("pulses", 100)
    if family == "shortest":
        assert max(oracle.neighbour_terms(sequence, options.get("order", 1))) < 1e-9
    for kind in filter(None, options.get("robust", "").split(",")):
        assert np.linalg.norm(oracle.addressed_error(sequence, kind)) < 1e-9
    crosstalk = options.get("crosstalk", [])
    z_phases = sequence.z_phases if options.get("free_z") else [0] * len(crosstalk)
    for epsilon, z in zip(crosstalk, z_phases, strict=True):
        left = oracle.propagator(sequence, epsilon)
        assert oracle.distance(left, oracle.rotation(z, (0, 0, 1))) < 1e-9
    if bound := options.get("infidelity"):
        grid = np.linspace(0, options["max_crosstalk"], 20_001)
        worst = grid[sequence.infidelity(grid).argmax()]
        assert oracle.infidelity(oracle.propagator(sequence, worst)) <= bound
    return sequence


@pytest.mark.parametrize(
    ("family", "angle", "options", "area"),
    [
        ("shortest", pi / 4, {}, 5.282),
        ("shortest", pi / 2, {}, 6.183),
        ("shortest", 3 * pi / 4, {}, 7.054),
        ("shortest", pi, {}, 7.965),
        ("shortest", 0.37 * pi, {}, 5.753),
        ("shortest", 0.9 * pi, {}, 7.597),
        ("shortest", 0.37 * pi, {"order": 2}, 7.705),
        ("shortest", pi / 2, {"pulses": 7}, 6.142),
        ("shortest", pi, {"pulses": 24}, 7.666),
        ("shortest", pi / 4, {"order": 2}, 6.630),
        ("shortest", pi, {"order": 2}, 11.696),
        ("shortest", pi, {"order": 4, "pulses": 9}, 28.275),
        ("shortest", pi, {"robust": "amplitude"}, 13.902),
        ("shortest", pi / 2, {"robust": "detuning"}, 12.507),
        ("tailored", pi / 2, {"crosstalk": [0.2], "pulses": 5}, 9.538),
        ("tailored", pi, {"crosstalk": [0.2]}, 12.961),
        ("tailored", pi, {"crosstalk": [0.2], "free_z": True, "pulses": 5}, 8.059),
        ("tailored", pi, {"crosstalk": [0.3, 0.1], "free_z": True}, 12.506),
        ("tailored", pi / 2, {"max_crosstalk": 0.3, "infidelity": 1e-4, "pulses": 7}, 8.818),
        ("tailored", pi, {"max_crosstalk": 0.3, "infidelity": 1e-4}, 16.513),
    ],
)
def test_the_areas_of_an_independent_search_are_reached(family, angle, options, area):
    assert designed(family, angle, **options).area <= area * 1.002


def test_five_free_pulses_beat_task1_on_area_and_error():
    shortest, task1 = design("shortest", pi), design("task1-tmin", pi)
    assert len(shortest) == 5
    assert shortest.area < 0.85 * task1.area
    assert shortest.infidelity(0.05) < task1.infidelity(0.05)


@pytest.mark.parametrize(
    ("family", "angle", "options"),
    [
        ("shortest", 1e-3, {}),
        ("shortest", -1.0, {"phase": 2.0}),
        ("shortest", 1.0, {"axis": (1, -1, 2)}),
        ("shortest", 2.0, {"robust": "amplitude,detuning"}),
        ("shortest", 2.0, {"order": 2, "pulses": 4}),
        ("tailored", 5.0, {"crosstalk": [0.15, 0.15, 0.0], "free_z": True, "phase": 1.0}),
        ("tailored", 1.0, {"crosstalk": [0.15], "free_z": True, "corpse": True, "axis": (0, 0, 1)}),
        ("tailored", pi, {"crosstalk": [0.2, 0.200001]}),
        ("tailored", pi, {"crosstalk": [0.4, 0.026, 2.6e-4, 4e-7], "free_z": True}),
        ("tailored", pi, {"crosstalk": [0.9]}),
        ("tailored", 2.0, {"max_crosstalk": 0.1, "infidelity": 1e-8}),
    ],
)
def test_awkward_requests_are_met_too(family, angle, options):
    assert designed(family, angle, **options).areas.min() > 1e-4


def test_an_angle_over_pi_goes_the_short_way():
    assert designed("shortest", 3 * pi / 2).area == pytest.approx(6.183, abs=1e-3)


@pytest.mark.parametrize(
    "options", [{"crosstalk": [0]}, {"max_crosstalk": 0.01, "infidelity": 1e-4}]
)
def test_a_plain_pulse_is_the_answer_when_it_is_enough(options):
    assert designed("tailored", pi / 2, **options).areas == pytest.approx([pi / 2])


@pytest.mark.parametrize(
    ("family", "pi_time", "options"),
    [
        ("shortest", 5e-6, {}),
        ("shortest", 0.5e-6, {}),
        ("shortest", 2e-6, {"corpse": True}),
        ("tailored", 2e-6, {"crosstalk": [0.2]}),
    ],
)
def test_a_pi_time_makes_it_play_without_gaps(family, pi_time, options):
    channel = ChannelSettings(pi_time=pi_time)
    assert not compile_program(design(family, pi / 2, **options), channel).gapless
    sequence = designed(family, pi / 2, pi_time=pi_time, **options)
    assert sequence.areas[1:-1].min() / pi * pi_time >= GAPLESS_PULSE_TIME
    assert compile_program(sequence, channel).gapless


@pytest.mark.parametrize(
    ("family", "options", "advice"),
    [
        ("shortest", {"pulses": 2}, "up to 2 pulses; relax the request: allow more pulses"),
        ("shortest", {"pulses": 3, "order": 2}, "lower the order"),
        ("shortest", {"pi_time": 0.5e-6, "corpse": True}, "lengthen the pi time"),
        ("tailored", {"pulses": 3, "crosstalk": [0.1, 0.3]}, "free-z.*fewer crosstalk values"),
        ("tailored", {"pulses": 3, "max_crosstalk": 0.5, "infidelity": 1e-6}, "raise the infid"),
    ],
)
def test_no_solution_says_what_to_relax(family, options, advice):
    with pytest.raises(InputError, match=f"no solution.*{advice}"):
        design(family, pi / 2, **options)


def test_another_process_finds_the_same_sequence():
    code = "from taskseq_core import design; print(design('shortest', 1.234).areas.tolist())"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert json.loads(printed) == design("shortest", 1.234).areas.tolist()


def test_progress_rises_to_the_end_and_a_repeat_needs_no_search():
    calls = []
    sequence = design("shortest", 0.777, progress=lambda *call: calls.append(call))
    fractions = [fraction for fraction, _ in calls]
    assert len(calls) > 2
    assert fractions == sorted(fractions)
    assert calls[-1] == (1.0, sequence.area)
    assert design("shortest", 0.777, progress=pytest.fail) == sequence


def test_a_near_miss_does_not_pass():
    conditions, exact = Conditions(Gate(pi), order=1), design("shortest", pi)
    assert conditions.met_by(exact)
    assert not conditions.met_by(exact.scaled(1 + 1e-9))
    assert not conditions.met_by(exact + Sequence([2 * pi], [0]))


def test_peaks_between_grid_points_are_found():
    places, heights = infidelity_peaks(Sequence([1, 30, 1], [1, 0, 1 + pi]), 0.3)
    assert places[0] == pytest.approx(pi / 30, abs=1e-7)
    assert heights[0] == pytest.approx(1, abs=1e-7)


def test_the_derivatives_are_exact():
    conditions = Conditions(Gate(1.0, 0.0, 0.3), 4, ("amplitude", "detuning"), (0.1, 0.25, 0.4))
    equations = Equations(conditions, 4, InfidelityBall.of(np.array([0.1, 0.3]), 1e-2))
    point = np.random.default_rng(1).uniform(0.3, 2, (1, 14))
    steps = 1e-6 * np.eye(14)
    differences = (equations(point + steps)[0] - equations(point - steps)[0]) / 2e-6
    assert equations(point)[1][0] == pytest.approx(differences.T, rel=1e-7, abs=1e-6)

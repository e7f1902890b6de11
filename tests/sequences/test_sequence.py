import copy
import pickle
from math import inf, nan, pi

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sequences import oracle

from taskseq_core import InputError, Sequence, design
from taskseq_core.sequences import MAX_PULSES

pulses = st.lists(st.tuples(st.floats(-8, 8), st.floats(-8, 8)), max_size=9)
sequences = pulses.map(lambda rows: Sequence([row[0] for row in rows], [row[1] for row in rows]))
seeded = settings(derandomize=True, deadline=None, max_examples=40)


@seeded
@given(sequences, st.floats(-2, 2), st.floats(-1, 1))
def test_the_response_is_qutips(sequence, epsilon, detuning):
    expected = oracle.propagator(sequence, epsilon, detuning)
    assert sequence.propagator(epsilon, detuning) == pytest.approx(expected, abs=1e-12)
    assert sequence.inversion(epsilon, detuning) == pytest.approx(abs(expected[1, 0]) ** 2)
    assert sequence.infidelity(epsilon, detuning) == pytest.approx(oracle.infidelity(expected))


@seeded
@given(sequences, sequences, st.floats(-2, 2), st.floats(-7, 7))
def test_joining_scaling_and_advancing(first, second, factor, phase):
    gate, turn = first.propagator(), oracle.rotation(phase, (0, 0, 1))
    assert (first + second).propagator() == pytest.approx(second.propagator() @ gate, abs=1e-12)
    assert first.repeated(3).propagator() == pytest.approx(gate @ gate @ gate, abs=1e-12)
    assert first.scaled(factor).propagator() == pytest.approx(first.propagator(factor), abs=1e-12)
    assert first.advanced(phase).propagator() == pytest.approx(turn @ gate @ turn.conj(), abs=1e-12)


def test_a_long_curve_agrees_with_its_points_and_keeps_its_shape():
    sequence = design("n4", 1.0)
    epsilon, detuning = np.linspace(0, 1, 3001), np.array([[0.0], [0.1]])
    curve = sequence.propagator(epsilon, detuning)
    assert curve.shape == (2, 3001, 2, 2)
    for row, column in [(0, 0), (0, 584), (1, 1094), (1, 1095), (1, 3000)]:
        expected = oracle.propagator(sequence, epsilon[column], detuning[row, 0])
        assert curve[row, column] == pytest.approx(expected, abs=1e-11)


def test_a_tiny_infidelity_does_not_cancel_to_zero():
    assert design("task1-tmin", pi).infidelity(1e-6) == pytest.approx(2.2830e-24, rel=1e-4, abs=0)


def test_areas_become_positive_and_empty_pulses_go():
    sequence = Sequence([1, 0, -2], [0.1, 0.2, 0.3])
    assert sequence.areas.tolist() == [1, 2]
    assert sequence.phases == pytest.approx([0.1, 0.3 + pi])


def test_a_sequence_and_its_copies_cannot_change():
    areas = np.array([1.0, 2.0])
    sequence = Sequence(areas, [0, 1], "mine", [0.1], [0.2])
    areas[0] = 5
    for same in (sequence, copy.deepcopy(sequence), pickle.loads(pickle.dumps(sequence))):
        assert {same} == {Sequence([1, 2], [0, 1], "mine", [0.1], [0.2])}
        with pytest.raises(ValueError, match="read-only"):
            same.areas[0] = 3
        with pytest.raises(AttributeError):
            same.label = "other"


def test_z_phases_follow_what_is_done_to_a_sequence():
    sequence = Sequence([1], [0], z_phases=[0.25], crosstalk=[0.2])
    assert sequence.advanced(1).z_phases == (0.25,)
    assert (sequence + sequence).z_phases == (0.5,)
    assert sequence.repeated(3).z_phases == (0.75,)
    assert sequence.scaled(0.5).z_phases == (sequence + Sequence([1], [0])).z_phases == ()


@pytest.mark.parametrize(("family", "order"), [("simple", 0), ("sk1", 1), ("nb1", 2), ("n4", 4)])
@pytest.mark.parametrize("angle", [1e-3, 1.0, 2 * pi])
def test_order_is_the_same_at_any_angle_and_length(family, order, angle):
    sequence = design(family, angle)
    assert sequence.order == sequence.repeated(300).order == order


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Sequence([1, nan], [0, 0]), "areas must be finite, but number 2"),
        (lambda: Sequence([1], [inf]), "phases must be finite"),
        (lambda: Sequence([1, 2], [0]), "2 areas but 1 phases"),
        (lambda: Sequence(["1"], [0]), "list of real numbers"),
        (lambda: Sequence([1j], [0]), "list of real numbers"),
        (lambda: Sequence([[1], [1, 2]], [0]), "list of real numbers"),
        (lambda: Sequence([1e300], [0]), "at most 1e\\+09"),
        (lambda: Sequence([1], [0], z_phases=[1, 2], crosstalk=[0.1]), "2 z_phases but 1"),
        (lambda: Sequence([1] * (MAX_PULSES + 1), [0] * (MAX_PULSES + 1)), "at most 10,000"),
        (lambda: Sequence([1], [0]).repeated(10**12), "at most 10,000"),
        (lambda: Sequence([1], [0]).repeated(1.5), "whole number"),
        (lambda: Sequence([1], [0]).advanced(nan), "phase must be finite"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()

import itertools
import json
import math
from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from taskseq_core import InputError, design
from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.config.settings import Settings
from taskseq_core.scans import (
    EXPERIMENTS,
    Detection,
    Frequency,
    Inversion,
    Latency,
    Position,
    Rabi,
    Ramsey,
    lay_out,
)
from taskseq_core.sequences.files.formats import write_sequence
from taskseq_core.timing import Wait, compile_program

SETTINGS = Settings()


@pytest.mark.parametrize("pi_time", [0.5e-6, 5e-6, 500e-6])
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_every_default_scan_can_be_played(name, pi_time):
    scan = EXPERIMENTS[name]().lay_out(Settings(pi_time=pi_time))
    assert json.loads(json.dumps(scan.parameters)) == scan.parameters
    assert scan.checks_ion == (name != "CalibrateDetection")
    for trace, index in itertools.product(range(len(scan.labels)), (0, scan.x.size - 1)):
        point = scan.point(trace, index)
        lit = [part for part in point.segments if not isinstance(part, Wait)]
        assert compile_program(point.segments, point.settings).openings >= len(lit)


def test_inversion_keeps_the_order_asked_for_and_scales_the_areas():
    scan = Inversion("task1-tmin, simple", "pi/2", (0.5, 0.0, 1.0), 7).lay_out(SETTINGS)
    assert (scan.labels, scan.x.tolist(), scan.shots) == (("task1-tmin", "simple"), [0.5, 0, 1], 7)
    (played,) = scan.point(0, 0).segments
    gate = design("task1-tmin", angle=math.pi / 2)
    np.testing.assert_allclose([played.areas, played.phases], [gate.areas / 2, gate.phases])
    assert scan.point(0, 1).segments == ()


def test_a_sequence_file_is_found_in_the_folder(tmp_path):
    write_sequence(design("nb1", angle=1.0), tmp_path / "mine.json")
    scan = Position("mine.json", position=(3e-6,)).lay_out(SETTINGS, tmp_path)
    point = scan.point(0, 0)
    assert point.position == 3e-6
    assert point.segments[0].area == pytest.approx(4 * math.pi + 1)


def test_finished_sequences_are_played_as_they_are_under_their_own_labels():
    gates = (design("sk1", "pi/2"), design("simple", 1.0, corpse=True))
    scan = Inversion(gates, epsilon=(1.0,)).lay_out(Settings())
    assert scan.labels == ("sk1", "simple(corpse)")
    assert [scan.point(trace, 0).segments for trace in (0, 1)] == [(gate,) for gate in gates]
    for wrong in ((), (gates[0], "sk1")):
        with pytest.raises(InputError, match=r"sequences (must be text|is empty)"):
            Inversion(wrong).lay_out(Settings())


def test_a_mirrored_gate_has_the_same_timing_and_the_opposite_z_rotation():
    scan = Ramsey("task1-tmin", repetitions=(0, 2.8)).lay_out(SETTINGS)
    assert scan.x.tolist() == [0, 3]
    assert scan.labels == ("task1-tmin", "task1-tmin mirrored")
    plain, mirrored = (scan.point(trace, 1).segments for trace in (0, 1))
    assert len(plain) == 5
    assert plain[1].propagator()[0, 0] == pytest.approx(mirrored[1].propagator()[0, 0].conjugate())
    assert compile_program(plain, SETTINGS).duration == compile_program(mirrored, SETTINGS).duration


@pytest.mark.parametrize(("order", "offset"), [(1, 50e3), (-1, 50e3), (2, 25e3)])
def test_frequency_scans_the_dds_by_the_lights_detuning(order, offset):
    scan = Frequency((1.0,)).lay_out(Settings(pi_time=10e-6, aom_order=order))
    assert scan.x[0] == pytest.approx(offset)
    assert scan.point(1, 0).settings.frequency == pytest.approx(200e6 + offset, abs=1e-3)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.floats(0.5e-6, 500e-6), st.lists(st.floats(0, 30), min_size=1, max_size=5))
def test_both_rabi_traces_have_the_same_light_in_whole_nanoseconds(pi_time, length):
    scan = Rabi(tuple(length)).lay_out(Settings(pi_time=pi_time, rise_time=20.4e-9))
    for trace, index in itertools.product((0, 1), range(len(length))):
        point = scan.point(trace, index)
        times = np.array([segment.area / math.pi * pi_time * 1e9 for segment in point.segments])
        assert times.sum() == pytest.approx(scan.x[index] * 1e9)
        np.testing.assert_allclose(times, np.rint(times), atol=1e-6)
        assert point.settings.rise_time == 20e-9


def test_the_latency_pulses_cancel():
    scan = Latency((10.4e-9, 50e-9)).lay_out(SETTINGS)
    point = scan.point(1, 0)
    assert point.settings.phase_latency == scan.x[0] == 10e-9
    assert len(point.segments) == 80
    assert sum(s.areas @ np.exp(1j * s.phases) for s in point.segments) == pytest.approx(0)


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (Inversion(epsilon=()), "epsilon scan is empty"),
        (Inversion(epsilon=(0.1, math.nan)), "epsilon is NaN"),
        (Inversion(epsilon=(-0.1,)), "epsilon is -0.1"),
        (Inversion(epsilon="0,1"), "list of numbers"),
        (Inversion(epsilon=itertools.repeat(0.5)), "more than 10,000 points"),
        (Inversion(shots=0), "shots is 0"),
        (Inversion(shots=2.5), "whole number"),
        (Inversion(shots=10**400), "shots is inf"),
        (Inversion(epsilon=(1.0,) * 1000, shots=100_000), "limit for one scan is 20,000,000"),
        (Inversion((design("simple", 1.0),) * 1025), "1025 traces"),
        (Inversion("sk2"), "sk2"),
        (Inversion(""), "sequences is empty"),
        (Inversion(angle="nan"), "angle"),
        (Position(position=(20,)), "position is 20 m"),
        (Ramsey(epsilon=1.5), "epsilon is 1.5"),
        (Ramsey(repetitions=(0, -1)), "repetitions is -1"),
        (Ramsey("n4", repetitions=(1000,)), "longest point of 'n4'.*too many"),
        (Detection(blocks=0), "blocks is 0"),
        (Rabi(chop=1), "chop is 1"),
        (Latency(latency=(80,)), "latency is 80 s"),
        (Latency(fringe=0), "fringe is 0"),
    ],
)
def test_bad_arguments_are_refused_by_name(request_, cause):
    with pytest.raises(InputError, match=cause):
        request_.lay_out(SETTINGS)


@pytest.mark.parametrize("kind", EXPERIMENTS.values())
def test_no_argument_of_the_wrong_type_gets_past(kind):
    for field, value in itertools.product(fields(kind), (None, True, {"a": 1}, [[1.0]], 1j)):
        with pytest.raises(InputError):
            lay_out(kind(**{field.name: value}), ChainSettings())


def test_an_end_point_that_misses_a_bound_by_rounding_is_the_bound():
    assert Inversion(epsilon=(0.3 - 3 * 0.1, 1.0)).lay_out(SETTINGS).x.tolist() == [0, 1]
    assert Latency((0.0, 1000 * 1e-9 + 1e-21)).lay_out(SETTINGS).x.tolist() == [0, 1e-6]


def test_a_scan_takes_its_own_ions_settings():
    chain = ChainSettings((Settings(), Settings(frequency=201e6)))
    scan = lay_out(Position("simple", position=(2e-6, -1e-6), ion=1), chain, pi_time=6e-6)
    assert scan.point(0, 0).settings == scan.chain[1] == Settings(6e-6, 201e6)
    assert (scan.ion, scan.chain[0], scan.positions) == (1, Settings(), (-1e-6, 2e-6))
    with pytest.raises(InputError, match="no ion 2: its ions are 0 to 1"):
        lay_out(Rabi(ion=2), chain)


def test_a_bare_best_is_designed_for_the_ions_measured_crosstalk():
    request, chain = (
        Inversion("best, simple", epsilon=(1.0,), ion=1),
        ChainSettings((SETTINGS,) * 2),
    )
    with pytest.raises(InputError, match="run CalibrateCrosstalk"):
        lay_out(request, chain)
    scan = lay_out(request, chain.updated({"crosstalk[1,0]": 0.08, "crosstalk[0,1]": 0.01}))
    assert (scan.labels, list(scan.sequences[0].crosstalk)) == (("best", "simple"), [0.08])
    assert scan.sequences[0].inversion(0.08) < scan.sequences[1].inversion(0.08) / 100


def test_a_point_that_would_last_too_long_is_refused():
    with pytest.raises(InputError, match="would last 5 s"):
        Inversion("sk1", epsilon=(100, 1)).lay_out(Settings(pi_time=10e-3))

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from taskseq_core import InputError, Sequence, design
from taskseq_core.sequences import GAPLESS_PULSE_TIME
from taskseq_core.timing import ChannelSettings, Settings, compile_program
from taskseq_core.timing.words import CLOSE, LATCH, OPEN, PHASE_TURN, WRITE

channels = st.builds(
    ChannelSettings,
    pi_time=st.floats(0.5e-6, 500e-6),
    aom_order=st.sampled_from([-2, -1, 1, 2]),
    phase_latency=st.floats(-300e-9, 300e-9),
    rise_time=st.floats(0, 100e-9),
)
seeded = settings(derandomize=True, deadline=None, max_examples=300)


def lengths(shortest):
    return st.lists(st.floats(shortest, 3000) | st.floats(shortest, 1e5), min_size=1, max_size=8)


def sequence_of(lengths_ns, channel):
    areas = np.array(lengths_ns) * 1e-9 * math.pi / channel.pi_time
    return Sequence(areas, 0.7 * np.arange(len(areas)))


def openings(program, channel):
    """For each opening of the switch: the light's edges, and its phases between them."""
    steps, written = [], None
    for time_mu, action, phase in program.steps:
        if action == WRITE:
            written = phase / PHASE_TURN * math.tau * channel.aom_order
        elif action == LATCH:
            steps.append((time_mu + channel.phase_latency * 1e9, written))
    opens = [s.time_mu + channel.rise_time * 1e9 for s in program.steps if s.action == OPEN]
    closes = [s.time_mu for s in program.steps if s.action == CLOSE]
    for start, end in zip(opens, closes, strict=True):
        inside = [step for step in steps if start < step[0] < end]
        first = [phase for time, phase in steps if time <= start][-1]
        yield [start, *(t for t, _ in inside), end], [first, *(p for _, p in inside)]


@seeded
@given(channels, lengths(5))
def test_every_edge_is_within_2_ns_and_every_phase_right(channel, lengths_ns):
    program = compile_program(sequence_of(lengths_ns, channel), channel)
    pulse = 0
    for edges, phases in openings(program, channel):
        ideal = np.cumsum([0, *lengths_ns[pulse : pulse + len(phases)]])
        assert np.abs(np.array(edges) - edges[0] - ideal).max() <= 2 + 1e-6
        for phase in phases:
            assert abs(math.remainder(phase - 0.7 * pulse, math.tau)) < 1e-7
            pulse += 1
    assert pulse == len(lengths_ns)


@seeded
@given(channels, lengths(0.01), st.integers(0, 3))
def test_the_cursor_only_moves_forward_and_nothing_collides(channel, lengths_ns, io_update_delay):
    program = compile_program(sequence_of(lengths_ns, channel), channel)
    cursor = 0
    for time_mu, action, _ in program.steps:
        assert time_mu >= cursor
        cursor = time_mu + {WRITE: 1248, LATCH: io_update_delay}.get(action, 0)
        assert time_mu % {WRITE: 8, LATCH: 4}.get(action, 1) == 0
    assert cursor <= program.duration_mu
    assert program.duration_mu % 8 == 0
    cycles = [s.time_mu // 8 for s in program.steps if s.action in (OPEN, CLOSE)]
    assert all(a < b for a, b in pairwise(cycles))


@seeded
@given(channels, st.floats(5, 5000), lengths(GAPLESS_PULSE_TIME * 1e9), st.floats(5, 5000))
def test_only_inner_pulses_must_be_as_long_as_a_write(channel, first, inner, last):
    # The latency can move a switch edge into the next write, unless the outer pulse covers it.
    first += max(channel.phase_latency - channel.rise_time, 0) * 1e9
    last += max(-channel.phase_latency, 0) * 1e9
    program = compile_program(sequence_of([first, *inner, last], channel), channel)
    assert program.gapless
    assert program.openings == 1
    assert program.dark_time == 0


def test_a_program_with_gaps_says_what_they_cost():
    channel = ChannelSettings()
    program = compile_program(design("task1-tmin", angle="pi/2").scaled(0.1), channel)
    lit = [edges for edges, _ in openings(program, channel)]
    dark_ns = sum(later[0] - earlier[-1] for earlier, later in pairwise(lit))
    assert (program.gapless, program.gaps) == (False, 2)
    assert program.dark_time == pytest.approx(dark_ns * 1e-9)
    assert f"2 dark gaps, which cost {dark_ns / 1000:.3f} us" in str(program)


def test_errors_do_not_add_up_over_many_pulses():
    channel = ChannelSettings()
    program = compile_program(sequence_of([1301.9] * 2000, channel), channel)
    ((edges, _),) = openings(program, channel)
    assert np.abs(np.array(edges) - edges[0] - 1301.9 * np.arange(2001)).max() <= 2 + 1e-6


def test_pulses_of_one_phase_need_no_write():
    program = compile_program(Sequence([0.1, 0.1, 0.1], [1, 1, 1 + math.tau]), ChannelSettings())
    assert [step.action for step in program.steps].count(WRITE) == 1


def test_the_identity_takes_no_time():
    assert compile_program(Sequence([], []), ChannelSettings()).words()[2:] == [0, 0]


def test_a_program_past_the_limits_is_refused():
    with pytest.raises(InputError, match="limit for one program is 1 s"):
        compile_program(Sequence([1000.0], [0.0]), ChannelSettings(pi_time=5e-3))
    with pytest.raises(InputError, match="too many"):
        compile_program([Sequence([1.0, 1.0], [0.0, 1.0])] * 5001, ChannelSettings())


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("pi_time", 0),
        ("pi_time", math.nan),
        ("pi_time", 5),
        ("pi_time", "5us"),
        ("aom_order", 0),
        ("aom_order", 3),
        ("aom_order", 1.5),
        ("attenuation", 32),
        ("amplitude", True),
        ("bright_counts", 0.5),
    ],
)
def test_a_bad_setting_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=name):
        Settings(**{name: value})

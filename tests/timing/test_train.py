import math
from itertools import pairwise

import numpy as np
import pytest

from taskseq_core import InputError, Sequence, design
from taskseq_core.timing import Aimed, ChannelSettings, Wait, opening
from taskseq_core.timing.train import BeamPath, time_train
from taskseq_core.timing.words import AIM, CLOSE_LINE, HOME, OPEN_LINE, PULSES, event_times

PULSE = Sequence([math.pi / 2], [0.0])


def deflected(start, goal):
    return 0 if goal == HOME else 6272


def all_events(train):
    times = [light.start_mu + t for light in train.lights for t in event_times(light.opening.steps)]
    for cue in train.cues:
        if cue.action != PULSES:
            offsets = (0, 8, 160, 168, 704, 712, 1248, 1256) if cue.action == AIM else (0,)
            times += [8 * cue.cycle + offset for offset in offsets]
    return sorted(times)


def least_slack(times):
    """Feeds the events one by one into a lane of 128, from 16.2 us before the start."""
    clock, least = -16_450, math.inf
    for place, due in enumerate(times):
        clock = max(clock, times[place - 127] if place >= 127 else clock) + 250
        least = min(least, due - clock)
    return least, clock


def random_segments(rng, count):
    shapes = [design(f, angle=1.0).scaled(rng.uniform(0.01, 1)) for f in ("simple", "nb1", "n4")]
    return [
        Wait(rng.uniform(0, 8e-6))
        if rng.random() < 0.1
        else Aimed(int(rng.random() < 0.1), shapes[rng.integers(3)], phase=rng.uniform(0, 7))
        for _ in range(count)
    ]


@pytest.mark.parametrize("seed", range(12))
def test_dma_keeps_up_with_any_train_and_is_ahead_again_at_its_end(seed):
    rng = np.random.default_rng(seed)
    ions = [ChannelSettings(pi_time=rng.uniform(0.3e-6, 1e-6))] * 2
    path = BeamPath(leads_mu=(0, 3000)[: seed % 3], aim_mu=deflected) if seed % 2 else BeamPath()
    train = time_train(random_segments(rng, 60), ions, 0, path, whole_point=True)
    slack, done_mu = least_slack(all_events(train))
    assert slack > 104
    # With no deflector to wait for, DMA sets the pace, and no gap is longer than it need be.
    assert slack < 2000 or seed % 2
    assert done_mu < train.duration_mu - 16_000
    assert all(a.cycle < b.cycle for a, b in pairwise(train.cues))


def test_gaps_stay_short_where_the_pulses_are_slow():
    train = time_train([design("task1-tmin", angle="pi")] * 200, [ChannelSettings()])
    assert max(b.on - a.off for a, b in pairwise(train.lights)) < 1600


@pytest.mark.parametrize(("pulses", "fits"), [(40, True), (50, False)])
def test_gapless_pulses_that_outrun_dma_are_refused(pulses, fits):
    sequence = Sequence([math.pi] * pulses, np.arange(pulses))
    train = time_train([sequence], [ChannelSettings(pi_time=1.3e-6)])
    assert (least_slack(all_events(train))[0] > 104) == fits
    if fits:
        assert train.words()
    else:
        with pytest.raises(InputError, match="50 pulses with no gap are too fast for DMA"):
            train.words()


def test_a_sequence_is_timed_once_whatever_its_phase():
    gate, rng = design("task1-emin", angle=0.789), np.random.default_rng(0)
    opening._openings.cache_clear()
    train = time_train([gate.advanced(p) for p in rng.uniform(0, 7, 300)], [ChannelSettings()])
    assert opening._openings.cache_info().misses == 1
    assert len(train.words()) < 8 * len(train.lights)


@pytest.mark.parametrize("path", [BeamPath(), BeamPath(leads_mu=(0, 40_000), aim_mu=deflected)])
@pytest.mark.parametrize("seconds", [20.003e-6, 77e-6, 3.0])
def test_a_wait_is_the_whole_time_in_the_dark(path, seconds):
    segments = [PULSE, Wait(seconds / 2), Wait(seconds / 2), Aimed(1, PULSE)]
    first, second = time_train(segments, [ChannelSettings()] * 2, 0, path, True).lights
    assert second.on - first.off == pytest.approx(seconds * 1e9, abs=4.01)


def test_unlit_segments_take_just_as_long():
    lit = random_segments(np.random.default_rng(1), 30)
    unlit = [Aimed(s.ion, s.sequence, lit=False) if isinstance(s, Aimed) else s for s in lit]
    ions, path = [ChannelSettings(pi_time=1e-6)] * 2, BeamPath(aim_mu=deflected)
    played, empty = (time_train(segments, ions, 0, path, True) for segments in (lit, unlit))
    assert (empty.duration_mu, empty.lights) == (played.duration_mu, [])


def test_a_gate_line_closes_only_where_it_has_time_to_open_again():
    segments = [PULSE, PULSE, Wait(20e-6), PULSE]
    train = time_train(segments, [ChannelSettings()], 0, BeamPath(leads_mu=(100, 50_000)))
    assert [(cue.action, cue.subject) for cue in train.cues] == [
        *[(OPEN_LINE, 1), (OPEN_LINE, 0), (PULSES, 0), (PULSES, 0)],
        *[(CLOSE_LINE, 0), (OPEN_LINE, 0), (PULSES, 0), (CLOSE_LINE, 0), (CLOSE_LINE, 1)],
    ]
    assert 50_000 <= train.lights[0].on - 20 - 8 * train.cues[0].cycle < 50_030


@pytest.mark.parametrize(
    ("segment", "cause"),
    [
        (Wait(-1e-6), "negative"),
        (Wait(math.nan), "10 s"),
        (Wait(11), "10 s"),
        (Aimed(1, PULSE), "no ion 1"),
        (Aimed(0, PULSE, detuning=300e6), "DDS frequency"),
    ],
)
def test_a_segment_that_cannot_be_played_is_refused(segment, cause):
    with pytest.raises(InputError, match=cause):
        time_train([PULSE, segment], [ChannelSettings()])

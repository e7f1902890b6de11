"""A whole trace at once takes the same course through the lanes as event by event."""

import numpy as np

from taskseq_core.bench.core.lanes import Lanes, hold_mu
from taskseq_core.bench.wiring import Wiring


def test_random_traces_are_held_as_long_or_refused_alike():
    random, holds = np.random.default_rng(0), []
    for _ in range(300):
        steps = random.integers(8, random.choice([480, 600, 5000]), random.integers(1, 900))
        steps[random.random(len(steps)) < random.choice([0, 0.01, 0.1])] *= random.choice([0, -9])
        start = int(random.integers(10**9))
        times = start + random.choice([2000, 125_000]) + np.cumsum(steps)
        lanes = Lanes(Wiring(), lambda kind, message: None)
        end, late = lanes.accept([(time, 0) for time in times.tolist()], start, 250)
        holds.append(None if late is not None or lanes.dropped else end - start)
        assert hold_mu(times, start, 250) == holds[-1]
    assert 30 < holds.count(None) < 270

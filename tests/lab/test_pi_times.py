"""Experiments run with their defaults, and DMA keeps up, from the fastest gates to the slowest."""

import pytest
from crates import real_crate

from taskseq_core.bench import Truth
from taskseq_core.testing import Bench

# These have the shortest pulses, and the most of them.
EXPERIMENTS = ["CalibrateRabi", "CalibrateLatency", "RamseyCrosstalk"]


@pytest.mark.parametrize(
    ("name", "pi_time"), [*((name, 1e-6) for name in EXPERIMENTS), ("RamseyCrosstalk", 500e-6)]
)
def test_no_shot_underflows(name, pi_time):
    db = real_crate()
    db["taskseq"]["settings"]["addressing_dds"]["pi_time"] = pi_time
    bench = Bench(db, truth=Truth(pi_time=pi_time), record=False)
    assert not bench.run(name, shots=1).result.missing()
    assert bench.core.kernels_run == 1

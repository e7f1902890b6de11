"""The detection calibration on counts drawn here: of a hyperfine qubit, and of a chain."""

import numpy as np
import pytest
from analysis.model_ion import BENCH

from taskseq_core.analysis import fit
from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.config.settings import Settings
from taskseq_core.scans import Detection, lay_out
from taskseq_core.timing import Aimed


def measure(light, background=1.0, starts_dark=False, fading=0.0, unprepared=0.002, seed=0):
    """`light[i, j]` is the counts of a bright ion i in channel j."""
    random, ions = np.random.default_rng(seed), len(light)
    scan = lay_out(Detection(), ChainSettings((Settings(),) * ions))
    result = scan.new_result(BENCH, starts_dark=starts_dark)
    for place in result.missing():
        flips = np.full((ions, 1), unprepared)
        for part in scan.point(*place).segments:
            ion, pulse = (part.ion, part.sequence) if isinstance(part, Aimed) else (0, part)
            flips[ion] = np.sin(0.8 * pulse.area / 2) ** 2
        bright = (random.random((ions, scan.shots)) < flips) == starts_dark
        lit = np.minimum(random.exponential(1 / max(fading, 1e-9), bright.shape), 1)
        result.record(*place, random.poisson(background + light.T @ (bright * lit)), 1.0)
    return fit(result)


def leaking(signals, up, down):
    ions = len(signals)
    return (np.eye(ions) + up * np.eye(ions, k=1) + down * np.eye(ions, k=-1)) * np.c_[signals]


def test_a_qubit_that_starts_dark_and_fades_while_it_is_read():
    found = measure(np.array([[14.0]]), 0.3, starts_dark=True, fading=0.15)
    assert found.updates["bright_counts"] == pytest.approx(14.3, abs=0.35)
    assert found.updates["dark_counts"] == pytest.approx(0.3, abs=0.04)
    assert found.updates["threshold"] == 4
    assert 0.96 < found.estimates["detection_fidelity"].value < 0.99
    assert "pumping" in measure(np.array([[14.0]]), starts_dark=True, unprepared=0.3).message


@pytest.mark.parametrize("starts_dark", [False, True])
def test_each_ions_counts_and_the_leak_have_honest_errors(starts_dark):
    signals = [24.0, 30.0, 40.0]
    truth = {f"bright_counts[{ion}]": 1 + signal for ion, signal in enumerate(signals)}
    truth |= {f"dark_counts[{ion}]": 1.0 for ion in range(3)}
    truth |= {f"readout_leak[{ion},{ion + 1}]": 0.08 for ion in (0, 1)}
    truth |= {f"readout_leak[{ion + 1},{ion}]": 0.03 for ion in (0, 1)}
    pulls = []
    for seed in range(4):
        found = measure(leaking(signals, 0.08, 0.03), starts_dark=starts_dark, seed=seed)
        assert found.ok, found.message
        assert found.updates["readout_leak[0,2]"] == 0
        assert found.estimates["readout_leak[0,1]"].error < 0.006
        pulls += [(found.updates[k] - v) / found.estimates[k].error for k, v in truth.items()]
    assert 0.6 < np.sqrt(np.mean(np.square(pulls))) < 1.4


def test_a_leak_past_the_next_channel_is_found_too():
    light = leaking([30.0] * 8, 0.05, 0.05)
    light[2, 5] = 1.5
    leak = ChainSettings((Settings(),) * 8).updated(measure(light).updates).readout_leak
    np.testing.assert_allclose(leak, light / 30, atol=0.015)


@pytest.mark.parametrize(
    ("light", "cause"),
    [
        (leaking([30.0, 0.0, 30.0], 0.03, 0.03), "Channel 1 shows no ion"),
        (leaking([90.0, 90.0], 0.3, 0.0), "Channel 1 sees"),
    ],
)
def test_a_chain_that_cannot_be_read_stores_nothing(light, cause):
    found = measure(light)
    assert (found.ok, found.updates) == (False, {})
    assert cause in found.message

import numpy as np
import pytest
from scipy.stats import poisson

from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.scans.ion_check import IonCheck
from taskseq_core.timing import Settings


@pytest.mark.parametrize("seed", range(8))
def test_a_bright_ion_passes_and_a_dark_one_between_bright_ones_does_not(seed):
    random = np.random.default_rng(seed)
    ions, length, leak = random.integers(1, 6), random.uniform(0.5, 2), random.uniform(0, 0.1)
    bright, dark = random.uniform(25, 60, ions), random.uniform(0, 2, ions)
    beside = np.eye(ions, k=1) + np.eye(ions, k=-1)
    own = tuple(Settings(bright_counts=b, dark_counts=d) for b, d in zip(bright, dark, strict=True))
    check = IonCheck.for_chain(
        ChainSettings(own, readout_leak=np.eye(ions) + leak * beside), length
    )
    time, most = length * check.detections, np.array(check.thresholds) - 1
    assert poisson.cdf(most, time * bright).max() < 1e-7
    assert poisson.sf(most, time * (dark + leak * beside @ (bright - dark))).max() < 1e-4


def test_in_other_light_an_ion_may_be_a_third_as_bright():
    check = IonCheck.for_chain(ChainSettings(), same_light=False)
    assert poisson.cdf(check.thresholds[0] - 1, check.detections * 31 / 3) < 1e-7


@pytest.mark.parametrize(
    ("dimmest", "said", "may_have_shifted"),
    [
        ([5, 9, 9, 9], "", False),
        ([9, 4, 9, 9], "ion 1 is dark (4 counts", False),
        ([0, 9, 9, 0], "ions 0, 3 are dark", False),
        ([0, 9, 9, 9], "ion 0 is dark", True),
        ([9, 9, 0, 0], "ions 2, 3 are dark", True),
        ([0, 0, 0, 0], "every ion is dark", False),
    ],
)
def test_the_complaint_names_the_ions(dimmest, said, may_have_shifted):
    complaint = IonCheck(1, (5,) * 4).complaint(dimmest)
    assert complaint.startswith(said)
    assert (bool(complaint), "shifted" in complaint) == (bool(said), may_have_shifted)

"""A result of several ions, whose light leaks between the readout channels."""

import json
from dataclasses import replace

import numpy as np
import pytest
from analysis.model_ion import BENCH, write

from taskseq_core import InputError
from taskseq_core.analysis import Result, read_result
from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.config.settings import Settings
from taskseq_core.scans import Inversion, lay_out
from taskseq_core.scans.registry import theory

LEAK = np.eye(3) + 0.08 * (np.eye(3, k=1) + np.eye(3, k=-1))
CHAIN = ChainSettings((Settings(),) * 3, readout_leak=LEAK.tolist())


def empty(chain=CHAIN, shots=4, **parameters):
    request = Inversion("simple,sk1", epsilon=(0, 1), shots=shots, ion=1)
    return lay_out(request, chain).new_result(BENCH, **parameters)


def filled(**parameters):
    result = empty(**parameters)
    for place in result.missing():
        result.record(*place, [[33, 33, 33, 1], [5, 5, 35, 35], [33, 33, 33, 33]], 1.0)
    return result


def test_leaked_light_does_not_pass_for_a_flipped_neighbour():
    bright = np.array([[True], [False], [True]]).repeat(20_000, axis=1)
    counts = np.random.default_rng(0).poisson(1 + 30 * LEAK.T @ bright)
    flips = []
    for chain in (replace(CHAIN, readout_leak=None), CHAIN):
        result = empty(chain, 20_000, starts_dark=True)
        result.record(0, 0, counts, 1.0)
        flips.append(result.chain_inversion[:, 0, 0])
    assert flips[0][1] > 0.1
    assert flips[1] == pytest.approx([1, 0, 1], abs=5e-4)


def test_each_ion_is_seen_alone_and_only_the_driven_one_has_a_curve():
    result = filled()
    assert (result.ion, result.ions, result.inversion[0, 0]) == (1, 3, 0.5)
    assert [result.of_ion(ion).inversion[1, 1] for ion in range(3)] == [0.25, 0.5, 0]
    assert result.of_ion(0).counts[0, 0].tolist() == [33, 33, 33, 1]
    assert result.of_ion(2).histogram[:, 33].tolist() == [8, 8]
    assert [np.isnan(theory(result.of_ion(ion))).all() for ion in range(3)] == [True, False, True]
    assert filled(watched=[2, 0]).watched().inversion.tolist() == [[0, 0], [0.25, 0.25]]
    with pytest.raises(InputError, match="no ion 3"):
        result.of_ion(3)
    with pytest.raises(ValueError, match="each ion's counts"):
        empty().record(0, 0, [30, 30], 1.0)


def test_a_file_gives_back_every_ion(tmp_path):
    result = filled()
    read = read_result(write(tmp_path / "a.h5", result))
    read.fit = None
    np.testing.assert_equal(read.datasets(), result.datasets())
    assert read.chain == CHAIN


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"ion": 3}, "names an ion"), ({"watched": [0]}, "names an ion"), ({"chain": 1}, "chain")],
)
def test_parameters_that_do_not_fit_the_chain_are_refused(changes, cause):
    result = filled()
    changed = {"taskseq.parameters": json.dumps(result.parameters | changes)}
    with pytest.raises(InputError, match=cause):
        Result.from_datasets(result.datasets() | changed)


def test_two_runs_add_up_on_every_ion():
    total, other = filled(), empty()
    other.record(0, 0, [[60] * 4, [2] * 4, [1] * 4], 2.0)
    total.add(other)
    assert total.chain_inversion[:, 0].tolist() == [[0.125, 0.25], [0.75, 0.5], [0.5, 0]]
    assert (total.shots[0].tolist(), total.of_ion(0).histogram[0].sum()) == ([8, 4], 12)

"""The truth that the bench takes when it is given none."""

import pytest

from taskseq_core.bench import make_virtual
from taskseq_core.bench.matching import matching_truth
from taskseq_core.runner.shipped import example_lab
from taskseq_core.testing import Bench


def test_the_furthest_line_pumps_and_the_nearest_red_one_cools():
    db = example_lab("tones").device_db
    db["taskseq"]["steps"]["prepare"][1:3] = [
        {"duration": 1e-3, "beams": ["866", "854"], "qubit": qubit}
        for qubit in ({"offset": -5e6}, {"offset": -1.8e6}, {"frequency": 199.1e6})
    ]
    truth = matching_truth(db)
    assert (truth.pump_offset, truth.trap_frequency) == pytest.approx((-5e6, 0.9e6))


@pytest.mark.parametrize("ion", [0, 2])
def test_each_ions_starting_settings_are_right(ion):
    db = example_lab("chain").device_db
    db["taskseq"]["chain"]["settings"] = [
        {"light_shift": 2e3},
        {},
        {"pi_time": 7e-6, "amplitude": 0.25, "frequency": 200.05e6, "light_shift": 2e3},
    ]
    bench = Bench(db, truth=matching_truth(db))
    bench.run("InversionScan", ion=ion, sequences="simple", epsilon=[1], shots=1)
    assert abs(bench.gates(ion=ion)[0][1, 0]) == pytest.approx(1, abs=1e-3)
    assert abs(bench.gates(ion=1)[0][1, 0]) > 0.02


def test_a_virtual_chain_keeps_its_hidden_values_when_only_a_seed_is_added():
    lab = example_lab("chain")
    hidden = make_virtual(lab.device_db, seed=1)["core"]["arguments"]["truth"]
    assert hidden["crosstalk"][1][2] == lab.truth.crosstalk[1][2]
    assert hidden["light_shift"] == lab.truth.light_shift

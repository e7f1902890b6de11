import json

import pytest

from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.config.settings import Settings
from taskseq_core.config.store import load_chain, load_settings, store_settings
from taskseq_core.errors import InputError
from taskseq_core.runner.shipped import example_lab


class Lab:
    def __init__(self, name):
        self.db, self.datasets = example_lab(name).device_db, {}

    def get_device_db(self):
        return self.db

    def get_dataset(self, key, default, archive):
        return self.datasets.get(key, default)

    def set_dataset(self, key, value, **options):
        self.datasets[key] = value


@pytest.mark.parametrize("name", ["chain", "camera"])
def test_each_ion_keeps_its_own_calibration(name):
    lab = Lab(name)
    updates = {"pi_time": 6e-6, "light_shift[2]": 900.0, "crosstalk[1,0]": 0.04}
    old = store_settings(lab, "addressing_dds", updates, ion=1)
    assert old == {"pi_time": 5e-6, "light_shift[2]": 0.0, "crosstalk[1,0]": 0.0}
    store_settings(lab, "addressing_dds", {"crosstalk[1,2]": 0.07})
    chain = load_chain(lab)
    assert [ion.pi_time for ion in chain.ions[:3]] == [5e-6, 6e-6, 5e-6]
    assert [ion.light_shift for ion in chain.ions[:3]] == [0, 0, 900]
    assert chain.crosstalk[1][:3] == (0.04, 1.0, 0.07)
    assert ChainSettings.from_plain(json.loads(json.dumps(chain.to_plain()))) == chain


def test_a_channel_has_the_settings_of_the_ion_that_it_drives():
    lab = Lab("chain")
    lab.db["taskseq"]["chain"]["settings"] = [{}, {}, {"pi_time": 7e-6}]
    store_settings(lab, "addressing_dds", {"pi_time": 6e-6}, ion=1)
    times = [load_settings(lab, f"urukul0_ch{channel}").pi_time for channel in range(3)]
    assert times == [5e-6, 6e-6, 7e-6]
    with pytest.raises(InputError, match="no ion 3: its ions are 0 to 2"):
        load_settings(lab, "addressing_dds", 3)


def test_a_lab_that_grows_a_chain_starts_from_its_one_ions_calibration():
    single, chain = Lab("single"), Lab("camera")
    store_settings(single, "addressing_dds", {"pi_time": 6e-6, "crosstalk[0,2]": 0.1})
    assert load_chain(single).crosstalk[0] == (1.0, 0.0, 0.1)
    chain.datasets = single.datasets
    assert {ion.pi_time for ion in load_chain(chain).ions} == {6e-6}
    assert load_chain(chain).crosstalk is None


def test_nothing_is_stored_that_could_not_be_read_again():
    lab = Lab("chain")
    with pytest.raises(InputError, match="must be more than"):
        store_settings(lab, "addressing_dds", {"threshold": 3, "dark_counts": 99.0})
    assert lab.datasets == {}


def test_a_design_gets_the_strongest_neighbours_in_the_chains_order():
    updates = {f"crosstalk[5,{ion}]": 0.1 / abs(ion - 5.1) ** 2 for ion in range(12) if ion != 5}
    updates |= {"neighbour_detuning[5,4]": -1500.2, "crosstalk_error[5,6]": 0.01}
    chain = ChainSettings((Settings(),) * 12).updated(updates)
    assert chain.neighbours(5) == (1, 2, 3, 4, 6, 7, 8, 9)
    options = chain.design_options(5)
    assert options["neighbour_detuning"] == [0, 0, 0, -1500, 0, 0, 0, 0]
    assert options["crosstalk_error"] == pytest.approx(0.065, abs=0.002)
    with pytest.raises(InputError, match="run CalibrateCrosstalk"):
        ChainSettings().design_options(0)

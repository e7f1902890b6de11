"""The tests' master reports what happens in it, so that their "no warning" means something."""

import h5py
from live_master import live_master

EXPERIMENTS = """
import warnings
from artiq.experiment import EnvExperiment, NumberValue

class Store(EnvExperiment):
    def build(self):
        self.setattr_device("ccb")
        self.setattr_argument("value", NumberValue(1.0))

    def run(self):
        self.set_dataset("shown", self.value, broadcast=True)
        self.set_dataset("kept", 2 * self.value, persist=True)
        self.ccb.issue("disable_applet", "Plot", group="lab")

class Fail(EnvExperiment):
    def run(self):
        warnings.warn("overflow", RuntimeWarning)
        raise ValueError("no ion")
"""


def test_runs_datasets_and_faults_are_reported(tmp_path):
    (tmp_path / "device_db.py").write_text("device_db = {}", encoding="utf-8")
    (tmp_path / "repository").mkdir()
    (tmp_path / "repository/good.py").write_text(EXPERIMENTS, encoding="utf-8")
    (tmp_path / "repository/broken.py").write_text("import nowhere", encoding="utf-8")
    with live_master(tmp_path) as master:
        assert sorted(master.experiments()) == ["Fail", "Store"]
        assert any("broken.py" in line for line in master.warnings())

        good, bad = master.submit("Store", {"value": 3.0}), master.submit("Fail")
        master.wait(good)
        master.wait(bad)
        assert master.datasets() == {"shown": 3.0, "kept": 6.0}
        assert master.datasets(persistent=True) == {"kept": 6.0}
        assert master.ccb_requests() == [
            {"service": "disable_applet", "args": ("Plot",), "kwargs": {"group": "lab"}}
        ]
        with h5py.File(master.result_file(good)) as file:
            assert file["datasets/shown"][()] == 3.0
        assert master.warnings(good) == []
        assert any("RuntimeWarning: overflow" in line for line in master.warnings(bad))
        assert any("ValueError: no ion" in line for line in master.warnings(bad))
    assert master.process.returncode == 0

import json
import logging
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from cli.lab_folder import QUICK, edit_device_db, latest, refusal

from taskseq_core.analysis import read_result
from taskseq_core.cli.main import main
from taskseq_core.lab.point_queue import PointQueue
from taskseq_core.runner.session import ON_STAND_IN


def test_the_result_file_has_the_promised_datasets(lab):
    assert main(["run", "InversionScan", *QUICK, "angle=pi/2", "--seed", "3"]) == 0
    with h5py.File("results/000000000-InversionScan.h5") as file:
        data = file["datasets"]
        assert data["taskseq.format_version"][()] == 2
        assert data["taskseq.x"][:].tolist() == [0.5, 1.0]
        assert data["taskseq.labels"].asstr()[:].tolist() == ["simple", "task1-tmin"]
        assert (data["taskseq.shots"][:] == 20).all()
        assert (data["taskseq.inversion"][:] == (data["taskseq.counts"][:] < 9).mean(2)).all()
        assert json.loads(file["expid"][()])["arguments"]["angle"] == "pi/2"


def test_a_seed_repeats_a_run_and_no_file_is_replaced(lab):
    counts = []
    for seed in "556":
        assert main(["run", "repository/inversion_scan.py", *QUICK, "--seed", seed]) == 0
        counts.append(latest().counts.tolist())
    assert counts[0] == counts[1] != counts[2]
    assert len(list(Path("results").iterdir())) == 3


@pytest.mark.parametrize(
    "epsilon",
    [
        '{"ty": "RangeScan", "start": 0, "stop": 1, "npoints": 3, "seed": null}',
        "{'ty': 'ExplicitScan', 'sequence': [0, 0.5, 1]}",
        '{"ty": "CenterScan", "center": 0.5, "span": 1, "step": 0.5}',
        "[0, 0.5, 1]",
        "0:1:3",
    ],
)
def test_arguments_are_taken_as_artiq_run_takes_them_and_more(lab, epsilon):
    assert main(["run", "InversionScan", 'sequences="sk1"', "angle=1", f"epsilon={epsilon}"]) == 0
    assert sorted(latest().x) == [0, 0.5, 1]
    assert latest().labels == ("sk1",)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["Nonsense"], "unknown experiment 'Nonsense'"),
        (["absent.py"], "absent.py: no such file"),
        (["device_db.py"], "defines no experiment"),
        (["InversionScan", "shots"], "name=value"),
        (["InversionScan", "shots=many"], "shots"),
        (["InversionScan", "shots=1", "shots=2"], "given twice"),
        (["InversionScan", "epsilon="], "empty"),
        (["InversionScan", "epsilon=0:1:1.000"], "ambiguous"),
        (["InversionScan", 'epsilon={"ty": "Odd"}'], "epsilon cannot be"),
        (["InversionScan", 'epsilon={"ty":"RangeScan","start":0,"stop":1,"npoints":0}'], "empty"),
        (["InversionScan", "angle=__import__('os').getcwd()"], "angle"),
        (["InversionScan", "--seed", "-1"], "whole number"),
        (["InversionScan", "--device-db", "absent.py"], "absent.py: no such file"),
        (["InversionScan", "--out", "device_db.py"], "device_db.py"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_no_result(lab, capsys, words, cause):
    assert cause in refusal(capsys, "run", *words)
    assert not list(lab.rglob("*.h5"))


def test_a_broken_device_db_is_reported_with_its_line(lab, capsys):
    Path("device_db.py").write_text("a = 1\ndevice_db = b\n", encoding="utf-8")
    assert "device_db.py, line 2: NameError" in refusal(capsys, "run", "InversionScan")


def test_a_calibration_is_kept_for_the_next_command(lab, capsys):
    edit_device_db("truth = Truth()", "truth = Truth(bright_rate=5e4)")
    assert main(["run", "CalibrateDetection", "--seed", "1"]) == 0
    assert main(["check"]) == 0
    assert "win over device_db for threshold, bright_counts" in capsys.readouterr().out
    edit_device_db("core_addr = None", 'core_addr = "127.0.0.1"')
    assert main(["run", "InversionScan", *QUICK, "--virtual"]) == 0
    assert latest().simulated
    assert latest().settings["bright_counts"] == pytest.approx(51, abs=1)


@pytest.mark.skipif(not ON_STAND_IN, reason="with ARTIQ, this would try to connect")
def test_a_real_core_without_artiq_is_refused(lab, capsys):
    edit_device_db("core_addr = None", 'core_addr = "127.0.0.1"')
    assert "ARTIQ is not installed" in refusal(capsys, "run", "InversionScan")


def test_a_result_that_cannot_be_saved_is_said_so_and_leaves_no_stub(lab, capsys, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    assert main(["run", "InversionScan", *QUICK]) == 1
    assert "could not be saved" in capsys.readouterr().err
    assert list(Path("results").iterdir()) == []


def test_ctrl_c_keeps_the_finished_points(lab, monkeypatch):
    finish = PointQueue._finish_point

    def finish_and_interrupt(self, counts):
        finish(self, counts)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(PointQueue, "_finish_point", finish_and_interrupt)
    assert main(["run", "InversionScan", *QUICK]) == 130
    assert np.isfinite(latest().inversion).sum() == 1


@pytest.mark.artiq
def test_artiq_run_works_with_the_shipped_device_db(lab):
    command = [sys.executable, "-m", "artiq.frontend.artiq_run", "-o", "out.h5"]
    done = subprocess.run(
        [*command, "repository/inversion_scan.py"], capture_output=True, text=True, check=True
    )
    assert done.stderr == ""
    result = read_result("out.h5")
    assert result.simulated
    assert not result.missing()
    assert result.inversion[:, np.argmin(abs(result.x - 1))].min() > 0.9


@pytest.mark.parametrize("signal_name", ["SIGKILL", "SIGTERM"])
@pytest.mark.skipif(sys.platform == "win32", reason="has neither signal")
def test_a_killed_run_leaves_its_data_or_nothing(lab, signal_name):
    Path("dies.py").write_text(
        f"""import signal
from artiq.experiment import EnvExperiment
class Dies(EnvExperiment):
    def run(self):
        self.set_dataset("kept", 1)
        signal.raise_signal(signal.{signal_name})
""",
        encoding="utf-8",
    )
    subprocess.run(
        [sys.executable, "-m", "taskseq_core.cli", "run", "dies.py"], capture_output=True
    )
    files = list(Path("results").iterdir())
    assert [h5py.is_hdf5(path) for path in files] == [True] * (signal_name == "SIGTERM")


def test_a_class_that_a_factory_made_is_found_beside_one_that_is_imported(lab, capsys):
    Path("maker.py").write_text(
        """from artiq.experiment import EnvExperiment
class Base(EnvExperiment):
    def run(self):
        print(self.words)
def make(text):
    class Made(Base):
        words = text
    return Made
""",
        encoding="utf-8",
    )
    Path("made.py").write_text("from maker import *\nHello = make('hello')", encoding="utf-8")
    assert main(["run", "made.py"]) == 0
    assert capsys.readouterr().out == "hello\n"


def test_the_arguments_are_stored_as_the_dashboard_loads_them(lab):
    assert main(["run", "InversionScan", "sequences=sk1", "epsilon=0:1:2", "shots=2.0"]) == 0
    with h5py.File("results/000000000-InversionScan.h5") as file:
        expid = json.loads(file["expid"][()])
    assert expid["log_level"] == logging.INFO and type(expid["arguments"]["shots"]) is int
    assert expid["arguments"]["epsilon"].keys() == {
        "ty",
        "start",
        "stop",
        "npoints",
        "randomize",
        "seed",
    }

"""`taskseq init`, `check`, `run` and `demo`."""

import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from taskseq_core.analysis import read_result
from taskseq_core.cli.main import main
from taskseq_core.lab.point_queue import Feed
from taskseq_core.runner.session import ON_STAND_IN

QUICK = ["sequences=simple,task1-tmin", "epsilon=0.5,1", "shots=20"]


@pytest.fixture
def lab(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "."]) == 0
    capsys.readouterr()
    return tmp_path


def edit_device_db(old, new):
    text = Path("device_db.py").read_text(encoding="utf-8")
    assert old in text
    Path("device_db.py").write_text(text.replace(old, new), encoding="utf-8")


def latest():
    return read_result(max(Path("results").glob("*.h5")))


def refusal(capsys, *words):
    assert main(list(words)) == 2
    (line,) = capsys.readouterr().err.splitlines()
    return line


def test_init_overwrites_nothing(lab, capsys):
    Path("device_db.py").write_text("mine", encoding="utf-8")
    Path("voltages.csv").unlink()
    assert main(["init", "."]) == 0
    assert Path("device_db.py").read_text(encoding="utf-8") == "mine"
    assert Path("voltages.csv").exists()
    assert "kept  device_db.py" in capsys.readouterr().out
    assert "is a file" in refusal(capsys, "init", "device_db.py/lab")


def test_check_lists_each_role_and_compiles_where_it_can(lab, capsys):
    edit_device_db("core_addr = None", 'core_addr = "127.0.0.1"')
    assert main(["check"]) == 0
    out = capsys.readouterr().out
    assert "addressing_dds  urukul0_ch0 (AD9910), with SYNC" in out
    assert "46 electrodes" in out
    assert ("no kernel was compiled" if ON_STAND_IN else "ShotRunner.run") in out


def test_check_says_what_is_missing_and_how_to_add_it(lab, capsys):
    edit_device_db('device_db["pump_sw"] =', "_ =")
    edit_device_db('"AD9910"', '"AD9912"')
    assert main(["check"]) == 2
    out, err = capsys.readouterr()
    assert 'device_db["pump_sw"] = "ttl5"' in out
    assert "AD9912" in err
    assert out.count("PROBLEM") == 2


def test_the_lines_that_check_suggests_can_be_pasted_and_lose_nothing(lab, capsys):
    edit_device_db("core_addr = None", 'core_addr = "127.0.0.1"')
    edit_device_db('device_db["taskseq"] =', "_ =")
    assert main(["check"]) == 2
    lines = re.findall(r"device_db\.setdefault.*", capsys.readouterr().out)
    with Path("device_db.py").open("a", encoding="utf-8") as file:
        file.write("\n".join(lines))
    Path("voltages.csv").write_text("position (um),E1,E2\n-1,0,1\n1,1,0\n", encoding="utf-8")
    assert main(["check", "examples/own_experiment.py"]) == 0
    out = capsys.readouterr().out
    assert "80 MHz" in out
    assert "2 electrodes" in out
    assert ON_STAND_IN or "OwnExperiment.run" in out
    assert not list(lab.glob("dataset_db*"))


def test_a_real_aom_is_never_driven_with_guessed_settings(lab, capsys):
    edit_device_db("core_addr = None", 'core_addr = "127.0.0.1"')
    edit_device_db('"attenuation": 6.0,', "")
    assert "addressing_dds has no attenuation" in refusal(capsys, "check")
    assert main(["run", "InversionScan", *QUICK, "--virtual"]) == 0


def test_the_result_file_has_the_promised_datasets(lab):
    assert main(["run", "InversionScan", *QUICK, "angle=pi/2", "--seed", "3"]) == 0
    with h5py.File("results/000000000-InversionScan.h5") as file:
        data = file["datasets"]
        assert data["taskseq.format_version"][()] == 1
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
    edit_device_db("truth=Truth()", "truth=Truth(bright_rate=5e4)")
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
    finish = Feed._finish_point

    def finish_and_interrupt(self, counts):
        finish(self, counts)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Feed, "_finish_point", finish_and_interrupt)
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


def test_the_demo(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo", "--out", "here"]) == 0
    out, err = capsys.readouterr()
    assert "Simulated" in out
    assert "100%" in err
    assert [path.name for path in tmp_path.iterdir()] == ["here"]
    assert sorted(path.name for path in Path("here").glob("*.png")) == [
        "figure3.png",
        "figure4.png",
    ]
    results = [read_result(path) for path in sorted(Path("here").glob("*.h5"))]
    assert [(r.kind, r.parameters["angle"], r.fit.ok) for r in results] == [
        ("inversion", "pi", True),
        ("inversion", "pi/2", True),
        ("position", "pi", True),
    ]


def test_help_needs_neither_numpy_nor_artiq():
    code = (
        "import sys; from taskseq_core.cli.main import main; main([]);"
        "sys.exit('numpy' in sys.modules or 'artiq' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "timeline" in done.stdout

import re
from pathlib import Path

import pytest
from cli.lab_folder import QUICK, edit_device_db, refusal

from taskseq_core.cli.main import main
from taskseq_core.runner.session import ON_STAND_IN
from taskseq_core.runner.shipped import load_device_db


def test_check_lists_each_role_and_compiles_where_it_can(lab, capsys):
    edit_device_db("core_addr = None", 'core_addr = "127.0.0.1"')
    assert main(["check"]) == 0
    out = capsys.readouterr().out
    assert "addressing_dds  urukul0_ch0 (AD9910); device_db lists SYNC, but only" in out
    assert "46 electrodes" in out
    assert ("no kernel was compiled" if ON_STAND_IN else "ShotRunner.run") in out


def test_check_says_what_is_missing_and_how_to_add_it(lab, capsys):
    edit_device_db('device_db["pump_sw"] =', "_ =")
    edit_device_db('"urukul0", channel=12', '"urukul0", channel=12, kind="AD9912"')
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


@pytest.mark.parametrize("name", ["addressing_dds", "urukul0_ch0"])
def test_the_line_for_a_missing_setting_keeps_the_labs_other_settings(name, lab, capsys):
    edit_device_db("core_addr = None", 'core_addr = "127.0.0.1"')
    edit_device_db('"addressing_dds": {', f'"urukul0_ch1": {{"pi_time": 1e-6}}, "{name}": {{')
    edit_device_db('"attenuation": 6.0,', '"rise_time": 33e-9,')
    before = load_device_db(Path("device_db.py"))["taskseq"]
    (line,) = re.findall(r"device_db\.setdefault.*", refusal(capsys, "check"))
    with Path("device_db.py").open("a", encoding="utf-8") as file:
        file.write(line)
    before["settings"][name]["attenuation"] = 20.0
    assert load_device_db(Path("device_db.py"))["taskseq"] == before


def test_check_shows_the_shot_as_a_table_and_draws_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["init", ".", "--lab", "tones"]) == 0
    edit_device_db('"quench"', '"$quench_{"')
    assert main(["check", "--plot", "shot.svg"]) == 0
    rows = [re.split(r"\s{2,}", line.strip()) for line in capsys.readouterr().out.splitlines()]
    assert ["phase", "step", "duration", "397", "866", "854", "qubit laser", "ttl7"] in [
        row[:8] for row in rows
    ]
    cells = {row[1]: row[2:] for row in rows if row[1:]}
    assert cells["optical pumping"] == ["10 x 5 us", "-", "-", "-", "-4.5 MHz", "1 us early", "-"]
    assert cells["detection"][:3] == ["1 ms", "110 MHz, 40%, 11 dB", "80 MHz, 10 dB"]
    assert ["doppler.frequency = 1.05e+08, from its default"] in rows
    assert "$quench_{" in Path("shot.svg").read_text(encoding="utf-8")


def test_check_names_a_fault_of_the_description_once(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["init", ".", "--lab", "tones"]) == 0
    edit_device_db('"frequency": 110e6', '"frequency": 140e6')
    capsys.readouterr()
    assert "the beam '397' in the step 'detection' is 1.4e+08 Hz" in refusal(capsys, "check")

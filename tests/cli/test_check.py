import re
from pathlib import Path

from cli.lab_folder import QUICK, edit_device_db, refusal

from taskseq_core.cli.main import main
from taskseq_core.runner.session import ON_STAND_IN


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

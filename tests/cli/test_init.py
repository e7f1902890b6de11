from pathlib import Path

from cli.lab_folder import refusal

from taskseq_core.cli.main import main


def test_init_overwrites_nothing(lab, capsys):
    Path("device_db.py").write_text("mine", encoding="utf-8")
    Path("voltages.csv").unlink()
    assert main(["init", "."]) == 0
    assert Path("device_db.py").read_text(encoding="utf-8") == "mine"
    assert Path("voltages.csv").exists()
    assert "kept  device_db.py" in capsys.readouterr().out
    assert "is a file" in refusal(capsys, "init", "device_db.py/lab")

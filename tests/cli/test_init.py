import runpy
from pathlib import Path

import pytest
from cli.lab_folder import refusal

from taskseq_core.bench import Truth
from taskseq_core.cli.main import main
from taskseq_core.config.chain import read_chain
from taskseq_core.config.checks import check_lab
from taskseq_core.runner.shipped import LABS


def test_init_overwrites_nothing(lab, capsys):
    Path("device_db.py").write_text("mine", encoding="utf-8")
    Path("voltages.csv").unlink()
    assert main(["init", "."]) == 0
    assert Path("device_db.py").read_text(encoding="utf-8") == "mine"
    assert Path("voltages.csv").exists()
    assert "kept  device_db.py" in capsys.readouterr().out
    assert "is a file" in refusal(capsys, "init", "device_db.py/lab")


@pytest.mark.parametrize("name", LABS)
def test_each_lab_stands_alone_and_names_its_hidden_values(name, tmp_path):
    assert main(["init", str(tmp_path), "--lab", name]) == 0
    written = runpy.run_path(str(tmp_path / "device_db.py"))
    assert isinstance(written["truth"], Truth)
    check_lab(written["device_db"])
    ions = read_chain(written["device_db"]).ions
    assert ions == {"chain": 3, "camera": 5}.get(name, 1)
    assert (tmp_path / "tuneup.toml").exists() == (ions > 1)

"""What the tests of commands in a lab folder share."""

from pathlib import Path

from taskseq_core.analysis import read_result
from taskseq_core.cli.main import main

QUICK = ["sequences=simple,task1-tmin", "epsilon=0.5,1", "shots=20"]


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

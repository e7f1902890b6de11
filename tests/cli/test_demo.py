from pathlib import Path

from taskseq_core.analysis import read_result
from taskseq_core.cli.main import main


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

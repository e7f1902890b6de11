from pathlib import Path

from taskseq_core.analysis import read_result
from taskseq_core.cli.main import main
from taskseq_core.runner.shipped import example_lab


def test_the_demo(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo", "--out", "here"]) == 0
    out, err = capsys.readouterr()
    assert "Simulated" in out
    assert "100%" in err
    assert [path.name for path in tmp_path.iterdir()] == ["here"]
    assert sorted(path.name for path in Path("here").glob("*.png")) == [
        "chain.png",
        "figure3.png",
        "figure4.png",
    ]
    results = [read_result(path) for path in sorted(Path("here").glob("*.h5"))]
    assert all(result.fit.ok and result.simulated for result in results)
    assert [(result.kind, result.parameters.get("angle")) for result in results] == [
        ("inversion", "pi"),
        ("inversion", "pi/2"),
        ("position", "pi"),
        ("detunings", None),
        ("crosstalk", None),
        *[("benchmark", "pi")] * 3,
    ]
    truth, estimates = example_lab("chain").truth, results[4].fit.estimates
    for ion, result in enumerate(results[5:]):
        assert "better overall; it suppresses" in result.fit.message
        found = estimates[f"crosstalk[{ion},{(ion + 1) % 3}]"]
        assert abs(found.value - truth.crosstalk[ion][(ion + 1) % 3]) < 4 * found.error < 0.002

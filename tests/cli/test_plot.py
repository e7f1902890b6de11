import pytest
from analysis.model_ion import Ion, write

from taskseq_core.cli.main import main
from taskseq_core.scans import Inversion


@pytest.fixture
def stored(tmp_path):
    return write(tmp_path / "scan.h5", Ion().measure(Inversion("sk1", epsilon=(0, 0.5, 1))))


def test_the_plot_goes_beside_the_result_and_the_fit_is_shown(stored, capsys):
    assert main(["plot", str(stored)]) == 0
    assert stored.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert "detection_fidelity" in capsys.readouterr().out


def test_each_view_has_a_file_of_its_own(stored):
    assert main(["plot", str(stored), "--view", "histogram", "--log"]) == 0
    assert sorted(path.name for path in stored.parent.iterdir()) == [
        "scan-histogram.png",
        "scan.h5",
    ]


def test_several_results_make_panels(stored):
    out = stored.parent / "new" / "both.SVG"
    assert main(["plot", str(stored), str(stored), "--out", str(out)]) == 0
    assert out.read_text(encoding="utf-8").count("(simulated)") == 2


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["absent.h5"], "no such file"),
        (["scan.h5", "--out", "plot.doc"], "must end in"),
        (["scan.h5", "--out", "scan.h5"], "must not be overwritten"),
    ],
)
def test_bad_input_is_one_message_and_writes_nothing(stored, words, cause, capsys, monkeypatch):
    monkeypatch.chdir(stored.parent)
    before = stored.read_bytes()
    assert main(["plot", *words]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert [path.read_bytes() for path in stored.parent.iterdir()] == [before]

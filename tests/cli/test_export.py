import csv
import io

import pytest
from analysis.model_ion import Ion, write

from taskseq_core.cli.main import main
from taskseq_core.scans import Inversion, Position

SMALL = Inversion("simple,sk1", epsilon=(1.0, 0.0, 0.5))


def exported(capsys, *paths):
    assert main(["export", *map(str, paths)]) == 0
    return list(csv.DictReader(io.StringIO(capsys.readouterr().out)))


def test_each_measured_point_is_a_row_in_si_units(tmp_path, capsys):
    result = Ion().measure(Position(), share=0.5)
    rows = exported(capsys, write(tmp_path / "a.h5", result))
    assert [float(row["inversion"]) for row in rows] == result.inversion[result.measured].tolist()
    first = [float(row["x"]) for row in rows if row["trace"] == "simple"]
    assert first == pytest.approx(result.x[result.measured[0]])
    for row in rows:
        assert float(row["low"]) <= float(row["inversion"]) <= float(row["high"])
        assert float(row["theory"]) == pytest.approx(float(row["inversion"]), abs=0.15)
        assert (row["x_name"], row["shots"], row["time"][:10]) == (
            "position_m",
            "200",
            "2027-01-15",
        )


def test_every_row_says_whether_it_is_simulated(tmp_path, capsys):
    bench = write(tmp_path / "a.h5", Ion().measure(SMALL))
    kasli = write(tmp_path / "b.h5", Ion().measure(SMALL, core="artiq.coredevice.core.Core"))
    marks = [(row["scan"], row["simulated"]) for row in exported(capsys, bench, kasli)]
    assert marks == [("1", "true")] * 6 + [("2", "false")] * 6


def test_labels_stay_text_and_the_file_equals_the_output(tmp_path, capsys):
    path = write(tmp_path / "a.h5", Ion().measure(SMALL), labels=["=1+1", 'π, "b"'])
    rows = exported(capsys, path)
    assert {row["trace"] for row in rows} == {"'=1+1", 'π, "b"'}
    assert main(["export", str(path), "--out", str(tmp_path / "a.csv")]) == 0
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
        assert list(csv.DictReader(file)) == rows


def test_a_result_is_never_overwritten(tmp_path, capsys):
    path = write(tmp_path / "result", Ion().measure(SMALL))
    before = path.read_bytes()
    assert main(["export", str(path), "--out", str(path)]) == 2
    assert "must not be overwritten" in capsys.readouterr().err
    assert path.read_bytes() == before

import json
from math import pi

import numpy as np
import pytest

from taskseq_core import Sequence, design
from taskseq_core.cli.main import main
from taskseq_core.sequences.files.formats import write_sequence


@pytest.fixture
def analyze(tmp_path, capsys):
    def run(sequence, *words):
        write_sequence(sequence, tmp_path / "gate.json")
        assert main(["analyze", str(tmp_path / "gate.json"), *words]) == 0
        printed = capsys.readouterr().out
        return json.loads(printed) if "json" in words else printed

    return run


def test_the_gate_and_the_figures_come_from_the_pulses_alone(analyze):
    sequence = Sequence([pi] * 3, np.array([1, 3, 5]) * pi / 3 + pi / 2)
    fields = analyze(sequence, "--crosstalk", "0.5", "--format", "json")
    assert fields["areas"] == [pi] * 3
    assert [fields["angle"], *fields["axis"]] == pytest.approx([pi, 0, 1, 0])
    assert fields["order"] == 1
    assert fields["amplitude_infidelity"] == pytest.approx(3.7e-4, abs=5e-6)
    assert fields["plain"]["amplitude_infidelity"] == pytest.approx(1.2e-4, abs=5e-6)
    assert fields["plain"]["neighbour_inversion"] == pytest.approx([0.5])


@pytest.mark.parametrize(("family", "order"), [("task1-tmin", 1), ("tnb1", 2), ("n4", 4)])
@pytest.mark.parametrize("step", [1e-4, 1e-6, 1e-4 * pi, 0.01 * pi / 180])
def test_a_rounded_table_keeps_its_order_and_says_so(analyze, family, order, step):
    exact = design(family, 1.0, 0.3)
    rounded = Sequence(*(step * np.round(part / step) for part in (exact.areas, exact.phases)))
    assert analyze(rounded, "--format", "json")["order"] == order
    assert "look rounded" in analyze(rounded)


@pytest.mark.parametrize(
    "sequence",
    [
        Sequence([3.1416, 3.1416, 3.1446], [1.0472, 3.1416, 5.2360]),
        Sequence([pi, 2 * pi, 2 * pi], [0, np.arccos(0.25), -np.arccos(0.25)]),
        Sequence([0.001], [0]),
    ],
    ids=["a wrong digit", "the paper's sign", "a small plain pulse"],
)
def test_rounding_excuses_no_real_gap(analyze, sequence):
    assert analyze(sequence, "--format", "json")["order"] == 0


def test_the_longest_file_gives_a_short_table(analyze):
    lines = analyze(
        design("task1-tmin", 1.0).repeated(2000),
    ).splitlines()
    assert "and 9900 more" in lines
    assert len(lines) < 130


def test_a_label_cannot_steer_the_terminal(analyze):
    assert analyze(Sequence([1], [0], "a\x1b[2J\nb")).startswith("a [2J b: a rotation by")


def test_a_missing_file_is_one_message(capsys):
    assert main(["analyze", "absent.json"]) == 2
    assert capsys.readouterr().err == "taskseq: absent.json: no such file\n"

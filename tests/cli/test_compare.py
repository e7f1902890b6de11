import itertools
import json
from math import pi

import pytest
from sequences import oracle

from taskseq_core import design
from taskseq_core.cli.main import main
from taskseq_core.sequences.resolve import resolve_sequences


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def compared(words, capsys):
    assert main(["compare", *words.split(), "--format", "json"]) == 0
    fields = json.loads(capsys.readouterr().out)
    return fields, {row["label"]: row for row in fields["sequences"]}


def test_the_plain_pulse_wins_when_crosstalk_is_small(capsys, tmp_path):
    assert main(["compare", "--angle", "pi", "--crosstalk", "0.001"]) == 0
    marked = [line for line in capsys.readouterr().out.splitlines() if line.startswith("*")]
    assert marked[0].split()[:4] == ["*", "simple", "1", "1.000"]
    assert marked[1].startswith("* Best: simple, the plain pulse.")
    assert (tmp_path / "compare.png").read_bytes().startswith(b"\x89PNG")


def test_the_plain_pulse_wins_when_dephasing_outweighs_crosstalk(capsys):
    words = "--angle pi --crosstalk 0.001 --pi-time 1ms --coherence-time 100ms"
    fields, rows = compared(words, capsys)
    assert (fields["best"], fields["meets_target"]) == ("simple", False)
    assert rows["simple"]["addressed_error"] == pytest.approx(1 / 400)


def test_errors_are_qutips_and_each_label_gives_its_sequence(capsys, tmp_path):
    fields, rows = compared(
        "--angle pi/2 --crosstalk 0.1,0.1 --pi-time 2us --amplitude-error 0.2% --detuning 250Hz "
        "--neighbour-detuning 1% --crosstalk-error 0 --free-z --out plots/mine.svg",
        capsys,
    )
    for label, row in rows.items():
        (sequence,) = resolve_sequences(label, pi / 2, pi_time=2e-6)
        assert sequence.areas.tolist() == row["areas"]
        assert design(label, pi / 2, pi_time=2e-6).areas.tolist() == row["areas"]
        addressed, neighbour = [], []
        for field, detuning in itertools.product((0.998, 1.002), (-1e-3, 1e-3)):
            made = oracle.propagator(sequence, field, detuning)
            addressed.append(oracle.infidelity(made, oracle.rotation(pi / 2)))
            turn = (0.01 + detuning) * sequence.area + sequence.z_phase(0.1, 0.01)
            made = oracle.propagator(sequence, 0.1 * field, 0.01 + detuning)
            neighbour.append(oracle.infidelity(made, oracle.rotation(turn, (0, 0, 1))))
        if not row["dark_time"]:
            assert row["addressed_error"] == pytest.approx(max(addressed), rel=0.02)
            assert row["neighbour_error"] == pytest.approx(2 * max(neighbour), rel=0.02)
        assert row["duration"] == pytest.approx(sequence.area / pi * 2e-6 + row["dark_time"])

    assert rows["task1-tmin"]["dark_time"] > 1e-6
    assert rows["shortest(gapless)"]["dark_time"] == 0
    good = [row for row in rows.values() if row["total_error"] <= 1e-4]
    assert [label for label in rows if rows[label]["best"]] == [fields["best"]]
    assert rows[fields["best"]] == min(good, key=lambda row: row["duration"])
    assert min(rows.values(), key=lambda row: row["total_error"])["label"].startswith("best(")
    assert " (best)" in (tmp_path / "plots/mine.svg").read_text(encoding="utf-8")


def test_a_family_with_no_solution_is_left_out_by_name(capsys):
    fields, rows = compared("--angle pi --crosstalk .1,.2,.3,.4,.5,.6,.7 --target 0.9", capsys)
    ((label, reason),) = fields["unsolved"].items()
    assert label.startswith("tailored(crosstalk")
    assert "at most 6" in reason
    assert label not in rows


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--crosstalk 0.1", "needs --angle"),
        ("--angle pi", "needs --crosstalk"),
        ("--angle pi --crosstalk 10", "from 0 to below 1"),
        ("--angle pi --crosstalk 0.1 --detuning 1kHz", "needs --pi-time"),
        ("--angle pi --crosstalk 0.1 --detuning 0.01", "two readings"),
        ("--angle pi --crosstalk 0.1 --detuning 1MHz --pi-time 5us", "the limit is 1"),
        ("--angle pi --crosstalk 0.1 --amplitude-error 2", "must be under 1"),
        ("--angle pi --crosstalk 0.1 --coherence-time 1ms", "needs --pi-time"),
        ("--angle pi --crosstalk 0.1 --target 0", "--target must be"),
        ("--angle pi --crosstalk 0.1 --out plot.doc", "must end in .png"),
    ],
)
def test_bad_input_is_one_message_and_writes_nothing(words, cause, capsys, tmp_path):
    assert main(["compare", *words.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not list(tmp_path.iterdir())

import json
import subprocess
import sys
from cmath import phase
from math import exp, pi

import pytest
from analysis.model_ion import Ion, write
from sequences import oracle

from taskseq_core import design
from taskseq_core.analysis import read_result
from taskseq_core.cli.main import main
from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.config.settings import Settings
from taskseq_core.runner import shipped
from taskseq_core.scans import Position
from taskseq_core.sequences.files.formats import read_sequence


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fields_of(words, capsys):
    assert main(["design", *words.split(), "--format", "json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_table_sets_the_sequence_beside_the_plain_pulse(capsys):
    assert main(["design", "task1-tmin", "--angle", "pi", "--pi-time", "1us"]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "area/rad 9.4248 3.1416" in lines
    assert "duration/us 3.0000 1.0000" in lines
    assert "order 1 0" in lines
    assert "neighbour's infidelity 2.283 epsilon^4 1.2337 epsilon^2" in lines
    left = oracle.propagator(design("task1-tmin", pi), 0.1)[0, 0]
    assert f"0.1 2.26e-04 1.23e-02 1.47e-05 2.45e-02 {-2 * phase(left):+.6f}" in lines
    assert "dark gaps add" in lines[-1]


def test_json_holds_the_pulses_and_their_figures(capsys):
    fields = fields_of("task1-tmin --angle -pi/2 --phase 180deg --pi-time 5us", capsys)
    assert fields["areas"] == pytest.approx([0.3013, 2.5057, 1.9404, 1.9404, 0.3013], abs=5e-5)
    assert fields["phases"] == pytest.approx([1.5708, 1.2348, 3.5075, 5.2453, 4.7124], abs=5e-5)
    figures = [fields[name] for name in ("lambda_x", "lambda_y", "area", "infidelity_coefficient")]
    assert figures == pytest.approx([0.3988, 0.2723, 6.9890, 0.4308], abs=5e-5)
    assert (fields["order"], fields["plain"]["order"], fields["gapless"]) == (1, 0, True)
    assert fields["duration"] == pytest.approx(6.9890 / pi * 5e-6, rel=1e-5)


def test_a_search_shows_progress_apart_from_the_json(capsys):
    words = "design tailored --angle 1.1 --crosstalk 0.2 --free-z --pulses 5 --format json"
    assert main(words.split()) == 0
    printed = capsys.readouterr()
    assert len(json.loads(printed.out)["z_phases"]) == 1
    assert "searching: tailored" in printed.err


def test_a_terminal_gets_a_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert main(["design", "shortest", "--angle", "1.2345"]) == 0
    assert "100%|" in capsys.readouterr().err


@pytest.mark.parametrize("format", ["json", "csv", "qctrl-csv", "qctrl-json"])
def test_what_is_printed_is_a_sequence_file(format, capsys, tmp_path):
    assert main(f"design nb1 --angle 1 --axis -1,0,1 --format {format} --out a/b.txt".split()) == 0
    assert capsys.readouterr().out == (tmp_path / "a/b.txt").read_text(encoding="utf-8")
    expected = design("nb1", 1, axis=(-1, 0, 1)).propagator(0.3)
    assert read_sequence("a/b.txt").propagator(0.3) == pytest.approx(expected)


@pytest.mark.parametrize("angle", ["0", "2pi"])
@pytest.mark.parametrize(
    "family", ["simple", "task1-emin", "shortest", "tailored --crosstalk .1 --free-z"]
)
def test_whole_turns_print_and_read_back(family, angle):
    assert main(f"design {family} --angle {angle} --pi-time 5us --out gate.json".split()) == 0
    assert read_sequence("gate.json").infidelity(1.0) < 1e-20


def test_a_file_can_stand_for_the_family(capsys):
    assert main(["design", "sk1", "--angle", "1", "--out", "gate.csv"]) == 0
    assert "Wrote gate.csv" in capsys.readouterr().out
    fields = fields_of("gate.csv --corpse --phase 2", capsys)
    assert fields["phases"] == pytest.approx(design("sk1", 1, 2, corpse=True).phases)


def test_crosstalk_from_a_position_scan_is_that_on_each_side_of_the_ion(tmp_path, capsys):
    def field(position):
        return exp(-(((position - 3) / 22.1) ** 2) / 2)

    write(tmp_path / "scan.h5", Ion(beam_centre=3e-6).measure(Position("simple", shots=1000)))
    words = "tailored --angle pi --free-z --pulses 7 --from-scan scan.h5 --spacing 40um"
    fields = fields_of(words, capsys)
    assert fields["crosstalk"] == pytest.approx([field(x) / field(0) for x in (-40, 40)], rel=0.04)
    assert fields["neighbour_inversion"][fields["epsilon"].index(fields["crosstalk"][0])] < 1e-18
    at_the_end = fields_of(f"{words} --neighbours 0,1 --position 8um", capsys)
    assert at_the_end["crosstalk"] == pytest.approx([field(48) / field(8)], rel=0.06)


def test_best_prints_its_budget_and_analyze_finds_the_same(capsys):
    lab = "--pi-time 5us --crosstalk 0.05,0.04 --neighbour-detuning -2kHz,3% --coherence-time 20ms"
    assert main(f"design best --angle pi/2 {lab} --free-z --out gate.json".split()) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    fields = fields_of(f"best --angle pi/2 {lab} --free-z --start gate.json", capsys)
    assert main(f"analyze gate.json {lab} --format json".split()) == 0
    analysed = json.loads(capsys.readouterr().out)

    gate, neighbours = read_sequence("gate.json"), [(0.05, -0.02), (0.04, 0.03)]
    wanted = oracle.rotation(pi / 2)
    total = oracle.total_error(gate, wanted, neighbours, 0, 0.03, 2.5e-4, gate.z_phases)
    assert [fields["total_error"], analysed["total_error"]] == pytest.approx([total] * 2, rel=5e-3)
    assert ["total", "error", f"{total:.2e}", f"{fields['plain']['total_error']:.2e}"] in lines
    assert [line[2] for line in lines if line[:2] == ["neighbour", "at"]] == ["0.05,", "0.04,"]


def test_best_takes_an_ions_stored_calibrations(capsys, monkeypatch):
    crosstalk = [[1, 0.05, 0], [0.03, 1, 0.06], [0, 0.04, 1]]
    chain = ChainSettings((Settings(coherence_time=0.01),) * 3, crosstalk=crosstalk)
    monkeypatch.setattr(shipped, "stored_chain", {"lab.py": chain}.get)
    fields = fields_of("best --angle pi --ion 1 --device-db lab.py --free-z", capsys)
    expected = design("best", pi, **chain.design_options(1))
    assert fields["areas"] == expected.areas.tolist()
    assert (fields["crosstalk"], fields["pi_time"]) == ([0.03, 0.06], 5e-6)


def test_a_name_with_options_can_stand_for_the_family(capsys):
    fields = fields_of("shortest(pulses=4,gapless) --angle 1 --pi-time 2us", capsys)
    assert fields["areas"] == design("shortest", 1, pulses=4, pi_time=2e-6).areas.tolist()


def test_every_family_and_a_file_scan_as_qutip_predicts(tmp_path):
    assert main(["design", "nb1", "--angle", "1", "--axis", "1,0,1", "--out", "mine.csv"]) == 0
    entries = (
        "nb1, n4, pb1, tnb1, sk1(corpse), shortest(gapless), tailored(crosstalk=0.3), mine.csv"
    )
    words = [f'sequences="{entries}"', 'angle="pi/2"', "epsilon=[0.3,0.6,1]", "shots=300"]
    assert main(["run", "InversionScan", *words, "--seed", "1", "--out", "results"]) == 0
    result = read_result(next((tmp_path / "results").rglob("*.h5")))
    assert list(result.labels) == entries.split(", ")
    for sequence, measured in zip(result.sequences, result.inversion, strict=True):
        expected = [abs(oracle.propagator(sequence, x)[1, 0]) ** 2 for x in result.x]
        assert measured == pytest.approx(expected, abs=0.11)


def test_task1_waits_for_no_heavy_import():
    code = (
        "import sys; from taskseq_core.cli.main import main;"
        "main(['design', 'task1-tmin', '--angle', '1']);"
        "sys.exit(bool({'scipy', 'matplotlib', 'h5py', 'tqdm'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("sk2 --angle pi", "unknown family 'sk2'"),
        ("sk1", "sk1 needs --angle"),
        ("sk1 --angle nan", "--angle must be finite"),
        ("sk1 --angle pi --pi-time 0", "--pi-time must be positive"),
        ("sk1 --angle pi --free-z", "--free-z does not apply to sk1"),
        ("sk1 --angle pi --phase 0 --axis 0,0,1", "--axis replaces --phase"),
        ("task1 --angle pi", "takes --lambda-x and --lambda-y in its place"),
        ("gate.json --angle pi", "--angle does not apply to a sequence file"),
        ("shortest --angle pi --pulses 2 --out gate.json", "no solution found"),
        ("sk1 --angle pi --out gate.txt", "end the name in .json or .csv"),
        ("sk1 --angle pi --format json --out scan.h5", "must not be overwritten"),
        ("sk1 --angle pi --format json --out night-001.sqlite", "must not be overwritten"),
        ("sk1 --angle pi --from-scan a.h5 --spacing 5um", "--from-scan does not apply to sk1"),
        ("sk1 --angle pi --ion 0", "--ion does not apply to sk1"),
        ("best --angle pi --ion 0", "run CalibrateCrosstalk"),
        ("best --angle pi --ion 0 --crosstalk 0.1", "--ion replaces --crosstalk"),
        ("best --angle pi --device-db device_db.py", "--device-db goes with --ion"),
        ("best --angle pi --from-scan a.h5 --spacing 5um --neighbours 0", "below and above"),
        ("shortest(gapless) --angle pi", "gapless needs a pi time: give --pi-time"),
        ("shortest(order=2) --angle pi --order 1", "--order is given twice"),
        ("tailored --angle pi --from-scan a.h5", "needs --spacing"),
        ("tailored --angle pi --crosstalk 0.1 --spacing 5um", "--spacing goes with --from-scan"),
        ("tailored --angle pi --crosstalk 0.1 --from-scan a.h5", "only one"),
        ("tailored --angle pi --from-scan a.h5 --spacing 5um", "no such file"),
    ],
)
def test_bad_input_is_one_message_and_writes_nothing(words, cause, capsys, tmp_path):
    assert main(["design", *words.split()]) == 2
    printed = capsys.readouterr()
    (line,) = printed.err.splitlines()
    assert cause in line
    assert not printed.out
    assert not list(tmp_path.iterdir())

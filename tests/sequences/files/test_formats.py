import csv
import json
from math import pi

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from taskseq_core.errors import InputError
from taskseq_core.sequences import MAX_PULSES, Sequence
from taskseq_core.sequences.files.formats import (
    FORMATS,
    format_sequence,
    from_dict,
    read_sequence,
    to_dict,
    write_sequence,
)

GATE = Sequence([pi / 2, 2 * pi], [0.0, -pi / 2], "gate")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("sequences")


@pytest.fixture(scope="module")
def read(folder):
    def read(text, name="gate.txt", encoding="utf-8"):
        (folder / name).write_bytes(text.encode(encoding))
        return read_sequence(folder / name)

    return read


@settings(derandomize=True, deadline=None, max_examples=100)
@given(
    pulses=st.lists(st.tuples(st.floats(0, 1e9), st.floats(-1e9, 1e9)), max_size=6),
    label=st.text(),
    neighbours=st.lists(st.floats(0, 1), max_size=2),
    pi_time=st.none() | st.floats(1e-9, 1),
)
def test_round_trips_are_exact(read, pulses, label, neighbours, pi_time):
    areas, phases = np.reshape(pulses, (-1, 2)).T
    sequence = Sequence(areas, phases, label, [-value for value in neighbours], neighbours)
    assert from_dict(to_dict(sequence)) == sequence
    assert read(format_sequence(sequence, "json", pi_time=pi_time)) == sequence
    assert read(format_sequence(sequence, "csv", pi_time=pi_time)) == Sequence(
        areas, phases, "gate"
    )


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("name", ["gate.json", "gate.csv"])
def test_the_content_tells_the_format_as_powershell_saves_it(read, format, name):
    sequence = read(format_sequence(GATE, format).replace("\n", "\r\n"), name, "utf-16")
    np.testing.assert_allclose(sequence.areas, GATE.areas, rtol=1e-15)
    np.testing.assert_array_equal(sequence.phases, GATE.phases)


def test_other_programs_read_our_files(tmp_path):
    write_sequence(Sequence(GATE.areas, GATE.phases, "=1+1"), tmp_path / "a.CSV", pi_time=4e-6)
    expected = [[pi / 2, 0, 2e-6, 1], [2 * pi, -pi / 2, 8e-6, 1]]
    assert np.loadtxt(tmp_path / "a.CSV", delimiter=",", skiprows=1).tolist() == expected
    with (tmp_path / "a.CSV").open(encoding="utf-8") as file:
        assert csv.DictReader(file).fieldnames == ["area", "phase", "duration", "format_version"]
    text = format_sequence(GATE, "json", pi_time=4e-6, extra={"area": 7.9, "areas": "not these"})
    assert json.loads(text) == {
        "format_version": 1,
        "label": "gate",
        "areas": [pi / 2, 2 * pi],
        "phases": [0, -pi / 2],
        "pi_time": 4e-6,
        "durations": [2e-6, 8e-6],
        "area": 7.9,
    }


@pytest.mark.parametrize(
    "text",
    [
        '{"areas": [1.5707963267948966, "2pi"], "phases": [0, "-90deg"]}',
        '// mine\n{"Areas_deg": [90, 360,], /* "x", */ "phases/pi": [0, -0.5], "label": null,}',
        '{"name": "gate", "phase": 1, "areas": ["pi/2", "2pi"], "phases": [0, "-pi/2"]}',
        '{"pi_time": "4us", "durations": ["2us", "8us"], "phases": [0, "-pi/2"]}',
        "area,phase\npi/2,0\n2pi,-pi/2\n",
        "[draft] for 90 deg\nPulse;Theta (deg);Phi (deg)\n1;90,0;0\n2;0;45\n3;360;-90\n",
        "\u03b8/\u03c0,\u03d5/\u03c0\n0.5,0\n2,-0.5\n",
        "area,phase,amplitude,detuning (kHz),unit\npi/2,0,0.5,0,rad\n2pi,-pi/2,0.5,0,\n",
        "duration (us),phase,pi time (ns)\n2,0,4000\n8,-pi/2,\n",
        "duration,phase,pi_time\n2,0,4\n8,-pi/2,4\n",
    ],
)
def test_files_written_by_hand(read, text):
    assert read(text) == GATE


def test_a_code_page_matters_only_in_what_is_read(read):
    assert read("Müller\narea (°),phase (°),Länge\n90,0,ä\n360,-90,", encoding="cp1252") == GATE
    with pytest.raises(InputError, match="line 1, column 13: the file is not UTF-8"):
        read('{"label": "Müller", "areas": [1], "phases": [0]}', encoding="cp1252")


@pytest.mark.parametrize(
    "text",
    [
        "name,area (deg),phase (deg)\na,90,0\nb,360,-90\nTotal,450,-90",
        ";area/pi;phase/pi\n1;0,5;0\n2;2;-0,5\nSumme:;2,5;",
        "area,phase,note\npi/2,0,\n2pi,-pi/2,\n2.5pi,0,total",
    ],
)
def test_a_row_that_is_called_a_total_and_is_one_is_left_out(read, text):
    assert read(text) == GATE


def test_a_last_pulse_may_be_as_long_as_all_the_others(read):
    assert len(read("area,phase\n1,0\n1,1\n2,1")) == 3
    assert len(read(format_sequence(Sequence([1, 2, 2, 5], [0, 1, -1, 0]), "csv"))) == 4


@pytest.mark.parametrize("format", FORMATS)
def test_degrees_typed_into_a_programs_file_are_warned_of(read, format, caplog):
    read(format_sequence(Sequence([1], [10 * pi]), format))
    assert not caplog.text
    assert read(format_sequence(Sequence([1], [97.18]), format)).phases == [97.18]
    assert "large for radians" in caplog.text


def test_large_radians_are_read_where_the_file_says_so(read):
    for text in ("area (rad),phase (rad)\n90,90", '{"areas_rad": [90], "phases": ["90rad"]}'):
        assert read(text) == Sequence([90], [90], "gate")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("area,phase\n1,0\n90,0\n", "line 3, column 1: area '90' has no unit, and is large"),
        ('{"areas": [90, 360], "phases": [0, 97]}', "'areas', value 1: .* is large for radians"),
        ('{"areas": ["pi"], "phases": [30]}', "'phases', value 1: phase 30.0 has no unit"),
        ('{"areas (deg)": [10], "phases": [10]}', "'areas .deg.' is not in radians"),
        ('{"note": "in degrees", "areas": [10], "phases": [0]}', "'note' speaks of another unit"),
        ("name,area,phase\na,1,0\nb,2,1\nTotal,4,0", "line 4: 'Total' looks like a row of totals"),
        ("name,area,phase\na,1,0\nb,2,1\nAverage,1.5,.5", "line 4: 'Average' looks like a row of"),
        ("name,area,phase\na,1,0\nb,2,1\nsum,3,1\nc,1,0", "line 4: 'sum' looks like a row of"),
        ("pulse,area,phase\n1,1,0\n2,2,1\n,3,0", "line 4, column 2: .* looks like the total"),
        ("area,phase\n1,0\n2,1\n3,", "line 4, column 1: this row looks like the total"),
        ("area,phase\n1,0\n2,1\n2,-1\n5,0", "line 5, column 1: this row looks like the total"),
        ("area,phase\npi,0\npi,30\n", "line 3, column 2: phase '30' has no unit"),
        ("area (deg),phase\n90,0\n360,1.5\n", "line 3, column 2: .*'area .deg.' is not in radians"),
        ("Angles in degrees\narea,phase\n10,0\n", "line 3, column 1: .* line 1 speaks of another"),
        ("# units of pi\narea,phase\n0.5,0\n", "line 3, column 1: .* line 1 speaks of another"),
        ("area,phase,unit\n10,0,deg\n", "line 2, column 3: a unit cannot be given here"),
        ("pulse,area,phase\n2,1,0\n1,2,0\n", "line 3, column 1: pulse 1 comes after pulse 2"),
        ("area,phase,detuning\n1,0,0\n1,0,5\n", "line 3, column 3: the detuning is '5'"),
        ("area,phase,amplitude\n1,0,1\n1,0,0.5\n", "line 3, column 3: the amplitude varies"),
        ("area,phase,duration\n1,0,1\n2,0,3\n", "line 2, column 3: .* not in proportion"),
        ("duration (us),phase\n1,0\n", "line 1, column 1: .* without a pi time"),
        ("duration (us),phase,pi_time\n1,0,5\n", "line 1, column 3: 'pi_time' has no unit"),
        ("duration,phase,pi_time\n1,0,5\n1,0,6\n", "line 3, column 3: .* same in every row"),
        ("duration,phase,pi_time\n1,0,0\n", "line 2, column 3: the pi time must be positive"),
        ("duration,phase,pi_time\n-1,0,5\n", "line 2, column 1: a duration cannot be negative"),
        ("area,duration\n1,1\n", "no `phase` column"),
        ("new,format_version\n1,2\n", "line 2, column 2: format version 2 is newer"),
        ('{"format_version": 2, "pulses": []}', "format version 2 is newer.*upgrade"),
        ('{"format_version": 0.5, "areas": [1], "phases": [0]}', "no format version 0.5"),
        ('{"areas": [1],\n "phases": [0', "line 2, column 14: not valid JSON"),
        ('{"areas": [1], "areas": [2], "phases": [0]}', "'areas' is given twice"),
        ('{"areas": [1]}', 'no list "phases"'),
        ('{"areas": 1, "phases": 0}', 'no list "areas"'),
        ('{"areas": [], "phases": []}', "has no pulses"),
        ('{"areas": [1, 2], "phases": [0]}', "'phases': its length is 1, but that of 'areas' is 2"),
        ('{"areas": [1, NaN], "phases": [0, 0]}', "'areas', value 2: .*finite, not NaN"),
        ('{"areas": [true], "phases": [0]}', "'areas', value 1: .* must be a number"),
        ('{"areas": [[1]], "phases": [0]}', "'areas', value 1: .* must be a number"),
        ('{"areas": [1], "phases": [0], "detuning": 5}', "'detuning': the detuning is 5"),
        ('{"areas": [1e10], "phases": [0]}', "area is at most"),
        ('{"areas": [90], "phases": [0], "units": "deg"}', "a unit cannot be given here"),
        ('{"areas": [1], "phases": [0], "label": 5}', "a label must be text"),
        ("[[1, 0]]", "must be one JSON object"),
        pytest.param("[" * 200_000, "nested too deeply", id="nested"),
        pytest.param(f'{{"areas": [{"9" * 5000}], "phases": [0]}}', "finite", id="digits"),
    ],
)
def test_refusals_name_the_file_and_the_cause(read, text, message):
    with pytest.raises(InputError, match=rf"gate\.txt.*{message}"):
        read(text)


@pytest.mark.parametrize("format", FORMATS)
def test_the_longest_sequence_reads(read, format):
    longest = Sequence(np.ones(MAX_PULSES), np.zeros(MAX_PULSES))
    assert read(format_sequence(longest, format)).area == pytest.approx(MAX_PULSES)


def test_one_pulse_more_is_refused():
    with pytest.raises(InputError, match="10,001 values, and the limit is 10,000"):
        from_dict({"areas": [1] * (MAX_PULSES + 1), "phases": [0] * (MAX_PULSES + 1)})


def test_a_bad_request_leaves_the_file_alone(tmp_path):
    path = tmp_path / "gate.txt"
    path.write_text("mine", encoding="utf-8")
    for options, message in [
        ({}, r"end the name in \.json or \.csv"),
        ({"format": "xml"}, "unknown format 'xml'"),
        ({"format": "csv", "pi_time": 0}, "the pi time must be"),
    ]:
        with pytest.raises(InputError, match=message):
            write_sequence(GATE, path, **options)
    assert path.read_text(encoding="utf-8") == "mine"


KEYS = "areas phases durations pi_time label z_phases crosstalk format_version units detuning"
QCTRL_KEYS = "rabi_rates azimuthal_angles amplitude_x amplitude_y maximum_rabi_rate"
VALUES = st.none() | st.booleans() | st.floats() | st.sampled_from([0, 1, 1, "", "pi", "5us", {}])


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    format=st.sampled_from(["json", "qctrl-json"]),
    edits=st.dictionaries(
        st.sampled_from(f"{KEYS} {QCTRL_KEYS}".split()),
        VALUES | st.lists(VALUES, max_size=3),
        max_size=3,
    ),
)
def test_any_edit_gives_a_sequence_or_one_message(read, format, edits):
    fields = json.loads(format_sequence(GATE, format, pi_time=1e-6)) | edits
    try:
        assert np.isfinite(read(json.dumps(fields)).propagator()).all()
    except InputError as error:
        assert "gate.txt" in str(error)
        assert "\n" not in str(error)

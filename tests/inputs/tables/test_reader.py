import csv
import io
from math import pi

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from taskseq_core.errors import InputError
from taskseq_core.inputs.columns import Field, find_column
from taskseq_core.inputs.quantities import ANGLE
from taskseq_core.inputs.tables.reader import parse_table

FIELDS = (Field({"area"}, ANGLE), Field({"phase"}, ANGLE))
FUZZ = settings(derandomize=True, deadline=None, max_examples=300)


def is_header(headings):
    return all(any(map(field.matches, headings)) for field in FIELDS)


def read(text):
    columns = parse_table(text, "t.csv", is_header, "area,phase").columns
    return [find_column(columns, field).values(ANGLE) for field in FIELDS]


SAME_TABLE = {
    "plain": "area,phase\n1.5,-0.25\n3,2.125\n",
    "no last newline": "area,phase\n1.5,-0.25\n3,2.125",
    "semicolons": "area;phase\n1,5;-0,25\n3;2,125\n",
    "semicolons and points": "area;phase\n1.5;-0.25\n3;2.125\n",
    "tabs": "area\tphase\n1,5\t-0,25\n3\t2,125\n",
    "comma and tab": "area,\tphase\n1.5,\t-0.25\n3,\t2.125\n",
    "aligned": "area (rad)   phase (rad)\n  1.5   -0.25\n  3      2.125\n",
    "quoted commas": '"area","phase"\n"1,5","-0,25"\n"3","2,125"\n',
    "case and spaces": " AREA , Phase \n 1.5 , -0.25 \n3,\u00a02.125\u200b\n",
    "other order": "phase,area\n-0.25,1.5\n2.125,3\n",
    "titles": "Area, phase\nsaved 2026-01-02 10:00, v2\n\narea,phase\n1.5,-0.25\n3,2.125\n",
    "title with a quote": '"A 2 inch table\narea,phase\n1.5,-0.25\n3,2.125\n',
    "separator line": "sep=;\narea;phase\n1.5;-0.25\n3;2.125\n",
    "blank rows": "\n,,\narea,phase,\n\n1.5,-0.25,\n,,\n  \n3,2.125,,\n\n",
    "comments": '# area, phase\narea,phase\n# area, phase\n1.5,-0.25\n# "x\n#9,9\n3,2.125\n',
    "numpy": "# area phase\n1.500e+00 -2.5e-01\n3.0e+00 2.125e+00\n",
    "pandas": ",area,phase\n0,1.5,-0.25\n1,3,2.125\n",
    "row numbers": "#,area,phase\n1,1.5,-0.25\n2,3,2.125\n",
    "notes": 'area,phase,note\n1.5,-0.25,"two\nlines, 1,2"\n3,2.125\n',
    "markdown": "```\n| area | phase |\n| --- | --: |\n| 1.5 | -0.25 |\n| 3 | 2.125 |\n```\n",
    "kept as text": 'area,phase\n\'1.5,="-0.25"\n3,2.125\n',
    "typographic": "area\uff08rad\uff09,phase\n\uff11.5,\u22120.25\n+3,2.125\n",
}


@pytest.mark.parametrize("text", SAME_TABLE.values(), ids=SAME_TABLE)
def test_tables_read_alike_however_they_are_saved(text):
    assert read(text) == [[1.5, 3.0], [-0.25, 2.125]]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *[(f"area{unit}", "90") for unit in (" (deg)", "[Degrees]", "/deg", "_deg", " in deg")],
        *[(f"area{unit}", "90") for unit in ("°", " (°)", " (in degrees)")],
        *[(f"area{unit}", "0.5") for unit in ("/pi", " (\u03c0)", " (units of pi)", " (x pi)")],
        *[(f"area{unit}", "0.25") for unit in (" (turns)", "/2pi", " / (2pi)")],
        ("area (deg)", "90°"),
        ("area (rad)", "pi/2"),
        ("area", "90 deg"),
    ],
)
def test_units_in_the_heading_or_the_cell(heading, cell):
    assert read(f"{heading},phase\n{cell},0")[0] == [pi / 2]


def test_units_in_a_row_of_their_own():
    assert read("area,phase\ndeg,[pi]\n90,1") == [[pi / 2], [pi]]
    assert read("area,phase\npi,pi\n1,1") == [[pi, 1], [pi, 1]]


@pytest.mark.parametrize(
    ("rows", "areas"),
    [
        ("area;phase\n1,080;0", [1.08]),
        ("area;phase\n1.080;0", [1.08]),
        ("area;phase\n1.080;0\n1.080,5;0", [1080, 1080.5]),
        ('area,phase\n"1,080",0\n"1,080.5",0', [1080, 1080.5]),
        ("area;phase\n1 080,5;0\n1'080.5;0", [1080.5, 1080.5]),
        ("area;phase\n1,080;2.5e-06\n1,5;0", [1.08, 1.5]),
    ],
)
def test_other_cells_settle_a_doubtful_mark(rows, areas):
    assert read(rows)[0] == areas


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n\n", "is empty"),
        ("area,phase\n", "no rows"),
        ("title\n1.5,0\n3,1\n", "line 2, column 1: found no header"),
        ("area,phase\n1,5,0,25\n", "line 2, column 3: '0' has no heading.*semicolons"),
        ('area,phase\n"1,080",0\n', "line 2, column 1: '1,080' is ambiguous"),
        ("area\tphase\n1,080\t0\n", "line 2, column 1: '1,080' is ambiguous"),
        ("area;phase\n1.080;0,5\n", "line 2, column 1: '1.080' is ambiguous"),
        ("area;phase\n1.080;1,080\n", "line 2, column 1: '1.080' is ambiguous"),
        ("area,phase\n1,(0.5)\n", "line 2, column 2: .* may be negative"),
        ("title\n\narea,phase\n1,0\n\n2\n", "line 6, column 2: the value is empty"),
        ('note,area,phase\n"a\nb",1,0\nc,1,x\n', "line 4, column 3: the value 'x' is not an angle"),
        ("area,phase\n1,0\nNaN,0\n", "line 3, column 1: .*finite"),
        ("area,phase\n1,0\n#DIV/0!,0\n", "line 3, column 1: the value '#DIV/0!'"),
        ("area,phase\n1,0\n#N/A,#N/A\n", "line 3, column 1: the value '#N/A'"),
        ("area,phase\n1,0\n####,0\n", "line 3, column 1: the value '####'"),
        ("area,phase\n1,0\n=1+1,0\n", "line 3, column 1: the value '=1"),
        ("note,area,phase\na,1,0\nnote,area,phase\nb,2,0\n", "line 3, column 2"),
        ('area,phase,note\n1,0,"open\n2,0,\n', "line 2, column 3: a quotation mark is not closed"),
        ("area,phase,Area\n1,0,2\n", "line 1, column 3: 'Area' gives the same thing as 'area'"),
        ("area (us),phase\n1,0\n", "line 1, column 1: 'us' .* not a unit for an angle"),
        ("area (deg),phase\npi/2,0\n", "line 2, column 1: 'pi/2' is not in the unit"),
        ("area (deg),phase\nrad,rad\n1,0\n", "line 2, column 1: .* has a unit already"),
        ("area_\ufffd,phase\n1,0\n", "line 1, column 1: the file is not UTF-8"),
        ("area,phase\n1\ufffd,0\n", "line 2, column 1: the file is not UTF-8"),
    ],
)
def test_what_is_unclear_is_refused_with_its_place(text, message):
    with pytest.raises(InputError, match=rf"^t\.csv.*{message}"):
        read(text)


def test_limits():
    assert len(read("area,phase\n" + "1,0\n" * 10_000)[0]) == 10_000
    for text, limit in [
        ("area,phase\n" + "1,0\n" * 10_001, "10,000 rows"),
        ("area,phase" + ",x" * 1023 + "\n1,0", "1,024 columns"),
        ("area,phase" + ",x" * 998 + "\n1,0" * 1001, "1,000,000 cells"),
        ("area,phase" + "\n" * 100_001, "100,000 lines"),
        ("area,phase\n" + "1" * 100_001, "100,000 characters"),
    ]:
        with pytest.raises(InputError, match=f"limit of {limit}"):
            read(text)


PIECES = [*",;\t| \n\n\"'#%-.()=", "area", "phase", "deg", "(deg)", "pi", "1", "250", "1e999", "x"]


@FUZZ
@given(
    st.sampled_from(["", "area,phase\n", "area;phase;x\n", "# area phase\n"]),
    st.lists(st.sampled_from(PIECES), max_size=25).map("".join) | st.text(),
)
def test_any_text_gives_a_table_or_one_message(header, body):
    try:
        areas, phases = read(header + body.replace("\r", "\n"))
    except InputError as error:
        assert str(error).startswith("t.csv")
        assert "\n" not in str(error)
    else:
        assert len(areas) == len(phases) > 0


NUMBERS = st.floats(-1e6, 1e6) | st.integers(-9999, 9999).map(lambda number: number / 1000)


@FUZZ
@given(
    st.lists(
        st.tuples(NUMBERS, NUMBERS, st.text(',;\t"\n ab', max_size=5)), min_size=1, max_size=5
    ),
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", "."), ("|", ".")]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_whatever_the_csv_module_writes_comes_back(rows, style, quoting):
    delimiter, mark = style
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator="\n")
    writer.writerow(["area", "phase", "note"])
    for area, phase, note in rows:
        writer.writerow([repr(area).replace(".", mark), repr(phase).replace(".", mark), note])
    assert read(text.getvalue()) == [[row[0] for row in rows], [row[1] for row in rows]]

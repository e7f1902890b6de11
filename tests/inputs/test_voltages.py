import numpy as np
import pytest

from taskseq_core.errors import InputError
from taskseq_core.inputs.voltages import read_voltage_table


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        path = tmp_path / "voltages.csv"
        path.write_bytes(text.encode(encoding))
        return read_voltage_table(path)

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("position (um),E1,E2\n-20,0.5,-1.25\n20.5,1,2\n", "utf-8"),
        ("Position, Müller\r\nPosition [\u00b5m];E1;E2\r\n-20;0,5;-1,25\r\n20,5;1;2", "cp1252"),
        ("E1 (V)\tPOSITION (MM)\tE2 (mV)\r\n1\t0.0205\t2000\r\n0.5\t-0.02\t-1250\r\n", "utf-16"),
        ("z_um,E1_mV,E2_V\n-20,500,-1.25\n20.5,1000,2\n", "utf-8-sig"),
        ("position,E1,E2\num,mV,V\n-20,500,-1.25\n20.5,1000,2\n", "utf-8"),
        ("position,E1,E2\n-20um,500 mV,-1.25\n20500nm,1V,2\n", "utf-8"),
        ("index,position/um,E1,E2,Remarks\n0,-20,0.5,-1.25,checked\n1,20.5,1,2,\n", "utf-8"),
    ],
    ids=["plain", "german", "descending", "suffixes", "unit row", "cell units", "remarks"],
)
def test_tables_read_alike(read, text, encoding):
    table = read(text, encoding)
    assert table.positions.tolist() == [-20e-6, 20.5e-6]
    assert table.voltages.tolist() == [[0.5, -1.25], [1.0, 2.0]]
    assert table.electrodes == ("E1", "E2")


def test_electrodes_keep_names_that_look_like_something_else(read):
    table = read("z (um),X,comp_H,comp_V\n0,1,2,3\n1,1,2,3\n")
    assert table.electrodes == ("X", "comp_H", "comp_V")
    assert read("position (um),1,2\n0,1,2\n1,1,2\n").electrodes == ("1", "2")


def test_a_table_that_numpy_saved(tmp_path):
    values = np.column_stack([np.arange(9.0), np.random.default_rng(1).normal(size=(9, 46))])
    header = " ".join(["position_m", *(f"E{number}" for number in range(46))])
    np.savetxt(tmp_path / "table.txt", values, header=header)
    table = read_voltage_table(tmp_path / "table.txt")
    np.testing.assert_array_equal(table.positions, values[:, 0])
    np.testing.assert_array_equal(table.voltages, values[:, 1:])
    assert not table.voltages.flags.writeable


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("position,E1\n0,1\n20,2\n", "line 3, column 1: position '20' has no unit"),
        ("position,E1\n10um,1\n20,2\n", "line 3, column 1: position '20' has no unit"),
        ("position (um),E1\n1,1\n2,2\n1.0,3\n", "line 4, column 1: .* twice"),
        ("position (um),E1\n1,1\n", "two positions or more"),
        ("position (um),notes\n1,a\n2,b\n", "no electrode column"),
        ("E1,E2\n1,1\n2,2\n", "found no header.*position"),
        ("x (um),z (um),E1\n1,1,1\n2,2,2\n", "line 1, column 2: .* same thing"),
        ("position (um),E1,e1 (V)\n1,1,1\n2,2,2\n", "line 1, column 3: .* two columns"),
        ("position (um),E1,axial (MHz)\n1,1,1\n2,2,2\n", "column 3: 'MHz' .* not a unit"),
        ("position (um),E1,,E3\n1,1,1,1\n2,2,2,2\n", "line 2, column 3: .* no heading"),
        ("position (um),left,right\n1,,1\n2,,2\n", "line 2, column 2: the value is empty"),
        ("position (um),left,right\n1,open,1\n2,open,2\n", "line 2, column 2: the value 'open'"),
        ("position (um),left,right\n1,1,GND\n2,2,GND\n", "line 2, column 3: the value 'GND'"),
        ("position (um),left,right\n1,1,nan\n2,2,nan\n", "line 2, column 3: .*finite"),
        ("All in mV\nposition (um),E1\n1,1\n2,2\n", "line 2, column 2: .* line 1 speaks of milli"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)

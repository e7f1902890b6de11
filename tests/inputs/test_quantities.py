import math
import subprocess
import sys
from math import pi

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from taskseq_core.errors import InputError
from taskseq_core.inputs import (
    parse_angle,
    parse_frequency,
    parse_length,
    parse_list,
    parse_number,
    parse_time,
)

PARSERS = [parse_angle, parse_time, parse_length, parse_frequency, parse_number]
MICRO, MU, PI, MINUS = "\u00b5", "\u03bc", "\u03c0", "\u2212"
FUZZ = settings(derandomize=True, deadline=None, max_examples=400)


@pytest.mark.parametrize(
    ("parser", "text", "value"),
    [
        (parse_angle, "pi/2", pi / 2),
        (parse_angle, "0.37pi", 0.37 * pi),
        (parse_angle, "3*pi/4", 3 * pi / 4),
        (parse_angle, " 3 PI / 4 rad ", 3 * pi / 4),
        (parse_angle, "(3/4)pi", 0.75 * pi),
        (parse_angle, "pi*0.5", pi / 2),
        (parse_angle, "1/(2pi)", 1 / (2 * pi)),
        (parse_angle, "pi - 1e-3", pi - 1e-3),
        (parse_angle, "1+2*3-4/8", 6.5),
        (parse_angle, "-pi", -pi),
        (parse_angle, f"{MINUS}{PI}/2", -pi / 2),
        (parse_angle, "90deg", pi / 2),
        (parse_angle, "360 Degrees", 2 * pi),
        (parse_angle, "-180°", -pi),
        (parse_angle, "\uff19\uff10deg", pi / 2),
        (parse_angle, "0.25 turns", pi / 2),
        (parse_angle, "3mrad", 3e-3),
        (parse_angle, "1.5", 1.5),
        (parse_angle, 2, 2.0),
        (parse_angle, np.float32(0.5), 0.5),
        (parse_time, "5us", 5e-6),
        (parse_time, f"5 {MICRO}s", 5e-6),
        (parse_time, f"5\u00a0{MU}s", 5e-6),
        (parse_time, "5*us", 5e-6),
        (parse_time, "1.27us", 1.27e-6),
        (parse_time, "-80 NS", -80e-9),
        (parse_time, "1e3ns", 1e-6),
        (parse_time, "2.5 ms", 2.5e-3),
        (parse_time, "5e-6", 5e-6),
        (parse_time, "20 minutes", 1200.0),
        (parse_time, "8h", 28800.0),
        (parse_time, "1h 30min", 5400.0),
        (parse_length, "22.1um", 22.1e-6),
        (parse_length, "5 microns", 5e-6),
        (parse_length, "729nm", 729e-9),
        (parse_length, "0.1 mm", 1e-4),
        (parse_frequency, "80MHz", 80e6),
        (parse_frequency, "80 MHZ", 80e6),
        (parse_frequency, "-1.5 khz", -1500.0),
        (parse_number, "5%", 0.05),
        (parse_number, "1/4", 0.25),
        (parse_number, ".5E-1", 0.05),
    ],
)
def test_reads_to_the_last_bit(parser, text, value):
    result = parser(text)
    assert result == value
    assert type(result) is float


@pytest.mark.parametrize(
    ("parser", "text", "cause"),
    [
        (parse_angle, "", "is empty"),
        (parse_angle, "nan", "finite, not 'nan'"),
        (parse_time, "-Infinity us", "finite"),
        (parse_angle, math.nan, "finite, not NaN"),
        (parse_angle, math.inf, "finite, not inf"),
        (parse_angle, "1e999", "too large"),
        (parse_angle, "1/1e999", "too large"),
        (parse_time, "1e308h", "too large"),
        pytest.param(parse_angle, 10**400, "too large", id="huge integer"),
        (parse_angle, "pi/0", "divides by zero"),
        (parse_angle, "3/4pi", "ambiguous"),
        (parse_angle, "pi/2 deg", "both pi and a unit"),
        (parse_angle, "1,5", "decimal point"),
        (parse_angle, "1 5", "not an angle"),
        (parse_angle, "pi2", "not an angle"),
        (parse_angle, "10²", "not an angle"),
        (parse_angle, "1_000", "not an angle"),
        (parse_angle, "9**9**9", "not an angle"),
        (parse_angle, "abs(-1)", "not an angle"),
        (parse_angle, "deg", "not an angle"),
        (parse_angle, "5us", "not an angle"),
        (parse_angle, "(" * 199, "not an angle"),
        (parse_angle, "1" * 201, "longer than 200"),
        (parse_angle, True, "must be an angle"),
        (parse_angle, None, "must be an angle"),
        (parse_angle, 1j, "must be an angle"),
        (parse_time, "5m", "not a time"),
        (parse_time, "30min 1h", "not a time"),
        (parse_time, "1h30", "not a time"),
        (parse_time, "22:00", "not a time"),
        (parse_frequency, "80mhz", "not a frequency"),
        (parse_frequency, "80 mHz", "not a frequency"),
        (parse_number, "5us", "not a number"),
    ],
)
def test_refuses_by_name(parser, text, cause):
    with pytest.raises(InputError, match=f"^--thing .*{cause}"):
        parser(text, "--thing")


def test_lists():
    assert parse_list("pi/2, 180deg,1,", parse_angle) == [pi / 2, pi, 1.0]
    assert parse_list("[0.1, 20%]") == [0.1, 0.2]
    assert parse_list(["5us", 1], parse_time) == [5e-6, 1.0]
    assert parse_list(np.array([1, 2])) == [1.0, 2.0]
    assert parse_list(0.3) == [0.3]
    with pytest.raises(InputError, match=r"crosstalk \(value 2\) is empty"):
        parse_list("0.1,,0.3", parse_number, "crosstalk")
    with pytest.raises(InputError, match="crosstalk is empty"):
        parse_list(" ", parse_number, "crosstalk")
    with pytest.raises(InputError, match="limit is 100,000"):
        parse_list("1," * 100_001)


WORDS = f"0 1 9 . e E e400 + - * / ( ) , % pi {PI} deg rad us {MICRO}s h min m Hz M nan inf °"


@FUZZ
@given(st.lists(st.sampled_from([*WORDS.split(), " ", "\n"]), max_size=9).map("".join) | st.text())
def test_any_text_gives_a_finite_number_or_one_short_message(text):
    for parser in PARSERS:
        try:
            assert math.isfinite(parser(text))
        except InputError as error:
            assert "\n" not in str(error)
            assert len(str(error)) < 200


@FUZZ
@given(st.floats(-1e9, 1e9), st.integers(-99, 99), st.integers(1, 99), st.sampled_from(["", " "]))
def test_written_values_come_back(value, numerator, denominator, gap):
    assert parse_angle(repr(value)) == value
    assert parse_angle(f"{value!r}{gap}deg") == pytest.approx(math.radians(value), rel=1e-15)
    assert parse_angle(f"{numerator}*pi{gap}/{gap}{denominator}") == numerator * pi / denominator
    assert parse_time(f"{value:.6f}{gap}us") == float(f"{value:.6f}e-6")


def test_importing_the_parsers_does_not_import_numpy():
    code = "import sys, taskseq_core.inputs; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0

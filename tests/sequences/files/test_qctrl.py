import json
from math import cos, pi, sin

import numpy as np
import pytest

from taskseq_core.errors import InputError
from taskseq_core.sequences import Sequence
from taskseq_core.sequences.files.formats import format_sequence, read_sequence

# Three segments at 2 pi x 250 kHz, where a pi pulse lasts 2 us.
AREAS, PHASES = [pi / 2, pi, 3 * pi], [0.4, -2.0, 3.0]
COMMON = {"detuning": [0.0] * 3, "duration": [1e-6, 2e-6, 6e-6], "maximum_rabi_rate": 5e5 * pi}
CYLINDRICAL = COMMON | {"rabi_rates": [1.0] * 3, "azimuthal_angles": PHASES}
DOCUMENTED = COMMON | {"rabi_rate": [1.0] * 3, "azimuthal_angle": PHASES}
CARTESIAN = COMMON | {"amplitude_x": [*map(cos, PHASES)], "amplitude_y": [*map(sin, PHASES)]}
HALF_POWER = CYLINDRICAL | {"rabi_rates": [0.5] * 3, "maximum_rabi_rate": 1e6 * pi}


def as_csv(fields):
    names = sorted(name for name, value in fields.items() if value is not None)
    rows = zip(*(np.broadcast_to(fields[name], 3).tolist() for name in names), strict=True)
    return "".join(",".join(map(str, row)) + "\r\n" for row in (names, *rows))


def as_german_csv(fields):
    return as_csv(fields).replace(",", ";").replace(".", ",").replace("_", " ").title()


@pytest.fixture(params=[json.dumps, as_csv, as_german_csv])
def read(request, tmp_path):
    def read(fields):
        (tmp_path / "control").write_bytes(request.param(fields).encode())
        return read_sequence(tmp_path / "control")

    return read


@pytest.mark.parametrize("fields", [CYLINDRICAL, DOCUMENTED, CARTESIAN, HALF_POWER])
def test_both_coordinates_and_both_spellings(read, fields):
    sequence = read(fields)
    np.testing.assert_allclose(sequence.areas, AREAS, rtol=1e-15)
    np.testing.assert_allclose(sequence.phases, PHASES, rtol=1e-15)


def test_rounded_amplitudes_are_still_one_amplitude(read):
    rounded = {
        name: np.round(CARTESIAN[name], 4).tolist() for name in ("amplitude_x", "amplitude_y")
    }
    np.testing.assert_allclose(read(CARTESIAN | rounded).areas, AREAS, rtol=1e-4)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (CYLINDRICAL | {"detuning": [0, 3e4, 0]}, "(line 3, column 2|value 2): the detuning is"),
        (
            CYLINDRICAL | {"rabi_rates": [1, 1, 0.8]},
            "(line 4, column 5|value 3): the amplitude var",
        ),
        (CYLINDRICAL | {"rabi_rates": [1, 0, 1]}, "amplitude varies, from 1 to 0"),
        (CARTESIAN | {"amplitude_y": [0, 0, 0]}, "amplitude varies"),
        (CYLINDRICAL | {"rabi_rates": [5e5] * 3}, "a fraction of maximum_rabi_rate"),
        (CYLINDRICAL | {"rabi_rates": [-1] * 3}, "must be from 0 to 1"),
        (CYLINDRICAL | {"duration": [1e-6, -1e-6, 1e-6]}, "cannot be negative"),
        (CYLINDRICAL | {"maximum_rabi_rate": 0}, "must be positive"),
        (CYLINDRICAL | {"maximum_rabi_rate": None}, "has no `maximum_rabi_rate`"),
        (CYLINDRICAL | {"maximum_rabi_rate": None, "maximum_rabi_rate (Hz)": 1e5}, "rad/s"),
        (CARTESIAN | {"amplitude_y": None}, "has no `amplitude_y`"),
        (CARTESIAN | CYLINDRICAL, "both Cartesian and cylindrical"),
    ],
)
def test_what_cannot_be_played_is_refused_by_name(read, fields, message):
    with pytest.raises(InputError, match=message):
        read(fields)


def test_we_write_what_open_controls_writes():
    sequence = Sequence(AREAS, PHASES, "mine")
    fields = json.loads(format_sequence(sequence, "qctrl-json", pi_time=2e-6))
    assert fields.pop("name") == "mine"
    assert fields.keys() == CYLINDRICAL.keys()
    for name, value in CYLINDRICAL.items():
        assert fields[name] == pytest.approx(value, rel=1e-15, abs=0)
    text = format_sequence(sequence, "qctrl-csv", pi_time=2e-6)
    assert text.splitlines() == as_csv(fields).splitlines()


@pytest.mark.parametrize("format", ["qctrl-csv", "qctrl-json"])
def test_the_identity_comes_back(tmp_path, format):
    (tmp_path / "none").write_text(format_sequence(Sequence([], []), format), encoding="utf-8")
    assert len(read_sequence(tmp_path / "none")) == 0

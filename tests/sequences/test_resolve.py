import contextlib
from dataclasses import replace
from math import pi

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from taskseq_core import InputError, design
from taskseq_core.sequences.files.formats import write_sequence
from taskseq_core.sequences.resolve import needs_lab, resolve_sequences


@pytest.mark.parametrize(
    ("entry", "family", "options"),
    [
        ("SK1", "sk1", {}),
        ("task1_tmin( corpse )", "task1-tmin", {"corpse": True}),
        ("nb1 (phase=90deg, corpse=False,)", "nb1", {"phase": pi / 2}),
        ("sk1(angle=(pi/4), axis=(0,1,1))", "sk1", {"angle": pi / 4, "axis": (0, 1, 1)}),
        (
            "task1(lambda-x=0.4, lambda_y='0.3')",
            "task1",
            {"angle": None, "lambda_x": 0.4, "lambda_y": 0.3},
        ),
        ("shortest", "shortest", {}),
        ("shortest(gapless)", "shortest", {"pi_time": 2e-6}),
        (
            "tailored(crosstalk=[0.3,0.1], free_z)",
            "tailored",
            {"crosstalk": [0.3, 0.1], "free_z": True},
        ),
    ],
)
def test_an_entry_is_its_design_under_the_label_that_was_written(entry, family, options):
    plain, sequence = resolve_sequences(f" simple,{entry} ,", pi, pi_time=2e-6)
    assert plain == design("simple", pi)
    assert sequence == replace(design(family, **{"angle": pi} | options), label=entry)
    given = {"angle": None if "angle" in options else pi, "pi_time": options.get("pi_time")}
    assert replace(design(entry, **given), label=entry) == sequence


@pytest.mark.parametrize(
    ("name", "entry", "options"),
    [
        ("mine.json", "mine.json", {}),
        ("my gate (2).csv", "my gate (2).csv", {}),
        ("a,b.json", '"a,b.json"', {}),
        ("gates/mine.json", "gates/mine.json(corpse, phase=1)", {"corpse": True, "phase": 1}),
    ],
)
def test_a_file_is_found_in_the_folder(tmp_path, name, entry, options):
    write_sequence(design("nb1", 1.0), tmp_path / name)
    (sequence,) = resolve_sequences(entry, pi, folder=tmp_path)
    assert sequence == replace(design("nb1", 1.0, **options), label=entry)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (" , ", "sequences is empty"),
        ([1], "must be text"),
        (["a,b.json"], "a,b.json: no such file"),
        ("sk1, sk2", "unknown family 'sk2'"),
        ("absent.json", "absent.json: no such file"),
        ("absent.json(order=2)", "order does not apply to a sequence file"),
        ("sk1(corpse", "lacks a closing '\\)'"),
        ("sk1)", "stray"),
        ("sk1(order=2)", "in 'sk1\\(order=2\\)': order does not apply"),
        ("sk1(corpse, corpse)", "given twice"),
        ("sk1(phase)", "phase must be an angle"),
        ("sk1(gapless)", "gapless does not apply to sk1"),
        ("shortest(gapless)", "needs a pi time"),
        ("shortest(pi_time=5us)", "write `gapless`"),
        ("tailored(crosstalk=0.1,0.3)", "list in square brackets"),
        ("sk1(phase=__import__('os').getpid())", "is not an angle"),
        ("sk1," * 101, "the limit is 100"),
        ("(" * 10**6, "longer than"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_mistake_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        resolve_sequences(text, pi)


def test_a_lists_item_is_split_unless_it_names_a_file(tmp_path):
    for name in ("sk1, new.json", "1) old.json"):
        write_sequence(design("nb1", pi), tmp_path / name)
    entries = ["simple, sk1", "sk1, new.json", "sk1, new.json(corpse)", "1) old.json"]
    found = resolve_sequences(entries, pi, folder=tmp_path)
    assert [gate.label for gate in found] == ["simple", "sk1", *entries[1:]]
    assert [len(gate) for gate in found] == [1, 3, 4, 12, 4]


def test_a_bare_best_takes_the_labs_numbers():
    lab = {"crosstalk": [0.05], "coherence_time": 0.01, "free_z": True}
    entries = ["best", "best(free_z=false, crosstalk=0)"]
    bare, own = resolve_sequences(entries, 1.0, pi_time=5e-6, lab_options=lab)
    assert bare == design("best", 1.0, pi_time=5e-6, **lab)
    assert len(own) == 1
    assert [*map(needs_lab, [*entries, "sk1", "best(free_z)"])] == [True, False, False, True]
    with pytest.raises(InputError, match="order does not apply to best"):
        needs_lab("best(order=2)")


@pytest.mark.parametrize(
    ("entry", "angle", "warning"),
    [
        ("simple, sk1", "90", "For degrees write 90deg"),
        ("simple", -22.5, "For degrees write -22.5deg"),
        ("simple(phase=45)", pi, "phase 45 is read as radians"),
        ("simple, sk1", "90rad", ""),
        ("simple, sk1", 10 * pi, ""),
        ("half.json", pi, "half.json makes another gate than the scan's angle of 1 pi"),
        ("tilted.json", pi / 2, "45 degrees out of the X-Y plane"),
        ("task1(lambda_x=0.4, lambda_y=0.3)", pi, "makes another gate"),
        ("half.json, sk1(angle=1)", -pi / 2, ""),
        ("half.json", 3 * pi / 2, ""),
        ("best", pi, "No crosstalk is calibrated"),
    ],
)
def test_a_likely_slip_is_warned_of_once(tmp_path, caplog, entry, angle, warning):
    write_sequence(design("sk1", pi / 2, 1.0), tmp_path / "half.json")
    write_sequence(design("sk1", pi / 2, axis=(1, 0, 1)), tmp_path / "tilted.json")
    resolve_sequences(entry, angle, folder=tmp_path)
    assert [warning in message for message in caplog.messages] == [True] * bool(warning)


WORDS = [*"()[],= \"'.-/\0\n1", "sk1", "task1", "corpse", "phase", "axis", "lambda_x", "pi", "json"]


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from(WORDS), max_size=10).map("".join))
def test_any_text_is_read_or_refused(text):
    with contextlib.suppress(InputError):
        assert all(sequence.label in text for sequence in resolve_sequences(text, 1.0))

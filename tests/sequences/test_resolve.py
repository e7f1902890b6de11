import contextlib
from dataclasses import replace
from math import pi

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from taskseq_core import InputError, design
from taskseq_core.sequences.files.formats import write_sequence
from taskseq_core.sequences.resolve import resolve_sequences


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
        (["sk1"], "must be text"),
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


WORDS = [*"()[],= \"'.-/\0\n1", "sk1", "task1", "corpse", "phase", "axis", "lambda_x", "pi", "json"]


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from(WORDS), max_size=10).map("".join))
def test_any_text_is_read_or_refused(text):
    with contextlib.suppress(InputError):
        assert all(sequence.label in text for sequence in resolve_sequences(text, 1.0))

import math

import numpy as np
import pytest
from analysis.model_ion import BENCH, Ion, write
from hypothesis import given, settings
from hypothesis import strategies as st

from taskseq_core import InputError
from taskseq_core.analysis import Estimate, Result, read_result
from taskseq_core.config.settings import Settings
from taskseq_core.plots.export import csv_parts
from taskseq_core.plots.models import histogram_model
from taskseq_core.plots.summary import summarise
from taskseq_core.scans import EXPERIMENTS, Inversion

SMALL = Inversion("simple,sk1", epsilon=(1.0, 0.0, 0.5), shots=4)


def test_a_shot_at_the_threshold_is_bright():
    result = SMALL.lay_out(Settings(threshold=9)).new_result(BENCH, extra=1)
    result.record(1, 2, [8, 9, 10, 30], 12.5)
    assert (result.inversion[1, 2], result.shots[1, 2], result.time[1, 2]) == (0.25, 4, 12.5)
    assert result.counts[1, 2].tolist() == [8, 9, 10, 30]
    assert np.argwhere(result.histogram).tolist() == [[1, 8], [1, 9], [1, 10], [1, 30]]
    assert result.missing() == [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1)]
    assert np.isnan(result.inversion).sum() == 5
    assert (result.simulated, result.parameters["extra"]) == (True, 1)
    with pytest.raises(ValueError, match="already measured"):
        result.record(1, 2, [0, 0, 0, 0], 13.0)


@pytest.mark.parametrize("kind", EXPERIMENTS.values())
def test_a_file_gives_back_all_that_was_stored(kind, tmp_path):
    result = Ion().measure(kind(), share=0.6)
    read = read_result(write(tmp_path / "a.h5", result))
    np.testing.assert_equal(read.datasets(), result.datasets())
    assert (read.sequences, read.fit) == (result.sequences, result.fit)
    # The file alone is enough to do the analysis again.
    assert read_result(write(tmp_path / "b.h5", result, fit="", counts=None)).fit == result.fit


def test_datasets_pass_through_pyon():
    pyon = pytest.importorskip("sipyco.pyon", reason="sipyco comes with ARTIQ")
    datasets = Ion().measure(SMALL, share=0.5).datasets()
    again = Result.from_datasets(pyon.decode(pyon.encode(datasets)))
    np.testing.assert_equal(again.datasets(), datasets)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"x": None, "core": None}, "missing datasets: taskseq.x, taskseq.core"),
        ({"format_version": 3, "x": None}, "format version 3.*upgrade"),
        ({"format_version": "one"}, "not a version"),
        ({"parameters": '{"plot": ["title", "x", "x", "", 0]}'}, "no title and axis"),
        ({"x": [0.0, 1.0]}, "inversion is 2 by 3, but should be 2 by 2"),
        ({"x": [0.0, 1.0, math.nan]}, "finite"),
        ({"inversion": np.full((2, 3), 1.5)}, "outside 0 to 1"),
        ({"shots": "many"}, "must hold numbers"),
        ({"labels": 3}, "labels"),
        ({"sequences": "[1, 2]"}, "taskseq.sequences"),
        ({"settings": "{"}, "settings does not hold"),
        ({"settings": "{}"}, "no number for pi_time"),
        ({"fit": "[]"}, "does not hold a fit"),
    ],
)
def test_wrong_datasets_are_named(changes, cause, tmp_path):
    with pytest.raises(InputError, match=f"bad.h5: .*{cause}"):
        read_result(write(tmp_path / "bad.h5", Ion().measure(SMALL), **changes))


def test_files_that_are_no_results_are_told_apart(tmp_path):
    import h5py

    good = write(tmp_path / "good.h5", Ion().measure(SMALL))
    (tmp_path / "text.h5").write_text("x,y\n", encoding="utf-8")
    (tmp_path / "cut.h5").write_bytes(good.read_bytes()[:3000])
    blank, heap = bytearray(good.read_bytes()), good.read_bytes().index(b"GCOL")
    blank[heap + 16 : heap + 528] = bytes(512)
    (tmp_path / "blank.h5").write_bytes(blank)
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["datasets/counts"] = [1, 2]
    with h5py.File(good, "a") as file:
        del file["datasets/taskseq.counts"]
        file.create_dataset("datasets/taskseq.counts", (2, 3, 10**9), "i4", chunks=True)
    for name, cause in [
        ("absent.h5", "no such file"),
        ("", "is a folder"),
        ("text.h5", "not an HDF5 file"),
        ("cut.h5", "damaged or cut short"),
        ("blank.h5", "damaged or cut short"),
        ("other.h5", "holds no taskseq scan"),
        ("good.h5", "over the limit"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_result(tmp_path / name)


RESULTS = [Ion().measure(kind(), share=0.3) for kind in EXPERIMENTS.values()]
ODD_VALUES = st.recursive(
    st.none() | st.integers() | st.floats() | st.text(max_size=3) | st.sampled_from(["{}", "[]"]),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=6,
)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.sampled_from(RESULTS), st.sampled_from(list(RESULTS[0].datasets())), st.data())
def test_half_updated_datasets_are_shown_or_refused_clearly(result, key, data):
    value = data.draw(ODD_VALUES | st.sampled_from([other.datasets()[key] for other in RESULTS]))
    try:
        mixed = Result.from_datasets(result.datasets() | {key: value})
    except InputError as error:
        assert "taskseq" in str(error)
    else:
        assert len(histogram_model(mixed).traces) == len(mixed.labels)
        assert summarise(mixed) and "".join(csv_parts([(1, mixed)]))


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        (Estimate(5.00312e-6, 2.1e-9, "s"), "5.0031 ± 0.0021 µs"),
        (Estimate(-3e-7, 1.2e-7, "m"), "-0.30 ± 0.12 µm"),
        (Estimate(200_049_590.0, 260.0, "Hz"), "200.04959 ± 0.00026 MHz"),
        (Estimate(0.157, 0.02, "rad", 0.16), "0.157 ± 0.020 rad (predicted 0.160)"),
        (Estimate(9, 0.0), "9"),
        (Estimate(3.1e-5, 8e-6, "", 2.7e-6), "(3.10 ± 0.80)e-5 (predicted 2.70e-6)"),
        (Estimate(1e-5, 1.85e-5, limit=True), "< 4.7e-5"),
    ],
)
def test_an_estimate_shows_two_digits_of_its_error(estimate, text):
    assert str(estimate) == text

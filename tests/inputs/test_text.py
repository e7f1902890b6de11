import os

import pytest

from taskseq_core.errors import InputError
from taskseq_core.inputs import read_text, spreadsheet_text, write_file
from taskseq_core.inputs.text import MAX_FILE_BYTES

TEXT = 'title = "Müller, \u03c0/2"\npi_time = "5 \u00b5s"\n'


@pytest.fixture
def path(tmp_path):
    return tmp_path / "plan.toml"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "mark"),
    [(name, mark) for name in ("utf-8", "utf-16-le", "utf-16-be") for mark in ("", "\ufeff")]
    + [("utf-32-le", "\ufeff"), ("utf-32-be", "\ufeff")],
)
def test_encodings_and_line_ends_read_alike(path, encoding, mark, newline):
    path.write_bytes((mark + TEXT.replace("\n", newline)).encode(encoding))
    assert read_text(path) == TEXT


def test_a_code_page_is_read_only_where_it_cannot_matter(path):
    path.write_bytes("5 \u00b5s, 90°".encode("cp1252"))
    assert read_text(path) == "5 \u00b5s, 90°"
    path.write_bytes("90°\r\nMüller".encode("cp1252"))
    with pytest.raises(InputError, match=r"line 2, column 2: .*save it as UTF-8"):
        read_text(path)
    assert read_text(path, any_code_page=True) == "90°\nM\ufffdller"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PK\x03\x04rest", "save the table as CSV"),
        (b"\x89HDF\r\n", "HDF5"),
        (b"area,phase\n1,2\n\0\0\0", "not a text file"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
    ],
    ids=["workbook", "result", "zeros", "cut"],
)
def test_what_is_not_text_is_named(path, content, cause):
    path.write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(path)


def test_missing_folder_and_oversized(path):
    with pytest.raises(InputError, match=r"plan\.toml: no such file"):
        read_text(path)
    with pytest.raises(InputError, match="is a folder"):
        read_text(path.parent)
    path.write_bytes(b" " * (MAX_FILE_BYTES + 1))
    with pytest.raises(InputError, match="limit of 16 MiB"):
        read_text(path)


def test_writing_makes_folders_and_replaces(tmp_path):
    path = tmp_path / "a" / "b" / "out.txt"
    write_file(path, b"old")
    write_file(path, TEXT)
    assert path.read_bytes() == TEXT.encode("utf-8")
    assert list(path.parent.iterdir()) == [path]
    with pytest.raises(InputError, match="is a folder"):
        write_file(path.parent, "")
    with pytest.raises(InputError, match="part of its path is a file"):
        write_file(path / "under.txt", "")


def test_a_full_disk_leaves_the_old_file(path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    write_file(path, "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_file(path, "new")
    assert read_text(path) == "old"
    assert list(path.parent.iterdir()) == [path]


def test_formulas_stay_text():
    for label in ("=1+1", "+1", "-A1", "@SUM(A1)", "  =1", "\tx", "\uff1d1"):
        assert spreadsheet_text(label) == "'" + label
    for label in ("task1-tmin", "a=b", ""):
        assert spreadsheet_text(label) == label


def test_a_file_that_is_locked_for_a_moment_is_still_replaced(tmp_path, monkeypatch):
    kind = type(tmp_path)
    replace, refusals = kind.replace, [PermissionError(13, "in use")] * 2

    def locked(self, target):
        if refusals:
            raise refusals.pop()
        return replace(self, target)

    monkeypatch.setattr(kind, "replace", locked)
    write_file(tmp_path / "result", "kept")
    assert (tmp_path / "result").read_text(encoding="utf-8") == "kept"

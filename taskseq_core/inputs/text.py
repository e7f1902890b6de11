"""Text files in and out: any usual encoding, a size limit, and writes that lose nothing."""

import codecs
import os
import re
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from taskseq_core.errors import InputError

MAX_FILE_BYTES = 16 * 2**20

# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive: save the table as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save the table as CSV",
    b"\x89HDF": "an HDF5 file, not a text file",
    b"\x1f\x8b": "compressed: unpack it first",
}
# The degree, plus-minus and micro signs are the same byte in nearly every Windows code page.
_IN_EVERY_CODE_PAGE = {0xDC00 + byte: byte for byte in b"\xb0\xb1\xb5"}
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
UNDECODED = "\N{REPLACEMENT CHARACTER}"
NOT_UTF8 = "the file is not UTF-8, and does not say which code page it uses: save it as UTF-8"
# For `str.translate`: East Asian keyboards type wide forms of ASCII. Delimiters and the quotation
# mark stay wide, since in a note they are not meant as such.
FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F) if chr(code) not in ',;|"'}
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")


def quote(value: object) -> str:
    """A user's value as a message shows it: on one line, and short."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def read_text(path: str | os.PathLike[str], *, any_code_page: bool = False) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, with no byte-order mark and `\\n` line ends.

    A file in a code page is refused if its meaning depends on which one. With `any_code_page`, each
    such character reads as `UNDECODED` instead, for a caller that may have no use for it.
    """
    try:
        if Path(path).is_dir():  # Windows would call this a denied permission
            raise InputError(f"{path} is a folder, not a file")
        with Path(path).open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    for signature, kind in _NOT_TEXT.items():
        if data.startswith(signature):
            raise InputError(f"{path} is {kind}")
    # DOS programs end a file with Ctrl-Z.
    text = _decode(data, path, any_code_page).lstrip("\ufeff").removesuffix("\x1a")
    if _CONTROL.search(text):
        raise InputError(f"{path} is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero half of each ASCII character.
    head = data[:4096]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return "utf-8"


def _decode(data: bytes, path: str | os.PathLike[str], any_code_page: bool) -> str:
    encoding = _encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8" or 0 in data:
            raise InputError(f"{path} is not a text file, or is cut short") from None
    text = data.removeprefix(codecs.BOM_UTF8).decode("utf-8", "surrogateescape")
    text = text.translate(_IN_EVERY_CODE_PAGE)
    if not any_code_page and (byte := _STRAY_BYTE.search(text)):
        lines = re.split(r"\r\n?|\n", text[: byte.end()])
        raise InputError(f"{path}, line {len(lines)}, column {len(lines[-1])}: {NOT_UTF8}")
    return _STRAY_BYTE.sub(UNDECODED, text)


def write_file(path: str | os.PathLike[str], content: str | bytes | Iterable[str]) -> None:
    """Write all of `content` or leave the old file as it was. Text is written as UTF-8.

    A long text may come in parts, which are written as they come.
    """
    parts = [content] if isinstance(content, str | bytes) else content
    data = (p.encode("utf-8", "backslashreplace") if isinstance(p, str) else p for p in parts)
    target = Path(path)
    try:
        if target.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if target.exists() and not target.is_file():  # a pipe or a device must not be replaced
            with target.open("wb") as file:
                file.writelines(data)
        else:
            _replace(Path(os.path.realpath(target)), data)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"cannot write {path}: part of its path is a file") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _replace(target: Path, data: Iterable[bytes]) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".taskseq-{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            file.writelines(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            if not os.access(target, os.W_OK):
                raise InputError(f"cannot write {target}: it is read-only")
            draft.chmod(target.stat().st_mode)
        move_into_place(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def move_into_place(draft: Path, target: Path) -> None:
    """Replace a file in one step. Windows refuses while it is open, as in a virus scanner."""
    for _ in range(40):
        with suppress(PermissionError):
            draft.replace(target)
            return
        time.sleep(0.05)
    draft.replace(target)


def spreadsheet_text(text: str) -> str:
    """`text` for a CSV cell, with an apostrophe first if a spreadsheet would run it as a formula.

    For labels, not for numbers: a minus sign also starts a formula.
    """
    return "'" + text if _FORMULA.match(text) else text

"""The check of `--out`. It imports little, so that `taskseq design` starts quickly."""

from pathlib import Path

from taskseq_core.errors import InputError

_DATA_SUFFIXES = (".h5", ".hdf5", ".sqlite", ".sqlite-wal", ".sqlite-shm")


def check_out(out: Path | None, paths: list[Path]) -> None:
    """Refuse to write where data are kept."""
    if out is not None and (
        out.suffix.lower() in _DATA_SUFFIXES or (out.exists() and any(map(out.samefile, paths)))
    ):
        raise InputError(f"--out {out} names a result file, which must not be overwritten")

"""Reads the HDF5 files that ARTIQ, or `taskseq run`, leaves behind."""

import mmap
import os
import struct
from pathlib import Path
from typing import Any, BinaryIO

from taskseq_core.analysis.results.datasets import OPTIONAL, PREFIX, REQUIRED, check_version
from taskseq_core.analysis.results.result import Result
from taskseq_core.errors import InputError

# Well above the largest scan. A compressed dataset can be far larger than its file.
MAX_DATASET_BYTES = 256 * 2**20
_HEAP = b"GCOL\x01\0\0\0"


def read_file(path: str | os.PathLike[str]) -> Result:
    import h5py

    if Path(path).is_dir():
        raise InputError(f"{path} is a folder, not a result file")
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file")
    try:
        with Path(path).open("rb") as stream:
            if not h5py.is_hdf5(path):
                raise InputError("not an HDF5 file, so not a result")
            _check_heaps(stream)
            # Through a stream, HDF5 takes no lock, which network drives often refuse.
            with h5py.File(stream, "r") as file:
                return Result.from_datasets(_datasets(file))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except PermissionError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError, struct.error):
        raise InputError(f"{path}: the HDF5 file is damaged or cut short") from None


def _check_heaps(stream: BinaryIO) -> None:
    """Raise ValueError if a global heap, where HDF5 keeps text, has an entry of impossible size.

    The library loops for ever on an entry of size 0, as in a block that a power cut left blank.
    """
    with mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        start = -1
        while (start := data.find(_HEAP, start + 1)) >= 0:
            place, end = start + 16, start + struct.unpack_from("<Q", data, start + 8)[0]
            while place + 16 <= end:
                index, size = struct.unpack_from("<H6xQ", data, place)
                # Entry 0 is the free space. The others have a header, and are padded to 8 bytes.
                length = 16 + (size + 7) // 8 * 8 if index else size
                if not 0 < length <= end - place:
                    raise ValueError("damaged global heap")
                place += length


def _datasets(file: Any) -> dict[str, Any]:
    import h5py

    def member(group: Any, name: str, kind: type) -> Any:
        # A link could lead to another file.
        stored_here = isinstance(group.get(name, getlink=True), h5py.HardLink)
        return group[name] if stored_here and isinstance(group[name], kind) else None

    group = member(file, "datasets", h5py.Group)
    found = {}
    for name in () if group is None else REQUIRED + OPTIONAL:
        dataset = member(group, PREFIX + name, h5py.Dataset)
        if dataset is None or dataset.shape is None or dataset.external or dataset.is_virtual:
            continue
        # Checked before reading: HDF5 can crash on a type whose description is damaged.
        if dataset.dtype.kind not in "iuf" and not h5py.check_string_dtype(dataset.dtype):
            raise InputError(f"{PREFIX}{name} holds neither numbers nor text")
        if dataset.nbytes > MAX_DATASET_BYTES:
            raise InputError(f"{PREFIX}{name} is over the limit of {MAX_DATASET_BYTES >> 20} MiB")
        found[PREFIX + name] = dataset[()]
        if name == "format_version":
            check_version(found[PREFIX + name])
    if not found:
        raise InputError("an HDF5 file, but it holds no taskseq scan")
    return found

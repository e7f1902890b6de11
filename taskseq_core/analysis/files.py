"""Reads the HDF5 files that ARTIQ, or `taskseq run`, leaves behind."""

import os
from pathlib import Path
from typing import Any

from taskseq_core.analysis.datasets import OPTIONAL, PREFIX, REQUIRED, check_version
from taskseq_core.analysis.fits import fit
from taskseq_core.analysis.result import Result
from taskseq_core.errors import InputError

# Well above the largest scan. A compressed dataset can be far larger than its file.
MAX_DATASET_BYTES = 256 * 2**20


def read_result(path: str | os.PathLike[str]) -> Result:
    """The result in a file. One that was stored with no fit is fitted now."""
    import h5py

    if Path(path).is_dir():
        raise InputError(f"{path} is a folder, not a result file")
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file")
    try:
        with Path(path).open("rb") as stream:
            if not h5py.is_hdf5(path):
                raise InputError("not an HDF5 file, so not a result")
            # Through a stream, HDF5 takes no lock, which network drives often refuse.
            with h5py.File(stream, "r") as file:
                result = Result.from_datasets(_datasets(file))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except PermissionError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError):
        raise InputError(f"{path}: the HDF5 file is damaged or cut short") from None
    if result.fit is None:
        result.fit = fit(result)
    return result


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
        if dataset.nbytes > MAX_DATASET_BYTES:
            raise InputError(f"{PREFIX}{name} is over the limit of {MAX_DATASET_BYTES >> 20} MiB")
        found[PREFIX + name] = dataset[()]
        if name == "format_version":
            check_version(found[PREFIX + name])
    if not found:
        raise InputError("an HDF5 file, but it holds no taskseq scan")
    return found

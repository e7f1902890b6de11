"""The example lab that comes with taskseq, and finding a lab's own files in its place."""

import re
from pathlib import Path
from typing import Any

from taskseq_core.errors import InputError
from taskseq_core.inputs.modules import load_module

_PACKAGE = Path(__file__).parent.parent
# A wheel carries the example lab inside the package; a checkout has it at its root.
LAB = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent
DATASET_FILE = Path("dataset_db.mdb")  # in the current folder, as for artiq_run
_PATTERNS = ("device_db.py", "voltages.csv", "night.toml", "repository/*.py", "examples/*.py")


def shipped_files() -> list[Path]:
    """The example lab's files, relative to `LAB`."""
    return [path.relative_to(LAB) for pattern in _PATTERNS for path in sorted(LAB.glob(pattern))]


def device_db_path(given: str | None) -> Path:
    """The file given, or else this folder's device_db.py, or else the example lab's."""
    if given is not None:
        return Path(given)
    return Path("device_db.py") if Path("device_db.py").is_file() else LAB / "device_db.py"


def load_device_db(path: Path = LAB / "device_db.py") -> dict[str, Any]:
    device_db = getattr(load_module(path), "device_db", None)
    if not isinstance(device_db, dict):
        raise InputError(f"{path} does not define a dict named device_db")
    return device_db


def experiment_file(class_name: str, folders: tuple[Path, ...] = (Path(), LAB)) -> Path:
    """The file that defines an experiment: in this folder's repository, or the example lab's."""
    known = {}
    for folder in reversed(folders):
        for path in sorted((folder / "repository").rglob("*.py")):
            text = path.read_text(encoding="utf-8-sig", errors="replace")
            for name in re.findall(r"^class ([^\W_]\w*)\(", text, re.MULTILINE):
                known[name] = path
    if class_name not in known:
        raise InputError(
            f"unknown experiment {class_name!r}: give a .py file, a plan, or one of "
            f"{', '.join(sorted(known))}"
        )
    return known[class_name]

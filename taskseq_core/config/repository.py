"""Finds experiments in a lab's repository by their names, without running any file."""

import re
from pathlib import Path

# A class that a factory makes, and one that a statement does. The later pattern wins.
_DEFINITIONS = (r"^([A-Z]\w*[a-z]\w*) *= *[\w.]+\(", r"^class ([^\W_]\w*)\(")


def experiment_files(folder: Path) -> dict[str, Path]:
    """The file that defines each class, below `folder`/repository."""
    texts = {
        path: path.read_text(encoding="utf-8-sig", errors="replace")
        for path in sorted((folder / "repository").rglob("*.py"))
        if path.is_file()
    }
    return {
        name: path
        for pattern in _DEFINITIONS
        for path, text in texts.items()
        for name in re.findall(pattern, text, re.MULTILINE)
    }

"""Loads the Python files that make up a lab: its device database and its experiments."""

import sys
import traceback
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_loader
from pathlib import Path
from types import ModuleType

from taskseq_core.errors import InputError


def load_module(path: Path) -> ModuleType:
    """Run a file as ARTIQ would, with its folder on the import path meanwhile."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    file = str(path.resolve())
    loader = SourceFileLoader(f"taskseq_lab_{path.stem}", file)
    module = module_from_spec(spec_from_loader(loader.name, loader))  # type: ignore[arg-type]
    sys.modules[loader.name] = module
    sys.path.insert(0, str(path.resolve().parent))
    try:
        # Not through the bytecode cache, which misses an edit made within a second of the last.
        exec(compile(path.read_bytes(), file, "exec"), vars(module))
    except Exception as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
        where = f"{path}, line {lines[-1]}" if lines else str(path)
        raise InputError(f"{where}: {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(str(path.resolve().parent))
    return module

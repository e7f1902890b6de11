"""The experiments that a plan may name: taskseq's, and the scans in a lab's own repository."""

import re
from collections.abc import Mapping
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

from taskseq_core.config.repository import experiment_files
from taskseq_core.errors import InputError
from taskseq_core.inputs.modules import load_module
from taskseq_core.inputs.text import FULL_WIDTH, quote
from taskseq_core.scans import EXPERIMENTS


def _fold(name: object) -> str:
    return re.sub(r"[\s_.-]", "", str(name).translate(FULL_WIDTH)).casefold()


class Experiments:
    """A file in the repository of `lab` is run only once it is asked for, and with no lab never."""

    def __init__(self, lab: Path | None, known: Mapping[str, Any] = EXPERIMENTS) -> None:
        self._lab, self._known = lab, dict(known)

    def find(self, given: object, calibration: bool) -> tuple[str, Any]:
        """The experiment's name as it is properly spelt, and the class of its arguments."""
        if self._lab and _fold(given) not in map(_fold, self._known):
            for name, path in experiment_files(self._lab).items():
                if _fold(name) == _fold(given):
                    self._known[name] = _own_request(name, path)
        choices = [
            name
            for name, request in self._known.items()
            if getattr(request, "calibrates", False) or not calibration
        ]
        for name in choices:
            if _fold(name) == _fold(given):
                return name, self._known[name]
        raise InputError(
            f"the experiment must be one of {', '.join(choices)}, or your own "
            f"{'calibration' if calibration else 'scan'} in repository/, not {quote(given)}"
        )


def _own_request(name: str, path: Path) -> Any:
    request = getattr(getattr(load_module(path), name, None), "request", None)
    if not (isinstance(request, type) and is_dataclass(request) and hasattr(request, "lay_out")):
        raise InputError(f"{name} in {path} is not a ScanExperiment with a request")
    try:
        request()
    except TypeError:
        raise InputError(f"each argument of {name} in {path} needs a default") from None
    return request

"""Keeps the bench's state in a file, so that it outlives an experiment's process as a lab does."""

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path

from taskseq_core.bench.error import BenchError
from taskseq_core.inputs.text import move_into_place

FORMAT_VERSION = 1


@dataclass(frozen=True)
class BenchState:
    """The bench at one moment. `epoch` is the Unix time at which its RTIO counter was zero."""

    epoch: float
    counter_mu: int
    position: float | None
    chips: str
    devices: list[str]
    format_version: int = FORMAT_VERSION


class StateFile:
    """One file, which several processes take turns to own."""

    def __init__(self, path: str) -> None:
        self.path = Path(path)
        self._known = ""

    def save(self, saved: BenchState) -> None:
        self._known = json.dumps(asdict(saved))
        partial = self.path.with_name(f"{self.path.name}.{os.getpid()}")
        partial.write_text(self._known, encoding="utf-8")
        move_into_place(partial, self.path)

    def changed(self) -> BenchState | None:
        """What another process has saved since this one last looked, if anything."""
        text = self.path.read_text(encoding="utf-8") if self.path.exists() else self._known
        if text == self._known:
            return None
        try:
            saved = BenchState(**json.loads(text))
        except (TypeError, ValueError):
            saved = None
        if saved is None or saved.format_version != FORMAT_VERSION:
            raise BenchError(
                f"{self.path} is not a bench state of version {FORMAT_VERSION}; delete it to "
                "start the bench afresh"
            )
        self._known = text
        return saved

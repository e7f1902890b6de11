"""Keeps the bench's state in a file, so that it outlives an experiment's process as a lab does."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from taskseq_core.bench.error import BenchError
from taskseq_core.inputs.text import move_into_place, read_text

FORMAT_VERSION = 2
# Version 1 had a list of these states only, in the order in which the crate is built.
_FIRST_KINDS = ("_TtlState", "_SpiState", "_CpldState", "_DdsState", "_DacState")


@dataclass(frozen=True)
class BenchState:
    """The bench at one moment. `epoch` is the Unix time at which its RTIO counter was zero."""

    epoch: float
    counter_mu: int
    position: float | None
    chips: dict[str, dict[str, Any]]
    dma_holds_bus: bool = False
    format_version: int = FORMAT_VERSION


class StateFile:
    """One file, which several processes take turns to own. `states` are the crate's chips'."""

    def __init__(self, path: str, states: Mapping[str, Any]) -> None:
        self._states = states
        self.path = Path(path)
        self._known = ""

    def save(self, saved: BenchState) -> None:
        self._known = json.dumps(vars(saved))
        partial = self.path.with_name(f"{self.path.name}.{os.getpid()}")
        partial.write_text(self._known, encoding="utf-8")
        move_into_place(partial, self.path)

    def changed(self) -> BenchState | None:
        """What another process has saved since this one last looked, if anything."""
        text = read_text(self.path) if self.path.exists() else self._known
        if text == self._known:
            return None
        try:
            saved = self._read(json.loads(text))
        except (TypeError, ValueError, KeyError, AttributeError, OverflowError):
            raise self._refusal(f"is not a bench state of version 1 to {FORMAT_VERSION}") from None
        self._known = text
        return saved

    def _read(self, given: Any) -> BenchState:
        chips, names = given["chips"], list(self._states)
        if given["format_version"] == 1:
            kinds = {name: type(state).__name__ for name, state in self._states.items()}
            names = [name for name in names if kinds[name] in _FIRST_KINDS]
            fits = given.pop("devices") == [kinds[name] for name in names]
            chips = dict(zip(names, json.loads(chips), strict=True)) if fits else {}
        elif given["format_version"] != FORMAT_VERSION:
            raise ValueError
        if set(chips) != set(names):
            raise self._refusal("holds the state of another crate")
        for name, values in chips.items():
            if any(_shape(v) != _shape(getattr(self._states[name], k)) for k, v in values.items()):
                raise ValueError
        position = given["position"] and float(given["position"])
        clock = float(given["epoch"]), int(given["counter_mu"])
        return BenchState(*clock, position, chips, bool(given.get("dma_holds_bus")))

    def _refusal(self, cause: str) -> BenchError:
        return BenchError(f"{self.path} {cause}; delete it to start the bench afresh")


def _shape(value: Any) -> Any:
    return [type(entry) for entry in value] if isinstance(value, list) else isinstance(value, int)

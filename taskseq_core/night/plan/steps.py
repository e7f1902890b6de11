"""One step of a plan: an experiment with its arguments and its gates."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.errors import InputError
from taskseq_core.inputs import parse_angle
from taskseq_core.night.plan.toml_source import Place
from taskseq_core.scans import resolve_gates
from taskseq_core.sequences import Sequence
from taskseq_core.sequences.families.catalogue import family_name
from taskseq_core.sequences.files.formats import from_dict, to_dict
from taskseq_core.sequences.resolve import needs_lab, resolve_sequences, split_entries


def plays_gates(request: Any) -> bool:
    return hasattr(request, "sequences") and hasattr(request, "angle")


@dataclass(frozen=True)
class Step:
    """`request` holds the experiment's arguments, and `place` is its table in the plan.

    `every` is set for a recalibration. `gates` are the request's sequences, designed or read once
    for the whole night. One that needs the lab's calibrations stays text until the step starts.
    """

    experiment: str
    request: Any
    place: Place
    pi_time: float | None = None
    every: float | None = None
    gates: tuple[Sequence | str, ...] = ()
    names_ion: bool = False

    @property
    def ion(self) -> int:
        return getattr(self.request, "ion", 0)

    @property
    def calibrates(self) -> bool:
        return getattr(self.request, "calibrates", False)

    @property
    def title(self) -> str:
        angle = f", angle {self.request.angle}" if plays_gates(self.request) else ""
        return self.experiment + f", ion {self.ion}" * self.names_ion + angle

    @property
    def labels(self) -> list[str]:
        return [gate if isinstance(gate, str) else gate.label for gate in self.gates]

    @property
    def overrides(self) -> dict[str, float]:
        return {} if self.pi_time is None else {"pi_time": self.pi_time}

    def early_gates(self, folder: Path, pi_time: float) -> tuple[Sequence | str, ...]:
        """The gates as far as they can be had before the night. Files are found in `folder`."""
        # A default may hold finished sequences, or none and leave them to the experiment.
        given = self.request.sequences
        if all(isinstance(gate, Sequence) for gate in given):
            return tuple(given)
        texts = [given] if isinstance(given, str) else given
        if any(re.search(r"\S[\t\n\r\f\b][^\s,]", text.replace(",", " ")) for text in texts):
            raise InputError(
                "sequences holds a backslash escape; write a path with / in place of \\"
            )
        entries = split_entries(given, folder)
        early = [entry for entry in entries if not needs_lab(entry)]
        if not early:
            return tuple(entries)
        found = resolve_sequences(early, self.request.angle, pi_time=pi_time, folder=folder)
        return tuple(dict(zip(early, found, strict=True)).get(entry, entry) for entry in entries)

    def designed_for(self, chain: ChainSettings) -> "Step":
        """With every gate, by these calibrations."""
        chain, angle = chain.updated(self.overrides, self.ion), getattr(self.request, "angle", "")
        gates = (
            resolve_gates(gate, angle, chain[self.ion], Path(), chain, self.ion)[0]
            if isinstance(gate, str)
            else gate
            for gate in self.gates
        )
        return replace(self, gates=tuple(gates))

    def played(self) -> Any:
        """The request with the step's own gates, whatever has become of their files since."""
        return replace(self.request, sequences=self.gates) if self.gates else self.request

    def plain_gates(self) -> list[Any]:
        return [gate if isinstance(gate, str) else to_dict(gate) for gate in self.gates]

    def with_gates(self, plain: list[Any]) -> "Step":
        """With what `plain_gates` gave, at another time or on another computer."""
        return replace(self, gates=tuple(g if isinstance(g, str) else from_dict(g) for g in plain))

    def meaning(self) -> dict[str, Any]:
        """What the step asks for, in plain values, however it is spelt."""
        arguments = {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in vars(self.request).items()
        }
        if plays_gates(self.request):
            arguments["angle"] = parse_angle(self.request.angle)
            arguments["sequences"] = ["".join(label.split()) for label in self.labels]
            # A family's name says what it is, and a file's does not.
            arguments["files"] = [
                [gate.areas.tolist(), gate.phases.tolist()]
                for gate in self.gates
                if isinstance(gate, Sequence)
                and family_name(gate.label.partition("(")[0].strip(" \"'")) is None
            ]
        own = {"experiment": self.experiment, "every": self.every, "pi_time": self.pi_time}
        return own | arguments

"""A scan laid out: its traces and points, and what to play at each."""

import inspect
from collections.abc import Callable
from dataclasses import asdict, astuple, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from taskseq_core.analysis.results.result import Result
from taskseq_core.config.chain import check_ion
from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.config.settings import ChannelSettings, Settings
from taskseq_core.errors import InputError
from taskseq_core.inputs.bounds import whole
from taskseq_core.scans.arguments import MAX_SHOTS, check_shots
from taskseq_core.scans.gates import has_bare_best, resolve_gates
from taskseq_core.scans.registry import request_type
from taskseq_core.scans.request import Request
from taskseq_core.sequences import Sequence
from taskseq_core.timing.segments import Segment, check_size


@dataclass(frozen=True)
class Point:
    """What one point plays. Each segment has its own opening of the switch; none is no light.

    A segment is a `Sequence` on the scan's ion, or an `Aimed` or a `Wait` of `timing`.
    `position` is where the ion must be, in metres along the trap axis, or None for home.
    """

    segments: tuple[Segment, ...]
    settings: ChannelSettings
    position: float | None = None

    def __post_init__(self) -> None:
        lit = (part for part in self.segments if not isinstance(part, Sequence) or len(part))
        object.__setattr__(self, "segments", tuple(lit))


@dataclass(frozen=True, eq=False)
class Scan:
    """Traces by points, each of `shots` shots. `point(trace, index)` says what to play.

    `checks_ion` is false where the count rates are yet to be measured, so that a dark ion cannot
    be told by them. `lay_out` fills in `ion`, `chain` and the outermost `positions`.
    """

    kind: str
    x: np.ndarray
    labels: tuple[str, ...]
    shots: int
    settings: Settings
    point: Callable[[int, int], Point] = field(repr=False)
    sequences: tuple[Sequence, ...] = ()
    parameters: dict[str, Any] = field(default_factory=dict)
    checks_ion: bool = True
    ion: int = 0
    chain: ChainSettings = field(default=None, repr=False)  # type: ignore[assignment]
    positions: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "shots", whole(self.shots, "shots", 1, MAX_SHOTS))
        object.__setattr__(self, "chain", self.chain or ChainSettings((self.settings,)))
        check_shots(len(self.labels), self.x.size, self.shots, len(self.chain.ions))
        # In every scan, no point plays more than the one of largest x.
        for trace, label in enumerate(self.labels):
            longest = self.point(trace, int(self.x.argmax()))
            try:
                check_size(longest.segments, longest.settings)
            except InputError as error:
                raise InputError(f"at the scan's longest point of {label!r}, {error}") from None

    def new_result(self, core: str, **more_parameters: Any) -> Result:
        """A result with nothing measured yet. `core` names the core device's class in full."""
        experiment, settings = request_type(self), asdict(self.settings)
        plot = [experiment.title, *astuple(experiment.axis)]
        parameters = {"plot": plot, "ion": self.ion, "chain": self.chain.to_plain()}
        parameters |= self.parameters | more_parameters
        return Result.empty(
            self.kind, self.x, self.labels, self.shots, self.sequences, settings, parameters, core
        )


def lay_out(request: Any, chain: ChainSettings, folder: Path = Path(), **overrides: float) -> Scan:
    """Lay any request out for its ion of a chain, with `overrides` for that ion's settings."""
    ion = check_ion(getattr(request, "ion", 0), len(chain.ions))
    chain = chain.updated(overrides, ion)
    if {"sequences", "angle"} <= set(dir(request)) and has_bare_best(request.sequences, folder):
        gates = resolve_gates(request.sequences, request.angle, chain[ion], folder, chain, ion)
        request = replace(request, sequences=gates)
    more = {"chain": chain} if "chain" in inspect.signature(request.lay_out).parameters else {}
    scan = request.lay_out(chain[ion], folder, **more)
    return replace(scan, ion=ion, chain=chain, positions=_positions(request, chain))


def moves_ion(request: Any, chain: ChainSettings) -> bool:
    return bool(_positions(request, chain))


def _positions(request: Any, chain: ChainSettings) -> tuple[float, ...]:
    # Any dataclass with a `lay_out` will do as a request.
    return request.positions(chain) if isinstance(request, Request) else ()

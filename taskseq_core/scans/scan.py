"""A scan laid out: its traces and points, and what to play at each."""

from collections.abc import Callable
from dataclasses import asdict, astuple, dataclass, field
from typing import Any

import numpy as np

from taskseq_core.analysis.results.result import Result
from taskseq_core.config.settings import ChannelSettings, Settings
from taskseq_core.errors import InputError
from taskseq_core.inputs.bounds import whole
from taskseq_core.scans.arguments import MAX_SHOTS, check_shots
from taskseq_core.scans.registry import request_type
from taskseq_core.sequences import Sequence
from taskseq_core.timing.program import check_size


@dataclass(frozen=True)
class Point:
    """What one point plays. Each segment has its own opening of the switch; none is no light.

    `position` is where the ion must be, in metres along the trap axis, or None for home.
    """

    segments: tuple[Sequence, ...]
    settings: ChannelSettings
    position: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "segments", tuple(filter(len, self.segments)))


@dataclass(frozen=True, eq=False)
class Scan:
    """Traces by points, each of `shots` shots. `point(trace, index)` says what to play.

    `checks_ion` is false where the count rates are yet to be measured, so that a dark ion cannot
    be told by them.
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

    def __post_init__(self) -> None:
        object.__setattr__(self, "shots", whole(self.shots, "shots", 1, MAX_SHOTS))
        check_shots(len(self.labels), self.x.size, self.shots)
        # In every scan, no point plays more than the one of largest x.
        for trace, label in enumerate(self.labels):
            longest = self.point(trace, int(self.x.argmax()))
            try:
                check_size(longest.segments, longest.settings)
            except InputError as error:
                raise InputError(f"at the scan's longest point of {label!r}, {error}") from None

    def new_result(self, core: str, **more_parameters: Any) -> Result:
        """A result with nothing measured yet. `core` names the core device's class in full."""
        grid, experiment = (len(self.labels), self.x.size), request_type(self)
        plot = [experiment.title, *astuple(experiment.axis)]
        return Result(
            kind=self.kind,
            x=self.x.astype(float),
            labels=self.labels,
            inversion=np.full(grid, np.nan),
            shots=np.zeros(grid, dtype=np.int64),
            counts=np.full((*grid, self.shots), -1, dtype=np.int32),
            time=np.full(grid, np.nan),
            histogram=np.zeros((len(self.labels), 1), dtype=np.int64),
            sequences=self.sequences,
            settings=asdict(self.settings),
            parameters={"plot": plot, **self.parameters, **more_parameters},
            core=core,
        )


def outermost_positions(scan: Scan) -> tuple[float, ...]:
    """The ends of the ion's way, which the voltage table must hold. Empty if it stays at home."""
    if not request_type(scan).moves_ion:
        return ()
    points = (scan.point(*place) for place in np.ndindex(len(scan.labels), scan.x.size))
    positions = [point.position for point in points if point.position is not None]
    return (min(positions), max(positions)) if positions else ()

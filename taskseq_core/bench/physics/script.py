"""What the Planner starts from, and what it writes."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from taskseq_core.bench.physics.beams import Rf
from taskseq_core.bench.physics.pulses import Piece


@dataclass(frozen=True, eq=False)
class Scene:
    """All that is certain at one moment. A beam is on while it has no `blockers`.

    Scenes that are alike are one object, which is quick to compare: make them with `scene`.
    """

    blockers: tuple[int, ...]
    rf: tuple[Rf, ...]
    decibels: tuple[float, ...]
    voltages: tuple[float, ...]
    position: float | None  # None once the electrodes have lost the ions
    phonons: float
    watching: frozenset[Hashable]  # the detectors whose gates are open


scene = lru_cache(maxsize=1024)(Scene)


@dataclass
class Script:
    """Each of `steps` is called with the time at which the script starts.

    `accumulators` has, for each channel whose DDS was cleared or retuned, the origin of its lead on
    the reference, what is to be added to that, and the lead's growth in a ns.
    """

    after: Scene
    steps: list[Callable[[int], None]] = field(default_factory=list)
    pieces: list[Piece] = field(default_factory=list)
    gates: int = 0
    accumulators: dict[int, tuple[int | None, int, int]] = field(default_factory=dict)
    repeatable: bool = True

    @cached_property
    def origins(self) -> set[int | None]:
        return {piece.origin for piece in self.pieces}

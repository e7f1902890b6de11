"""What a journal says of each scan and each event."""

from dataclasses import dataclass

from taskseq_core.analysis import Fit
from taskseq_core.config.chain_settings import ChainSettings


@dataclass(frozen=True)
class Entry:
    """A scan without its data. `finish` and `fit` are None until the night is done with it.

    `chain` are the lab's settings when it began, and `stored` those of its `ion`. It has `points`
    of its `size`.
    """

    number: int
    step: int
    repeat: int
    title: str
    kind: str
    start: float
    finish: float | None
    fit: Fit | None
    stored: dict[str, float]
    points: int
    size: int
    ion: int
    chain: ChainSettings

    @property
    def whole(self) -> bool:
        return self.points == self.size

    @property
    def updates(self) -> dict[str, float]:
        """The settings that this scan changed."""
        return self.fit.updates if self.fit and self.whole else {}


@dataclass(frozen=True)
class Event:
    """Something that happened after the night's point number `after_point`."""

    time: float
    after_point: int
    scan: int | None
    kind: str
    message: str

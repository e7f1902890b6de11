"""What an experiment is made of: subclass `Request`, in taskseq or in a lab's own file."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from taskseq_core.analysis import Fit, Result
from taskseq_core.analysis.fitting.likelihood import Values
from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.config.settings import Settings
from taskseq_core.errors import InputError
from taskseq_core.scans.arguments import Parser

if TYPE_CHECKING:
    from taskseq_core.scans.scan import Scan

KINDS: dict[str, type["Request"]] = {}


@dataclass(frozen=True)
class Axis:
    """`column` names x in SI, for export. Plots show x / `scale`, which is in `unit`."""

    column: str
    label: str
    unit: str = ""
    scale: float = 1.0
    log: bool = False


@dataclass(frozen=True)
class Request:
    """An experiment. A subclass is a frozen dataclass of its arguments, each with a default.

    It names a `kind` and an `axis`, and has a `lay_out`; the rest is optional. In the methods,
    `values` are the fitted numbers, `Fit.model`.
    """

    kind: ClassVar[str]  # its name in result files
    axis: ClassVar[Axis] = Axis("x", "x")
    title: ClassVar[str] = "Scan"
    view: ClassVar[str] = "traces"  # what `taskseq plot` draws by default
    parsers: ClassVar[dict[str, Parser]] = {}  # for the arguments that have units in a plan
    calibrates: ClassVar[bool] = False

    ion: int = field(default=0, kw_only=True)

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            if (taken := KINDS.get(cls.kind)) and taken.shipped() and not cls.shipped():
                raise InputError(f"the kind {cls.kind!r} is taskseq's own: choose another name")
            KINDS[cls.kind] = cls

    @classmethod
    def shipped(cls) -> bool:
        return cls.__module__.startswith("taskseq_core.")

    def lay_out(self, settings: Settings, folder: Path = Path()) -> "Scan":
        """Check the arguments and plan the scan. Sequence files are looked for in `folder`.

        `settings` are those of `ion`. To be given the whole chain's too, take a keyword `chain`.
        """
        raise NotImplementedError

    def positions(self, chain: ChainSettings) -> tuple[float, ...]:
        """The outermost places that the points take the ion to; none if it stays at home."""
        return ()

    @staticmethod
    def curve(result: Result, values: Values, trace: int, x: np.ndarray) -> np.ndarray:
        """The inversion expected at `x`."""
        return np.full(x.shape, np.nan)

    @staticmethod
    def fit(result: Result) -> Fit:
        return Fit(True, "Not fitted: there is no model of this scan here.")

    @staticmethod
    def histogram(result: Result, values: Values) -> np.ndarray:
        """What the fit expects `result.histogram` to be."""
        return np.full(result.histogram.shape, np.nan)

    @staticmethod
    def table(result: Result, values: Values) -> list[list[str]]:
        """Rows for the summary, above the estimates."""
        return []

    @staticmethod
    def datasets(result: Result) -> dict[str, np.ndarray]:
        """Further datasets to publish from `result.fit`, named without the prefix."""
        return {}

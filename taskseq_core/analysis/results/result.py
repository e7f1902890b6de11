"""Everything that one scan measured, and its form as ARTIQ datasets."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from taskseq_core.analysis.results.datasets import ARRAYS, FORMAT_VERSION, PREFIX, read_fields
from taskseq_core.analysis.results.estimates import Fit
from taskseq_core.config.identity import is_simulated
from taskseq_core.sequences import Sequence
from taskseq_core.sequences.files.formats import to_dict

# The histogram's last bin takes every shot with more counts, so a flash cannot fill the memory.
MAX_BIN = 131_071


@dataclass(eq=False)
class Result:
    """One scan, filled in point by point.

    `inversion`, `shots` and `time` are traces by points, and hold NaN, 0 and NaN until measured.
    `counts` is traces by points by shots, -1 until measured, or None where only the broadcast
    datasets were at hand. `histogram[trace, n]` is the number of shots with n counts.
    """

    kind: str
    x: np.ndarray
    labels: tuple[str, ...]
    inversion: np.ndarray
    shots: np.ndarray
    counts: np.ndarray | None
    time: np.ndarray
    histogram: np.ndarray
    sequences: tuple[Sequence, ...]
    settings: dict[str, Any]
    parameters: dict[str, Any]
    core: str
    fit: Fit | None = None

    @property
    def simulated(self) -> bool:
        return is_simulated(self.core)

    @property
    def measured(self) -> np.ndarray:
        """Traces by points: true where there are data."""
        return np.isfinite(self.inversion) & (self.shots > 0)

    def missing(self) -> list[tuple[int, int]]:
        """The (trace, index) of each point still to be measured."""
        return [(trace, index) for trace, index in np.argwhere(~self.measured).tolist()]

    def record(self, trace: int, index: int, counts: ArrayLike, time: float) -> None:
        """Store a finished point: the counts of each shot, and its Unix time."""
        photons = np.asarray(counts, dtype=np.int64)
        if photons.ndim != 1 or photons.size == 0 or photons.min() < 0:
            raise ValueError("a point needs the counts of one shot or more, none negative")
        if self.measured[trace, index]:
            raise ValueError(f"point {index} of trace {trace} is already measured")
        if self.counts is not None:
            self.counts[trace, index, : photons.size] = photons
        bins = np.bincount(np.minimum(photons, MAX_BIN))
        if bins.size > self.histogram.shape[1]:
            more = bins.size - self.histogram.shape[1]
            self.histogram = np.pad(self.histogram, ((0, 0), (0, more)))
        self.histogram[trace, : bins.size] += bins
        self.inversion[trace, index] = np.mean(photons < self.settings["threshold"])
        self.shots[trace, index] = photons.size
        self.time[trace, index] = time

    def datasets(self) -> dict[str, Any]:
        """The result as ARTIQ datasets. The arrays are the result's own, not copies."""
        values = {name: getattr(self, name) for name in ("kind", "x", "core", *ARRAYS)} | {
            "format_version": FORMAT_VERSION,
            "labels": list(self.labels),
            "sequences": json.dumps([to_dict(sequence) for sequence in self.sequences]),
            "settings": json.dumps(self.settings),
            "parameters": json.dumps(self.parameters),
            "fit": self.fit.to_json() if self.fit else "",
        }
        return {PREFIX + name: value for name, value in values.items() if value is not None}

    @classmethod
    def from_datasets(cls, datasets: Mapping[str, Any]) -> "Result":
        """The inverse of `datasets`. Raises InputError, naming what is missing or mismatched."""
        return cls(**read_fields(datasets))

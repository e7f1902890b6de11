"""Everything that one scan measured, and its form as ARTIQ datasets."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from taskseq_core.analysis.results import datasets as stored
from taskseq_core.analysis.results.estimates import Fit
from taskseq_core.analysis.results.readout import bright_shots
from taskseq_core.config.chain import check_ion
from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.config.identity import is_simulated
from taskseq_core.sequences import Sequence
from taskseq_core.sequences.files.formats import to_dict

# The histogram's last bin takes every shot with more counts, so a flash cannot fill the memory.
MAX_BIN = 131_071
_OF_EACH_ION = ("inversion", "histogram", "counts")


@dataclass(eq=False)
class Result:
    """One scan, filled in point by point.

    `inversion`, `shots` and `time` are traces by points, and hold NaN, 0 and NaN until measured.
    `counts` is traces by points by shots, -1 until measured, or None where only the broadcast
    datasets were at hand. `histogram[trace, n]` is the number of shots with n counts. These are
    of the scan's own `ion`. With several ions, the `chain_` arrays hold the same for each.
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
    chain_inversion: np.ndarray | None = None
    chain_histogram: np.ndarray | None = None
    chain_counts: np.ndarray | None = None

    @classmethod
    def empty(
        cls,
        kind: str,
        x: ArrayLike,
        labels: tuple[str, ...],
        shots: int,
        sequences: tuple[Sequence, ...],
        settings: dict[str, Any],
        parameters: dict[str, Any],
        core: str,
    ) -> "Result":
        """With nothing measured yet, and room for `shots` shots at each point."""
        x, ions = np.array(x, dtype=float), stored.check_parameters(parameters, len(labels))
        arrays = stored.blanks(ions, len(labels), x.size, shots)
        known = {"sequences": sequences, "settings": settings, "parameters": parameters}
        return cls(kind, x, tuple(labels), core=core, **known, **arrays)  # type: ignore[arg-type]

    @property
    def simulated(self) -> bool:
        return is_simulated(self.core)

    @property
    def measured(self) -> np.ndarray:
        """Traces by points: true where there are data."""
        return np.isfinite(self.inversion) & (self.shots > 0)

    @property
    def ion(self) -> int:
        """The ion that the scan was asked for."""
        return self.parameters.get("ion", 0)

    @property
    def ions(self) -> int:
        return 1 if self.chain_inversion is None else len(self.chain_inversion)

    @property
    def starts_dark(self) -> bool:
        """Whether it is the bright shots that count as inverted."""
        return bool(self.parameters.get("starts_dark"))

    @cached_property
    def chain(self) -> ChainSettings:
        """The lab's settings that the scan began with."""
        return ChainSettings.from_plain(self.parameters.get("chain", {"ions": [self.settings]}))

    def of_ion(self, ion: int) -> "Result":
        """The same scan, seen on this ion. It shares this result's arrays."""
        ion = check_ion(ion, self.ions)
        if self.ions == 1:
            return self
        own = self.chain[ion]
        readout = {key: getattr(own, key) for key in ("threshold", "bright_counts", "dark_counts")}
        parameters = self.parameters | {"seen_on": ion}
        return self._picked(ion, settings=self.settings | readout, parameters=parameters)

    def watched_ions(self) -> list[int]:
        """The ion that each trace is about: `parameters["watched"]`, or else the scan's own."""
        watched = self.parameters.get("watched") if self.ions > 1 else None
        return watched or [self.ion] * len(self.labels)

    def watched(self) -> "Result":
        """The same scan, with each trace seen on the ion that it is about."""
        if self.ions == 1 or "seen_on" in self.parameters:
            return self
        return self._picked((self.watched_ions(), np.arange(len(self.labels))))

    def missing(self) -> list[tuple[int, int]]:
        """The (trace, index) of each point still to be measured."""
        return [(trace, index) for trace, index in np.argwhere(~self.measured).tolist()]

    def record(self, trace: int, index: int, counts: ArrayLike, time: float) -> None:
        """Store a finished point: its counts, as shots or as ions by shots, and its Unix time."""
        photons = np.atleast_2d(np.asarray(counts, dtype=np.int64))
        if photons.shape[:-1] != (self.ions,) or photons.size == 0 or photons.min() < 0:
            raise ValueError("a point needs each ion's counts in one shot or more, none negative")
        if self.measured[trace, index]:
            raise ValueError(f"point {index} of trace {trace} is already measured")
        several, shots = self.ions > 1, photons.shape[1]
        threshold = self.settings["threshold"]
        bright = bright_shots(photons, self.chain) if several else photons >= threshold
        inversion = np.mean(bright == self.starts_dark, axis=1)
        length = min(photons.max(), MAX_BIN) + 1
        bins = np.array([np.bincount(np.minimum(row, MAX_BIN), None, length) for row in photons])
        for prefix in ("", "chain_")[: 1 + several]:
            ions = slice(None) if prefix else self.ion
            if (raw := getattr(self, prefix + "counts")) is not None:
                raw[..., trace, index, :shots] = photons[ions]
            histogram = _widened(getattr(self, prefix + "histogram"), length)
            histogram[..., trace, :length] += bins[ions]
            setattr(self, prefix + "histogram", histogram)
            getattr(self, prefix + "inversion")[..., trace, index] = inversion[ions]
        self.shots[trace, index] = shots
        self.time[trace, index] = time

    def add(self, other: "Result") -> None:
        """Take in the shots of another run of the same scan. The raw counts and fit are dropped."""
        shots = self.shots + other.shots
        for prefix in ("", "chain_")[: 1 + (self.ions > 1)]:
            inverted = sum(
                np.rint(np.nan_to_num(getattr(part, prefix + "inversion")) * part.shots)
                for part in (self, other)
            )
            setattr(self, prefix + "inversion", inverted / np.where(shots > 0, shots, np.nan))
            mine, more = (getattr(part, prefix + "histogram") for part in (self, other))
            total = _widened(mine, more.shape[-1]) + _widened(more, mine.shape[-1])
            setattr(self, prefix + "histogram", total)
        self.shots, self.time = shots, np.fmax(self.time, other.time)
        self.counts = self.chain_counts = self.fit = None

    def datasets(self) -> dict[str, Any]:
        """The result as ARTIQ datasets. The arrays are the result's own, not copies."""
        values = {name: getattr(self, name) for name in ("kind", "x", "core", *stored.ARRAYS)} | {
            "format_version": stored.FORMAT_VERSION,
            "labels": list(self.labels),
            "sequences": json.dumps([to_dict(sequence) for sequence in self.sequences]),
            "settings": json.dumps(self.settings),
            "parameters": json.dumps(self.parameters),
            "fit": self.fit.to_json() if self.fit else "",
        }
        return {stored.PREFIX + name: value for name, value in values.items() if value is not None}

    @classmethod
    def from_datasets(cls, datasets: Mapping[str, Any]) -> "Result":
        """The inverse of `datasets`. Raises InputError, naming what is missing or mismatched."""
        return cls(**stored.read_fields(datasets))

    def _picked(self, place: Any, **changes: Any) -> "Result":
        for name in _OF_EACH_ION:
            array = getattr(self, "chain_" + name)
            changes[name] = None if array is None else array[place]
        return replace(self, **changes)


def _widened(histogram: np.ndarray, bins: int) -> np.ndarray:
    if bins <= histogram.shape[-1]:
        return histogram
    return np.pad(histogram, [(0, 0)] * (histogram.ndim - 1) + [(0, bins - histogram.shape[-1])])

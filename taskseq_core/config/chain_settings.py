"""What taskseq knows of a whole chain: each ion's settings, and what the ions do to each other."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from taskseq_core.config.chain import MAX_IONS, check_ion
from taskseq_core.config.settings import Settings
from taskseq_core.errors import InputError
from taskseq_core.inputs.bounds import number

Matrix = tuple[tuple[float, ...], ...]

# Each matrix, with its diagonal and the range of its entries.
MATRICES = {
    "crosstalk": (1.0, 0.0, 2.0),
    "crosstalk_error": (0.0, 0.0, 2.0),
    "neighbour_detuning": (0.0, -1e8, 1e8),
    "readout_leak": (1.0, -1.0, 1.0),
}
MOST_NEIGHBOURS = 8  # that a design takes
_LEAST_CROSSTALK_ERROR = 0.01  # however well it was measured, a beam wanders


def split_name(name: str) -> tuple[str, tuple[int, ...]]:
    """A name such as `pi_time`, `pi_time[2]` or `crosstalk[0,1]`, and the ions in its brackets."""
    if found := re.fullmatch(r"(\w+)\[(\d+(?:,\d+)?)\]", name):
        return found[1], tuple(map(int, found[2].split(",")))
    return name, ()


@dataclass(frozen=True)
class ChainSettings:
    """`ions` holds each ion's settings. A matrix is ions by ions, or None until it is measured.

    Row i of `crosstalk` is the beam aimed at ion i: entry j is ion j's Rabi frequency over ion
    i's. That of `neighbour_detuning` is ion j's line in this beam less the beam's frequency, in Hz
    of the light. Entry j in row i of `readout_leak` is the share of ion i's counts that channel j
    sees. A lab with one ion may hold larger matrices, measured by moving it.
    """

    ions: tuple[Settings, ...] = (Settings(),)
    crosstalk: Matrix | None = None
    crosstalk_error: Matrix | None = None
    neighbour_detuning: Matrix | None = None
    readout_leak: Matrix | None = None

    def __post_init__(self) -> None:
        for name, (_, low, high) in MATRICES.items():
            if (given := getattr(self, name)) is None:
                continue
            try:
                rows = tuple(tuple(number(v, name, low, high) for v in row) for row in given)
            except TypeError:
                rows = ()
            if not 0 < len(rows) <= MAX_IONS or any(len(row) != len(rows) for row in rows):
                raise InputError(f"{name} must be a square table of at most {MAX_IONS} ions")
            # What was measured on a chain of another length says nothing of this one.
            object.__setattr__(self, name, rows if len(self.ions) in (1, len(rows)) else None)

    def __getitem__(self, ion: int) -> Settings:
        return self.ions[check_ion(ion, len(self.ions))]

    def entry(self, name: str, row: int, column: int) -> float:
        """An entry of a matrix. Where none is measured, ions do nothing to each other."""
        matrix = getattr(self, name) or ()
        if max(row, column) < len(matrix):
            return matrix[row][column]
        return MATRICES[name][0] * (row == column)

    def updated(self, updates: Mapping[str, float], ion: int = 0) -> "ChainSettings":
        """With new values, named as for `split_name`. A name with no brackets is for `ion`."""
        own: list[dict[str, float]] = [{} for _ in self.ions]
        entries: dict[str, dict[tuple[int, ...], float]] = {}
        for key, value in updates.items():
            name, place = split_name(key)
            if name in MATRICES:
                entries.setdefault(name, {})[place] = value
            else:
                own[check_ion(place[0] if place else ion, len(own))][name] = value
        changes: dict[str, Any] = {}
        for name, new in entries.items():
            size = range(len(own) if own[1:] else 1 + max(map(max, new)))
            changes[name] = [[new.get((i, j), self.entry(name, i, j)) for j in size] for i in size]
        ions = tuple(replace(old, **new) for old, new in zip(self.ions, own, strict=True))  # type: ignore[arg-type]
        return replace(self, ions=ions, **changes)

    def value(self, key: str, ion: int = 0) -> float:
        """The value that `updated` would change under this name."""
        name, place = split_name(key)
        if name in MATRICES:
            return self.entry(name, *place)
        return getattr(self[place[0] if place else ion], name)

    def neighbours(self, ion: int) -> tuple[int, ...]:
        """The ions that the beam aimed at `ion` reaches most, in the chain's order."""
        if self.crosstalk is None:
            raise InputError(
                "the lab's crosstalk is not measured yet: run CalibrateCrosstalk, or give it, as "
                "in best(crosstalk=0.05)"
            )
        row = self.crosstalk[check_ion(ion, len(self.crosstalk))]
        lit = [other for other, value in enumerate(row) if other != ion and value > 0]
        return tuple(sorted(sorted(lit, key=row.__getitem__)[-MOST_NEIGHBOURS:]))

    def design_options(self, ion: int) -> dict[str, Any]:
        """The keywords of `design("best", ...)` for this ion, in the order of `neighbours`."""
        others, own = self.neighbours(ion), self[ion if self.ions[1:] else 0]
        crosstalk, errors, detunings = (
            [self.entry(name, ion, other) for other in others]
            for name in ("crosstalk", "crosstalk_error", "neighbour_detuning")
        )
        # A neighbour counts by the square of its crosstalk, and so does its relative error.
        relative = (sum(e**2 for e in errors) / (sum(c**2 for c in crosstalk) or 1)) ** 0.5
        options = {
            "pi_time": own.pi_time,
            "crosstalk": crosstalk,
            "neighbour_detuning": [round(detuning) for detuning in detunings],
            "crosstalk_error": min(max(relative, _LEAST_CROSSTALK_ERROR), 1.0),
            "amplitude_noise": own.amplitude_noise,
            "free_z": True,  # the player keeps every ion's frame
        }
        return options | ({"coherence_time": own.coherence_time} if own.coherence_time else {})

    def to_plain(self) -> dict[str, Any]:
        """In values that JSON can hold."""
        return asdict(self)

    @classmethod
    def from_plain(cls, plain: Any) -> "ChainSettings":
        try:
            return cls(**{**plain, "ions": tuple(Settings(**own) for own in plain["ions"])})
        except (TypeError, KeyError):
            raise InputError("the chain's settings are not as taskseq writes them") from None

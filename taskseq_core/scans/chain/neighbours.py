"""What the chain's scans share: where a lone ion's neighbours would be, and each ion's line."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from taskseq_core.analysis import Estimate, Result
from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.config.settings import Settings


def places(chain: ChainSettings) -> tuple[float, ...]:
    """Where a lone ion goes to stand in for its neighbours, which count as ions 1 and 2."""
    spacing = chain[0].ion_spacing
    return (-spacing, spacing) if spacing and len(chain.ions) == 1 else ()


def size(chain: ChainSettings) -> int:
    """The number of ions, those that a lone ion stands in for included."""
    return len(chain.ions) + len(places(chain))


def stand_in(chain: ChainSettings, ion: int) -> tuple[int, float | None]:
    """The real ion that is read for `ion`, and where it must be taken."""
    return (0, places(chain)[ion - 1]) if ion >= len(chain.ions) else (ion, None)


def settings_of(chain: ChainSettings, ion: int) -> Settings:
    return chain[stand_in(chain, ion)[0]]


def shift_in_beam(chain: ChainSettings, beam: int, ion: int) -> float:
    """The light shift of `ion` in the beam aimed at another, in Hz. It goes with the intensity."""
    own = settings_of(chain, ion)
    field = chain.entry("crosstalk", beam, ion) * own.pi_time / chain[beam].pi_time
    return own.light_shift * field**2


def line_by_settings(chain: ChainSettings, beam: int, ion: int) -> float:
    """The line of `ion` in the beam aimed at another, less that beam's frequency, in Hz."""
    own = settings_of(chain, ion)
    dark = (own.frequency - chain[beam].frequency) * own.aom_order - own.light_shift
    return dark + shift_in_beam(chain, beam, ion)


def line(chain: ChainSettings, beam: int, ion: int) -> float:
    """The same as it was measured, which a later, coarser frequency calibration does not blur."""
    if chain.neighbour_detuning and len(chain.ions) > 1:
        return chain.entry("neighbour_detuning", beam, ion)
    return line_by_settings(chain, beam, ion)


def part(values: Mapping[str, float], suffix: str) -> dict[str, Any]:
    """Of a fit's numbers, those of one of its parts, which are named `name.suffix`."""
    end = f".{suffix}"
    own = {name.removesuffix(end): value for name, value in values.items() if name.endswith(end)}
    return {name: value for name, value in own.items() if "." not in name}


def matrices(
    estimates: Mapping[str, Estimate], name: str, ions: int, diagonal: float
) -> dict[str, np.ndarray]:
    """The datasets `name` and `name_error`, from the estimates `name[i,j]`. NaN where none is."""
    values = np.where(np.eye(ions), diagonal, np.nan)
    errors = np.where(np.eye(ions), 0.0, np.nan)
    for row, column in np.ndindex(ions, ions):
        if found := estimates.get(f"{name}[{row},{column}]"):
            values[row, column], errors[row, column] = found.value, found.error
    return {name: values, f"{name}_error": errors}


def summary(result: Result, findings: Mapping[str, Any]) -> str:
    """A dataset for the chain's picture, which outlasts the scan's own."""
    good = bool(result.fit and result.fit.ok)
    return json.dumps({**findings, "ions": result.ions, "ok": good, "simulated": result.simulated})

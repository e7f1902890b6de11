"""A sequence as lines to draw: phase against time, its polygon, and paths on the Bloch sphere."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from taskseq_core.analysis.results.result import Result
from taskseq_core.sequences import Sequence

# Large enough that a neighbour's path can be seen, small enough that it nearly closes.
DEFAULT_CROSSTALK = 0.2
_STEP = 0.05
_MOST_STEPS = 20_000
_AZIMUTH, _ELEVATION = np.radians(30), np.radians(20)


@dataclass(frozen=True, eq=False)
class Geometry:
    """`time` (s) and `phase` (rad, 0 to 2 pi) are a staircase, two points to a pulse.

    The time is that with the light on. `polygon` holds the corners (x, y) of the pulses laid
    head to tail as area times exp(i phase); it closes for a narrowband sequence. `addressed` and
    `neighbour` are Bloch vectors (x, y, z) from the start state, z = +1, and the neighbour sees
    `crosstalk` times every area. `title` names that neighbour.
    """

    label: str
    time: np.ndarray
    phase: np.ndarray
    polygon: np.ndarray
    addressed: np.ndarray
    neighbour: np.ndarray
    crosstalk: float
    title: str


class Neighbour(NamedTuple):
    """`detuning` is in Rabi frequencies. `ion` is its number, if its crosstalk was measured."""

    crosstalk: float
    detuning: float = 0.0
    ion: int | None = None


def geometry(
    sequence: Sequence,
    pi_time: float,
    crosstalk: float = DEFAULT_CROSSTALK,
    detuning: float = 0.0,
    ion: int | None = None,
) -> Geometry:
    edges = np.cumsum(np.append(0.0, sequence.areas)) * pi_time / np.pi
    corners = np.cumsum(np.append(0.0, sequence.areas * np.exp(1j * sequence.phases)))
    return Geometry(
        label=sequence.label,
        time=np.repeat(edges, 2)[1:-1],
        # A phase a rounding error under 0 belongs at 0, not at 2 pi.
        phase=np.repeat(np.maximum((sequence.phases + 1e-9) % (2 * np.pi) - 1e-9, 0), 2),
        polygon=np.column_stack([corners.real, corners.imag]),
        addressed=bloch_path(sequence),
        neighbour=bloch_path(sequence, crosstalk, detuning),
        crosstalk=crosstalk,
        title=f"Neighbour, ε = {crosstalk:g}"
        if ion is None
        else f"Ion {ion}, measured ε = {crosstalk:.3g}",
    )


def neighbours(result: Result, sequence: Sequence) -> list[Neighbour]:
    """The one that the scan imitates, and the measured ones, worst first; or else a likely one."""
    chain, ion, found = result.chain, result.ion, []
    if isinstance(epsilon := result.parameters.get("epsilon"), float):
        found.append(Neighbour(epsilon))
    if chain.crosstalk:
        per_hertz = 2 * chain[ion].pi_time
        for other in sorted(chain.neighbours(ion), key=lambda j: -chain.entry("crosstalk", ion, j)):
            detuning = chain.entry("neighbour_detuning", ion, other) * per_hertz
            found.append(Neighbour(chain.entry("crosstalk", ion, other), detuning, other))
    return found or [Neighbour(float([*sequence.crosstalk, DEFAULT_CROSSTALK][0]))]


def geometries(result: Result) -> list[Geometry]:
    """One for each of a result's sequences, with the first of its neighbours."""
    pi_time = result.settings["pi_time"]
    return [geometry(gate, pi_time, *neighbours(result, gate)[0]) for gate in result.sequences]


def bloch_path(sequence: Sequence, epsilon: float = 1.0, detuning: float = 0.0) -> np.ndarray:
    """Points by 3: the Bloch vector of an ion that sees `epsilon` times every area."""
    rate = float(np.hypot(epsilon, detuning)) or 1e-300
    step = max(_STEP, sequence.area * rate / _MOST_STEPS)
    path = [np.array([[0.0, 0.0, 1.0]])]
    for area, phase in zip(sequence.areas * rate, sequence.phases, strict=True):
        angles = np.linspace(0, area, int(abs(area) / step) + 2)[1:, None]
        axis = np.array([epsilon * np.cos(phase), epsilon * np.sin(phase), detuning]) / rate
        start = path[-1][-1]
        along = axis * (axis @ start)
        across = np.cross(axis, start)
        path.append(along + (start - along) * np.cos(angles) + across * np.sin(angles))
    return np.concatenate(path)


def project(vectors: np.ndarray) -> np.ndarray:
    """Bloch vectors as (right, up, towards the viewer). The sphere's outline is the unit circle."""
    towards = np.array([np.cos(_AZIMUTH), np.sin(_AZIMUTH), np.tan(_ELEVATION)])
    towards *= np.cos(_ELEVATION)
    right = np.array([-np.sin(_AZIMUTH), np.cos(_AZIMUTH), 0.0])
    return vectors @ np.column_stack([right, np.cross(towards, right), towards])


def sphere_lines() -> list[np.ndarray]:
    """The sphere as `project` shows it, in (right, up): its outline, equator and three axes."""
    turn = np.linspace(0, 2 * np.pi, 121)
    circle = np.column_stack([np.cos(turn), np.sin(turn), np.zeros_like(turn)])
    axes = [project(np.array([-axis, axis])) for axis in np.eye(3)]
    return [line[:, :2] for line in (circle, project(circle), *axes)]

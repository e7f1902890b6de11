"""Trains of gates at random phases, under which an ion's errors add up like a random walk."""

import math
from typing import Any

import numpy as np

from taskseq_core.analysis.fitting.likelihood import Solution
from taskseq_core.analysis.fitting.posterior import Cells, Trace, integrate, octaves, scale_free
from taskseq_core.sequences import Sequence, su2
from taskseq_core.timing import Aimed

_HALF = Sequence([math.pi / 2], [0.0])


def random_train(
    ion: int, gates: list[Sequence], count: int, random: np.random.Generator
) -> tuple[Aimed, ...]:
    """The gates `count` times over, each about X, Y, -X or -Y, as a user's kernel plays them."""
    phases = (random.integers(4, size=count * len(gates)) * math.pi / 2).tolist()
    played = zip(gates * count, phases, strict=True)
    return tuple(Aimed(ion, gate, phase=phase, tracked=True) for gate, phase in played)


def benchmarking_train(
    ion: int, gate: Sequence | None, angle: float, count: int, random: np.random.Generator
) -> tuple[Aimed, ...]:
    """Plain pi/2 pulses, with the gate after each, and a last pulse that undoes the ideal train.

    The reference, which has no gate, ends inverted instead, or no light would pass for no error.
    """
    gates, areas, axes = [_HALF], [math.pi / 2], [0.0]
    if gate is not None:
        gates, areas, axes = [*gates, gate], [*areas, angle], [*axes, _axis(gate, angle)]
    train = random_train(ion, gates, count, random)
    phases = np.tile(axes, count) + [part.phase for part in train]
    a, b = su2.evolve(np.tile(areas, count), phases)
    area = round(2 * math.atan2(abs(b), abs(a)) - math.pi * (gate is None), 6)
    back = Sequence([area], [np.angle(b * a.conjugate()) - math.pi / 2])
    return (*train, Aimed(ion, back, tracked=True)) if area else train


def _axis(gate: Sequence, angle: float) -> float:
    """A sequence from a file may turn about any axis on the equator. This is it, to a degree."""
    axes = np.radians(np.arange(360))
    wanted = np.cos(angle / 2), -1j * np.exp(1j * axes) * np.sin(angle / 2)
    misses = su2.multiply(su2.inverse(wanted), su2.evolve(gate.areas, gate.phases))
    return float(axes[su2.infidelity(misses).argmin()])


def flipped(flips: Any, gates: np.ndarray) -> np.ndarray:
    """The mean inversion after so many gates, each of which flips the ion with this probability."""
    return -np.expm1(gates * np.log1p(-2 * flips)) / 2


def fit_flips(inversion: np.ndarray, shots: np.ndarray, gates: np.ndarray) -> Solution:
    """The probability `flips`, from points that each played a random train of its own."""

    def model(cells: Cells, points: np.ndarray) -> np.ndarray:
        return flipped(cells["flips"], gates[points])

    def scatter(cells: Cells, points: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """That of a walk on the Bloch sphere, which coherent errors make. Others scatter less."""
        return mean * (1 - 4 * mean / 3) / (1 - mean)

    # A flat prior over the first few flips gives the usual Poisson limits.
    few = 20 / max(shots @ gates, 1)
    trace = Trace(inversion, shots, 0 * gates, model, scatter)
    return integrate(trace, {"flips": octaves(1e-7, 0.49)}, scale_free(flips=few, misread=0.002))

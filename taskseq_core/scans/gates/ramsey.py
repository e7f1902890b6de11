"""A neighbour's Z rotation, from Ramsey fringes of a gate and of its mirror image.

Each gate turns the Bloch vector about (x, y, z + drift), and its mirror image about
(x, -y, -z + drift). The small x and y are theory's. z and the drift, which is what a detuning
adds in the time of one gate, are fitted to each pair of traces.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from taskseq_core.analysis import Estimate, Fit, Result
from taskseq_core.analysis.fitting import grid, verdict
from taskseq_core.analysis.fitting.likelihood import Solution, Values, fit_traces
from taskseq_core.config.settings import Settings
from taskseq_core.inputs.bounds import number
from taskseq_core.scans.arguments import axis, evenly
from taskseq_core.scans.gates import resolve_gates
from taskseq_core.scans.request import Axis, Request
from taskseq_core.scans.scan import Point, Scan
from taskseq_core.sequences import Sequence, su2

_NAMES = ("z", "drift", "phase", "contrast", "decay")
MAX_REPETITIONS = 1000


@dataclass(frozen=True)
class Ramsey(Request):
    """The Z rotation of a neighbour at crosstalk `epsilon`, over `repetitions` of the gate.

    Each sequence is followed by its mirror image, with every phase negated. That has the opposite
    Z rotation and the same timing, so that the pair tells the rotation from a detuning. The
    last pulse's phase advances with the number of gates, by one turn over the scan. Without that
    fringe, a gate with no Z rotation would look just like an ion with no coherence.
    """

    kind = "ramsey"
    title = "Ramsey crosstalk"
    axis = Axis("repetitions", "Gates")

    sequences: str | tuple[Sequence, ...] = "sk1,task1-tmin"
    angle: str = "pi"
    epsilon: float = 0.2
    repetitions: tuple[float, ...] = evenly(0, 30, 16)
    shots: int = 100

    def lay_out(self, settings: Settings, folder: Path = Path()) -> Scan:
        epsilon = number(self.epsilon, "epsilon", 0, 1)
        asked = axis(self.repetitions, "repetitions", 0, MAX_REPETITIONS)
        x = np.rint(asked).astype(int)  # a dashboard's range is seldom of whole numbers
        gates = tuple(
            version
            for gate in resolve_gates(self.sequences, self.angle, settings, folder)
            for version in (gate, Sequence(gate.areas, -gate.phases, f"{gate.label} mirrored"))
        )
        first = Sequence([math.pi / 2], [0.0])
        advance = math.tau / max(int(x.max()), 8)

        def point(trace: int, index: int) -> Point:
            last = first.advanced(math.pi / 2 + advance * x[index])
            return Point((first, *[gates[trace].scaled(epsilon)] * x[index], last), settings)

        labels = tuple(gate.label for gate in gates)
        parameters = {"angle": str(self.angle).strip(), "epsilon": epsilon, "advance": advance}
        return Scan(self.kind, x, labels, self.shots, settings, point, gates, parameters)

    @staticmethod
    def curve(result: Result, values: Values, trace: int, x: np.ndarray) -> np.ndarray:
        pair = {name: values[f"{name}{trace // 2}"] for name in _NAMES}
        return _pair_curve(result, pair, trace, x)

    @staticmethod
    def fit(result: Result) -> Fit:
        estimates: dict[str, Estimate] = {}
        model: dict[str, float] = {}
        chi_squares, findings, problems = [], [], []
        names = verdict.trace_names(result)
        for first in range(0, len(names) - 1, 2):
            name = names[first]
            *flip, predicted = _rotation(result.sequences[first], result.parameters["epsilon"])
            solution = _fit_pair(result, first, predicted)
            z = replace(solution.estimate("z", "rad"), predicted=predicted)
            infidelity = _infidelity(z, math.hypot(*flip))
            estimates |= {
                f"z_angle[{name}]": z,
                f"z_infidelity[{name}]": _infidelity(z, 0.0),
                f"infidelity[{name}]": infidelity,
            }
            model |= {f"{key}{first // 2}": value for key, value in solution.values.items()}
            chi_squares.append(solution.chi_square)
            findings.append(f"{name} {infidelity}")
            seen = solution.estimate("contrast")
            checks = [
                verdict.no_contrast(seen.value + 2 * seen.error < verdict.LEAST_CONTRAST),
                verdict.bad_chi_square(solution, "Run the calibrations again, or use fewer gates."),
                verdict.ambiguous(solution, "z"),
                verdict.too_uncertain("Z rotation", z, 0.1),
            ]
            if problem := verdict.first_problem(checks):
                problems.append(f"{name}: {problem}")
        message = (
            "A neighbour's infidelity for one gate, from its measured Z rotation and its flips by "
            f"theory: {'; '.join(findings)}."
        )
        chi_square = float(np.mean(chi_squares))
        return Fit(not problems, [*problems, message][0], estimates, {}, chi_square, model)


@lru_cache(maxsize=128)
def _rotation(sequence: Sequence, epsilon: float) -> tuple[float, ...]:
    """Theory's rotation of the neighbour, as axis times angle, the short way round."""
    angle, axis = su2.angle_and_axis(su2.evolve(sequence.areas, sequence.phases, epsilon))
    return tuple((axis * math.remainder(angle, math.tau)).tolist())


def _fringe(
    result: Result, trace: int, z: ArrayLike, phase: float, gates: np.ndarray
) -> np.ndarray:
    """The part of the Bloch vector that the last pulse turns into inversion, from -1 to 1."""
    # Vectors in the equator's plane are complex numbers, x + iy.
    turn = complex(*_rotation(result.sequences[trace], result.parameters["epsilon"])[:2])
    start = -1j * np.exp(1j * phase)
    rate = np.sqrt(abs(turn) ** 2 + np.square(z) + 1e-30)
    along = turn * (turn.conjugate() * start).real / rate**2
    across = 1j * start * np.divide(z, rate)
    end = along + (start - along) * np.cos(rate * gates) + across * np.sin(rate * gates)
    return (end * np.exp(-1j * result.parameters["advance"] * gates)).real


def _pair_curve(result: Result, values: Values, trace: int, x: np.ndarray) -> np.ndarray:
    z = values["drift"] + (-values["z"] if trace % 2 else values["z"])
    envelope = values["contrast"] * np.exp(-values["decay"] * x)
    return (1 + envelope * _fringe(result, trace, z, values["phase"], x)) / 2


def _fit_pair(result: Result, first: int, predicted: float) -> Solution:
    verdict.require_points(result, 4, (first, first + 1))
    most = result.x.max()
    # With N in steps of s, a fringe of pi / s a gate is sampled at its zeros and looks like none.
    reach = math.pi / 2 / max(np.gcd.reduce(np.rint(result.x).astype(int)), 1)
    rates = predicted + grid.steps(-reach, reach, 0.4 / most)

    def ideal(trace: int, z: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        return lambda x: (1 + _fringe(result, trace, z[:, None], 0.0, x)) / 2

    plain = grid.minima(grid.cost(result, first, ideal(first, rates)), z=rates)
    mirrored = grid.minima(grid.cost(result, first + 1, ideal(first + 1, -rates)), z=-rates)
    pairs = [(a, mirrored[0]) for a in plain] + [(plain[0], b) for b in mirrored[1:]]
    usual = {"phase": 0.0, "contrast": 0.97, "decay": 0.1 / most}
    starts = [
        {"z": (a["z"] - b["z"]) / 2, "drift": (a["z"] + b["z"]) / 2} | usual for a, b in pairs
    ]
    bounds = {
        "z": (predicted - reach, predicted + reach),
        "drift": (-reach, reach),
        "phase": (-1.0, 1.0),
        "contrast": (0.0, 1.0 - 1e-4),
        "decay": (0.0, 10 / most),
    }
    return fit_traces(result, _pair_curve, bounds, starts, (first, first + 1))


def _infidelity(z: Estimate, flip: float) -> Estimate:
    """That of a rotation by `z` about Z together with one by `flip` across it."""

    def at(angle: float) -> float:
        return 2 * math.sin(math.hypot(angle, flip) / 4) ** 2

    angle, predicted = (abs(math.remainder(a, math.tau)) for a in (z.value, z.predicted or 0.0))
    # It is quadratic in z, so near zero its slope would give too small an error.
    error = (at(angle + 2 * z.error) - at(angle)) / 2
    return Estimate(at(angle), error, "", at(predicted), limit=at(angle) < 2 * error)

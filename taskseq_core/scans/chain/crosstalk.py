"""The crosstalk matrix, from each neighbour's own slow Rabi flop in the beam aimed at another ion.

The beam is tuned to the neighbour's line, a little to either side in turn, so that the fit finds
the line too. Until the lines are measured it hops over a wide band instead, at five times the cost.
The addressed ion's own flop gives the Rabi frequency that crosstalk is a share of.
Rates are in units of the addressed ion's stored Rabi frequency.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from taskseq_core.analysis import Estimate, Fit, Result
from taskseq_core.analysis.fitting import verdict
from taskseq_core.analysis.fitting.likelihood import Solution, Values
from taskseq_core.analysis.fitting.posterior import Cells, Trace, integrate, misread, octaves
from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.config.settings import Settings
from taskseq_core.inputs.bounds import whole
from taskseq_core.scans.chain import neighbours
from taskseq_core.scans.request import Axis, Request
from taskseq_core.scans.scan import Point, Scan
from taskseq_core.sequences import Sequence
from taskseq_core.timing import Aimed

_POINTS = 24
_HOPS = 100  # further points, where the lines are not known
_NEAR, _BAND = 0.002, 0.045  # how far the beam is tuned from a line that is known, or is not
_LINE_ERROR, _MOVED = 5e-4, 0.01
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
# A flop is followed until its rate is this well known.
_PRECISION = 0.003
_FLOPS_DRAWN = 6


@dataclass(frozen=True)
class Crosstalk(Request):
    """`length` is the longest pulse, in pi times. It is cut to twice the coherence time."""

    kind = "crosstalk"
    title = "Crosstalk"
    axis = Axis("length_pi_times", "Pulse length", "pi times", log=True)
    calibrates = True
    stores = ("crosstalk",)

    length: int = 1500
    shots: int = 30

    def positions(self, chain: ChainSettings) -> tuple[float, ...]:
        return neighbours.places(chain)

    def lay_out(
        self, settings: Settings, folder: Path = Path(), chain: ChainSettings | None = None
    ) -> Scan:
        chain = chain or ChainSettings((settings,))
        longest: float = whole(self.length, "length", 20, 10_000)
        if settings.coherence_time:
            longest = min(longest, max(2 * settings.coherence_time / settings.pi_time, 20))
        lone = len(chain.ions) == 1
        if known := bool(settings.coherence_time if lone else chain.neighbour_detuning):
            # The longest pulses say most of a small crosstalk, so they lie closest together.
            x = 0.5 * (2 * longest) ** (np.linspace(0, 1, _POINTS) ** 0.65)
            tuning = _NEAR * (-1.0) ** np.arange(x.size)
        else:
            short = np.geomspace(0.5, longest / 20, _POINTS, endpoint=False)
            x = np.append(short, np.geomspace(longest / 20, longest / 2, _HOPS))
            tuning = _BAND * (np.arange(x.size) * _GOLDEN_RATIO % 1 * 2 - 1)
        pairs = [list(pair) for pair in np.ndindex(len(chain.ions), neighbours.size(chain))]
        lines = [2 * chain[i].pi_time * neighbours.line(chain, i, j) * (i != j) for i, j in pairs]

        def point(trace: int, index: int) -> Point:
            beam, ion = pairs[trace]
            detuning = (lines[trace] + tuning[index]) / (2 * chain[beam].pi_time)
            pulse = Aimed(beam, Sequence([math.pi * x[index]], [0.0]), detuning)
            return Point((pulse,), settings, neighbours.stand_in(chain, ion)[1])

        labels = tuple(f"beam {i}, ion {j}" for i, j in pairs)
        if lone:
            labels = tuple(f"at {1e6 * place:g} µm" for place in (0, *neighbours.places(chain)))
        parameters = {
            "pairs": pairs,
            "watched": [neighbours.stand_in(chain, j)[0] for _, j in pairs],
            "lines_known": known,
            "tuning": tuning.tolist(),
        }
        return Scan(self.kind, x, labels, self.shots, settings, point, (), parameters)

    @staticmethod
    def curve(result: Result, values: Values, trace: int, x: np.ndarray) -> np.ndarray:
        own = neighbours.part(values, str(trace))
        nearest = np.rint(np.interp(x, result.x, np.arange(result.x.size))).astype(int)
        tuning = np.array(result.parameters["tuning"])[nearest]
        flop = misread(_flop(own, math.pi * x, tuning), own["misread"])
        return np.where(own["rate"] * x < 2 * _FLOPS_DRAWN, flop, np.nan)

    @staticmethod
    def fit(result: Result) -> Fit:
        pairs = result.parameters["pairs"]
        flops = {(i, j): _fit_flop(result, trace) for trace, (i, j) in enumerate(pairs)}
        estimates, problems = {}, []
        model: dict[str, float] = {}
        for trace, ((beam, ion), flop) in enumerate(flops.items()):
            model |= {f"{name}.{trace}": value for name, value in flop.values.items()}
            if ion != beam:
                found = _ratio(flop.estimate("rate"), flops[beam, beam].estimate("rate"))
                estimates[f"crosstalk[{beam},{ion}]"] = found
                model[f"rate.{trace}"] *= not found.limit
                if problem := _neighbour_problem(result, flop, found):
                    problems.append(f"Ion {ion} in the beam aimed at ion {beam}: {problem}")
            elif problem := _addressed_problem(flop):
                problems.insert(0, f"Ion {beam}: {problem}")
        message = problems[0] if problems else _findings(result, estimates)
        updates = {} if problems else _updates(result, estimates)
        chi_square = float(np.mean([flop.chi_square for flop in flops.values()]))
        return Fit(not problems, message, estimates, updates, chi_square, model)

    @staticmethod
    def datasets(result: Result) -> dict[str, Any]:
        estimates = result.fit.estimates if result.fit else {}
        found = neighbours.matrices(estimates, "crosstalk", neighbours.size(result.chain), 1.0)
        summary = {name: matrix.tolist() for name, matrix in found.items()}
        return found | {"summary_crosstalk": neighbours.summary(result, summary)}


def _flop(values: Cells, area: np.ndarray, tuning: np.ndarray) -> np.ndarray:
    """A detuned and noisy flop, to first order in the dephasing over the flop's rate."""
    squared = values["rate"] ** 2 + (values["line"] - tuning) ** 2 + 1e-30
    rate, depth = np.sqrt(squared), values["rate"] ** 2 / squared
    along = np.minimum(values["dephasing"], rate) * depth
    across = np.minimum(values["dephasing"], rate) - along / 2
    lag = ((1 - depth) * along + depth * across) / rate
    # Thermal motion slows each shot by a share whose distribution is exponential.
    blur = values["heat"] * depth * rate * area
    turn = rate * area - np.arctan(blur)
    swing = (depth * np.cos(turn) + lag * np.sin(turn)) / np.hypot(1, blur)
    fading = across * area + (values["noise"] * depth * rate * area) ** 2 / 2
    return (1 - (1 - depth) * np.exp(-along * area) - swing * np.exp(-fading)) / 2


def _fit_flop(result: Result, trace: int) -> Solution:
    ion, tuning = result.parameters["watched"][trace], np.array(result.parameters["tuning"])
    seen = Trace(
        result.of_ion(ion).inversion[trace],
        result.shots[trace],
        result.x,
        lambda cells, points: _flop(cells, math.pi * result.x[points], tuning[points]),
    )
    side = octaves(_LINE_ERROR, 0.1, 0.7)
    edges = {
        "rate": octaves(1e-3, 2.0, 0.7),
        "line": np.append(-side[:0:-1], side),
        "dephasing": np.array([0.0, 1e-4, 1e-3, 0.004]),
        "noise": np.array([0.0, 0.01, 0.08]),
        "heat": np.array([0.0, 1e-9]),
    }
    # A chain has one temperature, which drops out of a ratio. Away from the beam that cools its
    # sidebands, a lone ion is hotter, and then the decay has to tell by how much.
    if result.ions == 1 and trace:
        noise = result.chain[0].amplitude_noise + np.array([0.0, 1e-9])
        edges |= {"heat": np.array([0.0, 0.015, 0.06]), "noise": noise}
    own, known = result.chain[ion], result.parameters["lines_known"]
    usual = {
        "line": _LINE_ERROR if known else _BAND,
        "dephasing": 1e-4 + own.pi_time / math.pi / (own.coherence_time or 1000 * own.pi_time),
        "noise": 0.003 + own.amplitude_noise,
    }

    def log_prior(cells: Cells) -> Any:
        """What was calibrated is seldom far off, but may be."""
        return -sum(np.log1p((cells[name] / scale) ** 2) for name, scale in usual.items())

    def enough(solution: Solution) -> bool:
        rate = solution.estimate("rate")
        return rate.error < _PRECISION * rate.value

    return integrate(seen, edges, log_prior, enough)


def _ratio(neighbour: Estimate, addressed: Estimate) -> Estimate:
    """A flop that is not clearly seen gives 0, with an error of half its upper limit."""
    value = neighbour.value / addressed.value
    error = math.hypot(neighbour.error, value * addressed.error) / addressed.value
    if value < 4 * error:
        return Estimate(0.0, value / 2 + error, limit=True)
    return Estimate(value, error)


def _addressed_problem(flop: Solution) -> str:
    rate = flop.estimate("rate")
    advice = "Calibrate its detection, frequency and pi time first, or take more shots."
    checks = [
        not (0.5 < rate.value < 1.9 and rate.error < 0.02) and f"It shows no clear flop. {advice}",
        verdict.bad_chi_square(flop, advice),
    ]
    return verdict.first_problem(checks)


def _neighbour_problem(result: Result, flop: Solution, crosstalk: Estimate) -> str:
    # If this line has moved, so may those of fainter ions, which would pass for unlit.
    line, watchful = flop.estimate("line"), result.parameters["lines_known"] and result.ions > 1
    moved = watchful and abs(line.value) > _MOVED + 4 * line.error
    checks = [
        verdict.bad_chi_square(flop, "Run CalibrateDetection and CalibrateDetunings again."),
        moved and "Its line is not where it was. Run CalibrateDetunings again.",
        verdict.too_uncertain("crosstalk", crosstalk, max(0.05 * crosstalk.value, 0.005)),
    ]
    return verdict.first_problem(checks)


def _findings(result: Result, estimates: dict[str, Estimate]) -> str:
    if not estimates:
        return (
            "A lone ion has no neighbours. If the electrodes can move it, give the setting "
            "ion_spacing in device_db, and it will go to their places."
        )
    name, most = max(estimates.items(), key=lambda entry: entry[1].value + 2 * entry[1].error)
    beam, ion = name.removeprefix("crosstalk[").rstrip("]").split(",")
    advice = " Run CalibrateDetunings first, and this is quicker and its limits are surer."
    found = f"The largest crosstalk is {most}, on ion {ion} from the beam aimed at ion {beam}."
    return found + advice * (not result.parameters["lines_known"])


def _updates(result: Result, estimates: dict[str, Estimate]) -> dict[str, float]:
    updates = {name: found.value for name, found in estimates.items()}
    before, after = result.chain, result.chain.updated(updates)
    for beam, ion in (pair for pair in result.parameters["pairs"] if pair[0] != pair[1]):
        updates[f"crosstalk_error[{beam},{ion}]"] = estimates[f"crosstalk[{beam},{ion}]"].error
        if result.parameters["lines_known"]:
            # A neighbour's share of the light shift follows from the crosstalk.
            old, new = (neighbours.shift_in_beam(chain, beam, ion) for chain in (before, after))
            updates[f"neighbour_detuning[{beam},{ion}]"] = (
                neighbours.line(before, beam, ion) + new - old
            )
    return updates

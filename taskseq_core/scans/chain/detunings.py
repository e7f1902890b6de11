"""Each ion's line in the dark and in the light, the coherence time and the amplitude noise.

Each ion has three traces. Ramsey fringes give the line in the dark, and their decay the coherence
time. A long Rabi flop decays by the amplitude noise. Pi pulses of alternating sign cancel but for
the detuning, four times which each pair turns the ion by: that gives the line in the light. The
noises are taken to be common to the chain. Rates are in units of the ion's stored Rabi frequency.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from taskseq_core.analysis import Estimate, Fit, Result
from taskseq_core.analysis.fitting import verdict
from taskseq_core.analysis.fitting.likelihood import Solution, Values
from taskseq_core.analysis.fitting.posterior import (
    Cells,
    Trace,
    integrate,
    misread,
    octaves,
    scale_free,
)
from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.config.settings import Settings
from taskseq_core.inputs import parse_time
from taskseq_core.inputs.bounds import number
from taskseq_core.scans.chain import neighbours
from taskseq_core.scans.chain.limits import or_limit, weighted_sum
from taskseq_core.scans.request import Axis, Request
from taskseq_core.scans.scan import Point, Scan
from taskseq_core.sequences import Sequence, su2
from taskseq_core.timing import Aimed, Wait

_POINTS = 40
_LONGEST_FLOP = 700  # pi times
_MOST_PAIRS = 128
_SHORTEST = 2.5e-6  # of a wait, and of a pulse that is to follow another with no gap
_CAPTURE = 0.25
_USUAL_CROSSTALK = 0.07


@dataclass(frozen=True)
class Detunings(Request):
    """`wait` is the longest Ramsey time, in seconds. It does best near the coherence time."""

    kind = "detunings"
    title = "Lines and noise"
    axis = Axis("wait_s", "Time t", "ms", 1e-3, log=True)
    parsers = {"wait": parse_time}
    calibrates = True
    stores = ("neighbour_detuning",)

    wait: float = 0.15
    shots: int = 25

    def lay_out(
        self, settings: Settings, folder: Path = Path(), chain: ChainSettings | None = None
    ) -> Scan:
        chain = chain or ChainSettings((settings,))
        longest = max(number(self.wait, "wait", 1e-4, 2, "s"), 100 * settings.pi_time)
        x = np.geomspace(max(settings.pi_time, _SHORTEST), longest, _POINTS)
        odd = 2 * math.floor(_SHORTEST / min(ion.pi_time for ion in chain.ions) / 2 + 0.5) + 1
        # The traces in the light take these fractions of the time.
        flop = max(round(longest / settings.pi_time / _LONGEST_FLOP), 1)
        train = max(round(longest / settings.pi_time / odd / (2 * _MOST_PAIRS)), 1)
        parameters = {
            "watched": [ion for ion in range(len(chain.ions)) for _ in range(3)],
            "areas": (math.pi * x / flop / settings.pi_time).tolist(),
            "pairs": np.ceil(x / train / (2 * odd * settings.pi_time)).astype(int).tolist(),
            "odd": odd,
        }
        half, pair = Sequence([math.pi / 2], [0.0]), Sequence([odd * math.pi] * 2, [0.0, math.pi])

        def point(trace: int, index: int) -> Point:
            ion, which = divmod(trace, 3)
            turn = _quadrature(index)
            parts: tuple[Any, ...] = (
                (half, Wait(x[index]), half.advanced(turn)),
                (Sequence([parameters["areas"][index]], [0.0]),),
                (pair.repeated(parameters["pairs"][index]), Sequence([turn], [math.pi / 2])),
            )[which]
            aimed = (
                Aimed(ion, part) if isinstance(part, Sequence) else part for part in parts if part
            )
            return Point(tuple(aimed), settings)

        names = ("Ramsey", f"flop for t/{flop}", f"±π train for t/{train}")
        labels = tuple(f"ion {ion}: {name}" for ion in range(len(chain.ions)) for name in names)
        return Scan(self.kind, x, labels, self.shots, settings, point, (), parameters)

    @staticmethod
    def curve(result: Result, values: Values, trace: int, x: np.ndarray) -> np.ndarray:
        """The fit's points joined up: the last pulse changes from each to the next."""
        own = neighbours.part(values, str(trace))
        cells = {name: np.array([[value]]) for name, value in own.items()}
        model = _MODELS[trace % 3](result, trace // 3, cells, np.arange(result.x.size))
        return np.interp(np.log(x), np.log(result.x), misread(model[0], own["misread"]))

    @staticmethod
    def fit(result: Result) -> Fit:
        chain, ions = result.chain, range(len(result.labels) // 3)
        fits = [_fit_ion(result, ion) for ion in ions]
        estimates: dict[str, Estimate] = {}
        lines, problems = [], []
        for ion, (ramsey, flop, train) in enumerate(fits):
            own = chain[ion]
            dark, lit = (
                _scaled(fit.estimate("line"), 0.5 / own.pi_time) for fit in (ramsey, train)
            )
            lines.append((dark, lit))
            estimates[f"frequency[{ion}]"] = Estimate(
                own.frequency + lit.value / own.aom_order, lit.error / abs(own.aom_order), "Hz"
            )
            estimates[f"light_shift[{ion}]"] = Estimate(
                lit.value - dark.value, math.hypot(lit.error, dark.error), "Hz"
            )
            if problem := _problem(ramsey, flop, train):
                problems.append(f"Ion {ion}: {problem}")
        updates = {name: found.value for name, found in estimates.items()}

        after = chain if problems else chain.updated(updates)
        for beam in ions:
            for ion in (j for j in range(neighbours.size(chain)) if j != beam):
                name, real = f"neighbour_detuning[{beam},{ion}]", neighbours.stand_in(chain, ion)[0]
                unknown = after[real].light_shift * _USUAL_CROSSTALK**2 * (not chain.crosstalk)
                error = math.hypot(lines[real][0].error, lines[beam][1].error, unknown)
                updates[name] = neighbours.line_by_settings(after, beam, ion)
                estimates[name] = Estimate(updates[name], error, "Hz")

        noise = _mean([flop.estimate("noise") for _, flop, _ in fits])
        rate = _mean(
            [_scaled(fits[i][0].estimate("dephasing"), math.pi / chain[i].pi_time) for i in ions]
        )
        # Of the two sides of the inverse's error bar, this is the longer.
        longer = 1 / max(rate.value - rate.error, rate.value / 3)
        coherence = Estimate(1 / rate.value, longer - 1 / rate.value, "s")
        estimates |= {"coherence_time": coherence, "amplitude_noise": noise}
        for ion in ions:
            updates[f"coherence_time[{ion}]"] = coherence.value
            updates[f"amplitude_noise[{ion}]"] = noise.value
        shifts = ", ".join(str(estimates[f"light_shift[{ion}]"]) for ion in ions)
        lasts = f"over {1 / (rate.value + 2 * rate.error):.2g} s" if rate.limit else coherence
        message = f"Light shift {shifts}; coherence time {lasts}; amplitude noise {noise}."
        solutions = [solution for three in fits for solution in three]
        return Fit(
            ok=not problems,
            message=problems[0] if problems else message,
            estimates=estimates,
            updates={} if problems else updates,
            chi_square=float(np.mean([solution.chi_square for solution in solutions])),
            model={
                f"{name}.{trace}": value
                for trace, solution in enumerate(solutions)
                for name, value in solution.values.items()
            },
        )

    @staticmethod
    def datasets(result: Result) -> dict[str, Any]:
        estimates = result.fit.estimates if result.fit and result.fit.ok else {}
        return neighbours.matrices(
            estimates, "neighbour_detuning", neighbours.size(result.chain), 0
        )


def _quadrature(points: Any) -> Any:
    """What a point's last pulse is turned by: an eighth of a turn more than the one before."""
    return points % 8 * math.pi / 4


def _ramsey(result: Result, ion: int, values: Cells, points: np.ndarray) -> np.ndarray:
    time = result.x[points] * math.pi / result.chain[ion].pi_time
    fringe = np.cos(values["line"] * time + values["phase"] - _quadrature(points))
    return (1 + np.exp(-values["dephasing"] * time) * fringe) / 2


def _flop(result: Result, ion: int, values: Cells, points: np.ndarray) -> np.ndarray:
    area = np.array(result.parameters["areas"])[points]
    contrast = np.exp(-((values["noise"] * area) ** 2) / 2 - values["dephasing"] * area / 2)
    return (1 - contrast * np.cos(values["rate"] * area)) / 2


def _train(result: Result, ion: int, values: Cells, points: np.ndarray) -> np.ndarray:
    pairs, area = np.array(result.parameters["pairs"])[points], result.parameters["odd"] * math.pi
    # The flop's rate includes the detuning.
    tilt = np.clip(values["line"] / values["rate"], -1, 1)

    def pulse(area: Any, phase: float) -> su2.Pair:
        cosine, sine = np.cos(values["rate"] * area / 2), np.sin(values["rate"] * area / 2)
        return cosine - 1j * tilt * sine, -1j * np.exp(1j * phase) * np.sqrt(1 - tilt**2) * sine

    a, b = su2.multiply(pulse(area, math.pi), pulse(area, 0.0))
    angle = np.arccos(np.clip(a.real, -1, 1)) + 1e-12
    reach = np.sin(pairs * angle) / np.sin(angle)
    train = np.cos(pairs * angle) + 1j * a.imag * reach, b * reach
    inversion = np.abs(su2.multiply(pulse(_quadrature(points), math.pi / 2), train)[1]) ** 2
    fading = values["dephasing"] * area * pairs + (2 * values["noise"] * angle * pairs) ** 2 / 2
    return 0.5 + (inversion - 0.5) * np.exp(-fading)


_MODELS = (_ramsey, _flop, _train)


def _fit_ion(result: Result, ion: int) -> tuple[Solution, Solution, Solution]:
    inversion = result.of_ion(ion).inversion

    def fit(which: int, *decays: str, **edges: np.ndarray) -> Solution:
        def model(cells: Cells, points: np.ndarray) -> np.ndarray:
            return _MODELS[which](result, ion, cells, points)

        trace = 3 * ion + which
        seen = Trace(inversion[trace], result.shots[trace], result.x, model)
        return integrate(seen, edges, scale_free(**{name: 3 * edges[name][1] for name in decays}))

    lines = np.linspace(-2 * _CAPTURE, 2 * _CAPTURE, 17)
    slowest = 0.3 * result.chain[ion].pi_time / result.x.max() / math.pi
    ramsey = fit(
        0,
        "dephasing",
        line=lines,
        phase=np.linspace(-1, 1, 5),
        dephasing=octaves(slowest, 0.03, 0.5),
    )
    # Slow changes of the line spoil a Ramsey fringe, but not a flop.
    dephasing = np.array([0.0, 2 * ramsey.values["dephasing"]])
    noise = octaves(1e-4, 0.2, 0.7)
    flop = fit(1, "noise", rate=np.linspace(0.4, 2.0, 17), noise=noise, dephasing=dephasing)
    rate = flop.estimate("rate")
    rates = rate.value + math.sqrt(3) * rate.error * np.array([-1, 1])
    noise = flop.values["noise"] * np.array([0.7, 1.3])
    return ramsey, flop, fit(2, line=lines, rate=rates, noise=noise, dephasing=dephasing)


def _problem(ramsey: Solution, flop: Solution, train: Solution) -> str:
    advice = "Calibrate its detection, frequency and pi time first."
    dark, lit = ramsey.estimate("line"), train.estimate("line")
    checks = [
        verdict.no_contrast(max(dark.error, lit.error, flop.estimate("rate").error) > 0.02),
        max(abs(dark.value), abs(lit.value), abs(flop.values["rate"] - 1)) > _CAPTURE
        and f"Its line or its pi time is too far from the stored one. {advice}",
        *(verdict.bad_chi_square(solution, advice) for solution in (ramsey, flop, train)),
        max(dark.error, lit.error) > 0.003 and "Its line is too uncertain. Take more shots.",
    ]
    return verdict.first_problem(checks)


def _scaled(estimate: Estimate, factor: float) -> Estimate:
    return Estimate(estimate.value * factor, estimate.error * factor)


def _mean(estimates: list[Estimate]) -> Estimate:
    return weighted_sum((1 / len(estimates), or_limit(estimate)) for estimate in estimates)

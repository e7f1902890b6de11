"""What each sequence does in the chain, beside the plain pulse, from trains at random phases.

- Flips: the neighbours idle under the train, and each gate flips them with a probability q.
- Z phase: the neighbours are in a spin echo, with the train in its first half.
- The addressed ion: interleaved randomised benchmarking, with plain pi/2 pulses at random phases
  as the reference.

Errors are infidelities, 1 - |tr U / 2|, as in `design best`: q / 2 for flips, z^2 / 8 for a Z
phase that the player does not track, and 3/4 of randomised benchmarking's error for a gate.
"""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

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
from taskseq_core.config.chain_settings import MOST_NEIGHBOURS, ChainSettings
from taskseq_core.config.settings import Settings
from taskseq_core.inputs import parse_angle
from taskseq_core.inputs.bounds import whole
from taskseq_core.scans.chain import neighbours
from taskseq_core.scans.chain.limits import or_limit, suppression, weighted_sum
from taskseq_core.scans.chain.random_trains import (
    benchmarking_train,
    fit_flips,
    flipped,
    random_train,
)
from taskseq_core.scans.gates import resolve_gates
from taskseq_core.scans.request import Axis, Request
from taskseq_core.scans.scan import Point, Scan
from taskseq_core.sequences import MAX_PULSES, Sequence
from taskseq_core.timing import Aimed

_ECHO_SHARE = 8  # a Z phase adds up coherently, so an eighth of the gates show it
_MANY_FLIPS = 20
_LONGEST_TRAIN = 0.2  # seconds
_FAINTEST = 0.003  # the least crosstalk that a lone ion's echo pulses are made with


class _Test(NamedTuple):
    """What a trace measures, of which sequence, on which `ions`, the most exposed first."""

    figure: str
    gate: int | None
    ions: list[int]
    share: int  # its trains are this many times shorter than x

    def gates(self, x: Any) -> Any:
        return -(-x // self.share)

    def label(self, gates: tuple[Sequence, ...]) -> str:
        name = "reference" if self.gate is None else gates[self.gate].label
        what = {"addressed_error": "RB", "flips": "flips", "z_phase": "echo"}[self.figure]
        return f"{name}: ion {self.ions[0]} {what}" + f", gates/{self.share}" * (self.share > 1)


@dataclass(frozen=True)
class Benchmark(Request):
    """`trains` random trains of 1 to `gates` gates.

    The plain pulse is added to `sequences` if it is not among them. With none, it is compared with
    `best`, or with `task1-tmin` until the crosstalk is measured.
    """

    kind = "benchmark"
    title = "Crosstalk benchmark"
    axis = Axis("gates", "Gates")
    view = "chain"

    sequences: str | tuple[Sequence, ...] = ""
    angle: str = "pi"
    gates: int = 400
    trains: int = 48
    seed: int = 0
    shots: int = 30

    def positions(self, chain: ChainSettings) -> tuple[float, ...]:
        return neighbours.places(chain)

    def lay_out(
        self, settings: Settings, folder: Path = Path(), chain: ChainSettings | None = None
    ) -> Scan:
        chain = chain or ChainSettings((settings,))
        ion, angle, seed = self.ion, parse_angle(self.angle), whole(self.seed, "seed", 0, 2**31)
        usual = "simple,best" if chain.crosstalk else "simple,task1-tmin"
        names = usual if self.sequences == "" else self.sequences
        gates = resolve_gates(names, self.angle, settings, folder, chain, ion)
        if not any(map(_is_plain, gates)):
            gates += resolve_gates("simple", self.angle, settings, folder)
        most = min(
            whole(self.gates, "gates", 10, MAX_PULSES),
            (MAX_PULSES - 1) // (max(map(len, gates)) + 1),
            _LONGEST_TRAIN / settings.pi_time / (max(gate.area for gate in gates) / math.pi + 0.5),
        )
        trains = whole(self.trains, "trains", 10, 1000)
        x = np.ceil(int(most) * (np.arange(1, trains + 1) / trains) ** 1.5).astype(int).clip(1)
        tests = _tests(chain, ion, gates, int(x.max()))

        def point(trace: int, index: int) -> Point:
            test, random = tests[trace], np.random.default_rng([seed, ion, trace, index])
            gate, count = None if test.gate is None else gates[test.gate], test.gates(x[index])
            if gate is None or test.figure == "addressed_error":
                return Point(benchmarking_train(ion, gate, angle, count, random), settings)
            train = random_train(ion, [gate], count, random)
            if test.figure == "z_phase":
                last = _last_phase(count, test.gates(x.max()))
                train = _echo(chain, ion, test.ions, train, last, random)
            return Point(train, settings, neighbours.stand_in(chain, test.ions[0])[1])

        labels = tuple(test.label(gates) for test in tests)
        parameters = {
            "angle": str(self.angle).strip(),
            "tests": [list(test) for test in tests],
            "watched": [neighbours.stand_in(chain, test.ions[0])[0] for test in tests],
        }
        return Scan(self.kind, x, labels, self.shots, settings, point, gates, parameters)

    @staticmethod
    def curve(result: Result, values: Values, trace: int, x: np.ndarray) -> np.ndarray:
        test = _Test(*result.parameters["tests"][trace])
        own = neighbours.part(values, f"{trace}.{test.ions[0]}")
        gates = np.maximum(x / test.share, 1)
        if test.figure == "z_phase":
            return misread(_fringe(own, gates, test.gates(result.x.max())), own["misread"])
        wrong = misread(flipped(own["flips"], gates), own["misread"])
        return 1 - wrong if test.gate is None else wrong

    @staticmethod
    def fit(result: Result) -> Fit:
        names, tests = _names(result), [_Test(*test) for test in result.parameters["tests"]]
        fits = {
            (trace, ion): _fit_trace(result, trace, test, ion)
            for trace, test in enumerate(tests)
            for ion in test.ions
        }
        estimates: dict[str, Estimate] = {}
        problems = []
        for (trace, other), solution in fits.items():
            figure, place, *_ = tests[trace]
            if place is not None and figure == "addressed_error":
                terms = (
                    (0.75, solution.estimate("flips")),
                    (-0.75, fits[0, other].estimate("flips")),
                )
                estimates[f"{figure}[{names[place]}]"] = or_limit(weighted_sum(terms))
            elif place is not None:
                found = solution.estimate(figure)
                if figure == "z_phase":
                    tracked = _tracked(result, result.sequences[place], other)
                    found = replace(found, unit="rad", predicted=tracked)
                else:
                    # Many flips are no upper limit, however much a few trains scatter.
                    flips = found.value * (result.shots[trace] @ tests[trace].gates(result.x))
                    found = or_limit(found) if flips < _MANY_FLIPS else found
                estimates[f"{figure}[{names[place]}, ion {other}]"] = found
            checks = [
                verdict.bad_chi_square(solution, "Run the calibrations again.", allowed=7),
                verdict.no_contrast(figure != "z_phase" and solution.values["misread"] > 0.1),
                verdict.no_contrast(place is None and solution.values["flips"] > 0.05),
            ]
            if problem := verdict.first_problem(checks):
                problems.append(f"{result.labels[trace]}, ion {other}: {problem}")
        for name, gate in zip(names, result.sequences, strict=True):
            estimates |= _totals(result, estimates, name, gate)
        return Fit(
            ok=not problems,
            message=problems[0] if problems else _findings(result, estimates),
            estimates=estimates,
            chi_square=float(np.mean([solution.chi_square for solution in fits.values()])),
            model={
                f"{name}.{trace}.{other}": value
                for (trace, other), solution in fits.items()
                for name, value in solution.values.items()
            },
        )

    @staticmethod
    def datasets(result: Result) -> dict[str, Any]:
        estimates, names = result.fit.estimates if result.fit else {}, _names(result)
        flips = np.full((2, len(names), neighbours.size(result.chain)), np.nan)
        for place, other in np.ndindex(flips.shape[1:]):
            if found := estimates.get(f"flips[{names[place]}, ion {other}]"):
                flips[:, place, other] = found.value, found.error
        datasets = {"flips_per_gate": flips[0], "flips_per_gate_error": flips[1]}
        if not estimates:
            return datasets
        # The chain's picture shows the plain pulse, and the best of the others.
        plain, *others = _ranked(result, estimates)
        after = (*others, plain)[0]
        summary = {
            "gate": after,
            "angle": result.parameters["angle"],
            "areas": result.sequences[names.index(after)].areas.tolist(),
            "phases": result.sequences[names.index(after)].phases.tolist(),
            "pi_time": result.settings["pi_time"],
            "plain_wins": _gain(estimates, plain, after) <= -2,
        }
        for figure in ("flips", "addressed_error", "total_error"):
            if f"{figure}[{plain}]" in estimates:
                summary[figure] = [asdict(estimates[f"{figure}[{n}]"]) for n in (plain, after)]
        return {**datasets, f"summary_ion{result.ion}": neighbours.summary(result, summary)}


def _is_plain(gate: Sequence) -> bool:
    return len(gate) <= 1


def _names(result: Result) -> list[str]:
    return verdict.trace_names(replace(result, labels=tuple(g.label for g in result.sequences)))


def _tests(chain: ChainSettings, ion: int, gates: tuple[Sequence, ...], most: int) -> list[_Test]:
    """The reference for randomised benchmarking, and then each figure of each sequence."""
    crosstalk = [chain.entry("crosstalk", ion, other) for other in range(neighbours.size(chain))]
    others = [other for other in range(len(crosstalk)) if other != ion]
    others.sort(key=lambda other: (-crosstalk[other], abs(other - ion)))
    idle, echoed = [others], [others[:MOST_NEIGHBOURS]]
    if len(chain.ions) == 1:
        idle = [[other] for other in others]
        echoed = [[other] for other in others if crosstalk[other] > _FAINTEST]
    tests = [_Test("addressed_error", place, [ion], 1) for place in (None, *range(len(gates)))]
    for place, gate in enumerate(gates):
        for ions in idle:
            # A train that flips a neighbour more than once over says nothing.
            share = max(round(1.5 * most * float(gate.inversion(crosstalk[ions[0]]))), 1)
            tests.append(_Test("flips", place, ions, share))
        tests += [_Test("z_phase", place, ions, _ECHO_SHARE) for ions in echoed]
    return tests


def _echo(
    chain: ChainSettings,
    ion: int,
    others: list[int],
    train: tuple[Aimed, ...],
    last: float,
    random: np.random.Generator,
) -> tuple[Aimed, ...]:
    # With a random phase for each ion, the crosstalk of these pulses scatters and does not bias.
    frames = dict(zip(others, random.uniform(0, math.tau, len(others)).tolist(), strict=True))

    def pulses(area: float, phase: float) -> Iterable[Aimed]:
        for other, frame in frames.items():
            if other < len(chain.ions):
                yield Aimed(other, Sequence([area], [0.0]), phase=frame + phase, tracked=True)
            else:  # a lone ion has only the crosstalk's light there
                slow = Sequence([area / chain.entry("crosstalk", ion, other)], [0.0])
                yield Aimed(ion, slow, neighbours.line(chain, ion, other), frame + phase)

    dark = (replace(gate, lit=False) for gate in train)
    return *pulses(math.pi / 2, 0), *train, *pulses(math.pi, 0), *dark, *pulses(math.pi / 2, last)


def _last_phase(gates: Any, most: int) -> Any:
    """The echo's fringes. With none, no Z phase would look just like no coherence."""
    return math.pi / 2 + 3 * math.pi * gates / max(most, 6)


def _fringe(values: Any, gates: np.ndarray, most: int) -> np.ndarray:
    angle = values["z_phase"] * gates + values["phase"] + _last_phase(gates, most)
    return (1 - np.exp(-values["decay"] * gates) * np.cos(angle)) / 2


def _fit_trace(result: Result, trace: int, test: _Test, ion: int) -> Solution:
    seen = result.of_ion(neighbours.stand_in(result.chain, ion)[0]).inversion[trace]
    shots, gates = result.shots[trace], test.gates(result.x)
    if test.figure != "z_phase":
        return fit_flips(1 - seen if test.gate is None else seen, shots, gates)

    def scatter(cells: Cells, points: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """From the echo pulses' own crosstalk, and from the walk that takes the contrast."""
        return 0.04 - np.expm1(-2 * cells["decay"] * gates[points]) / 3

    echo = Trace(seen, shots, gates, lambda c, at: _fringe(c, gates[at], gates.max()), scatter)
    z, phase = np.linspace(-math.pi, math.pi, 13), np.linspace(-0.4, 0.4, 3)
    edges = {"z_phase": z, "phase": phase, "decay": octaves(0.003, 0.5, 0.6)}
    return integrate(echo, edges, scale_free(decay=0.01))


def _tracked(result: Result, gate: Sequence, other: int) -> float:
    """The Z phase that the player takes a gate to leave on a neighbour, beyond its dark line."""
    chain, ion, pi_time = result.chain, result.ion, result.settings["pi_time"]
    detuning = 2 * pi_time * neighbours.line(chain, ion, other)
    shifted = 2 * pi_time * neighbours.shift_in_beam(chain, ion, other) * gate.area
    return float(gate.z_phase(chain.entry("crosstalk", ion, other), detuning)) + shifted


def _totals(
    result: Result, estimates: dict[str, Estimate], name: str, gate: Sequence
) -> dict[str, Estimate]:
    """A sequence's figures over all neighbours. Their dephasing is worked out, not measured."""
    others = range(neighbours.size(result.chain))
    flips, phases = (
        [
            estimates[key]
            for other in others
            if (key := f"{figure}[{name}, ion {other}]") in estimates
        ]
        for figure in ("flips", "z_phase")
    )
    addressed = estimates[f"addressed_error[{name}]"]
    if not flips:
        return {f"total_error[{name}]": addressed}
    terms = [(1 / 2, q) for q in flips]
    for z in phases:
        miss = abs(math.remainder(z.value - (z.predicted or 0), math.tau))
        terms.append((1 / 8, or_limit(Estimate(miss**2, (2 * miss + z.error) * z.error))))
    duration = gate.area / math.pi * result.settings["pi_time"]
    dephasing = Estimate(duration / 4 / (result.settings["coherence_time"] or math.inf), 0.0)
    return {
        f"flips[{name}]": weighted_sum((1, q) for q in flips),
        f"neighbour_error[{name}]": weighted_sum(terms),
        f"total_error[{name}]": weighted_sum([*terms, (1, addressed), (len(flips), dephasing)]),
    }


def _ranked(result: Result, estimates: dict[str, Estimate]) -> list[str]:
    """The plain pulse's name, and then the others' from the least total error up."""
    names = _names(result)
    plain = names.pop(list(map(_is_plain, result.sequences)).index(True))
    return [plain, *sorted(names, key=lambda name: estimates[f"total_error[{name}]"].value)]


def _gain(estimates: dict[str, Estimate], plain: str, name: str) -> float:
    """How far a sequence's total error is below the plain pulse's, in standard errors."""
    before, after = (estimates[f"total_error[{which}]"] for which in (plain, name))
    return (before.value - after.value) / math.hypot(before.error, after.error)


def _findings(result: Result, estimates: dict[str, Estimate]) -> str:
    plain, *others = _ranked(result, estimates)
    before = estimates[f"total_error[{plain}]"]
    sentences = [f"A plain pulse on ion {result.ion} has a total error of {before}."]
    if f"flips[{plain}]" not in estimates:
        sentences.append("That is all its own, since it has no neighbours.")
    for name in others:
        after = estimates[f"total_error[{name}]"]
        gain = _gain(estimates, plain, name)
        outcome = "no clear difference" if abs(gain) < 2 else "better overall"
        outcome = "the plain pulse was better overall" if gain <= -2 else outcome
        if _is_plain(result.sequences[_names(result).index(name)]):
            outcome = "it is the plain pulse"
        flips = [estimates[key] for n in (plain, name) if (key := f"flips[{n}]") in estimates]
        if flips and (factor := suppression(*flips)):
            outcome += f"; it suppresses the neighbours' flips {factor} times"
        sentences.append(f"{name} has {after}: {outcome}.")
    return " ".join(sentences)

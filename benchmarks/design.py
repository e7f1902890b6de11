"""How short are the designed sequences, and how quickly are they found?

Every design is timed in a fresh process, after the imports, so nothing is remembered. Its
conditions are then checked with QuTiP. At the table's angles the area is set against the best of
40 SLSQP starts, recorded here; in between, that search is run again, with numerical gradients.
`best` is set against 20 SLSQP starts in the same run, and its total error is QuTiP's.
Usage: python benchmarks/design.py [--cpu-time] [areas] [task1] [response] [best]
"""

import argparse
import cmath
import math
import multiprocessing
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from taskseq_core.sequences import GAPLESS_PULSE_TIME, Sequence, design, error_budget

PI = math.pi
QUARTERS = (0.25, 0.5, 0.75, 1.0)
Clock = Callable[[], float]
# The family, its options, and the area to reach at each of QUARTERS.
TABLE: list[tuple[str, dict[str, Any], tuple[float | None, ...]]] = [
    ("sk1", {}, (13.352, 14.137, 14.923, 15.708)),
    ("nb1", {}, (13.352, 14.137, 14.923, 15.708)),
    ("task1-tmin", {}, (5.706, 6.989, 8.121, 9.425)),
    ("shortest", {}, (5.282, 6.183, 7.054, 7.965)),
    ("shortest", {"pulses": 7}, (5.222, 6.142, 6.940, 7.789)),
    ("shortest", {"pulses": 24}, (5.054, 6.053, 6.867, 7.666)),
    ("tnb1", {}, (None, 11.125, None, 14.039)),
    ("shortest", {"order": 2}, (6.630, 8.687, 10.294, 11.696)),
    ("shortest", {"order": 3}, (27.024, 27.024, 28.275, 28.275)),
    ("shortest", {"order": 4}, (27.024, 27.024, 28.275, 28.275)),
    ("shortest", {"robust": "amplitude"}, (None, 12.036, None, 13.902)),
    ("shortest", {"robust": "detuning"}, (None, 12.507, None, 13.417)),
    ("tailored", {"crosstalk": [0.2], "pulses": 5}, (None, 9.538, None, 12.961)),
    ("tailored", {"crosstalk": [0.2], "free_z": True, "pulses": 5}, (None, 6.324, None, 8.059)),
    (
        "tailored",
        {"crosstalk": [0.1, 0.3], "free_z": True, "pulses": 7},
        (None, 10.744, None, 12.506),
    ),
    (
        "tailored",
        {"max_crosstalk": 0.3, "infidelity": 1e-4, "pulses": 7},
        (None, 8.818, None, 16.513),
    ),
]
# The family, its options, and angles over pi.
BETWEEN: list[tuple[str, dict[str, Any], tuple[float, ...]]] = [
    ("shortest", {"pulses": 5}, (0.1, 0.37, 0.61, 0.9)),
    ("shortest", {"order": 2, "pulses": 7}, (0.37, 0.83)),
    ("shortest", {"robust": "amplitude", "pulses": 7}, (0.7,)),
    ("shortest", {"robust": "detuning", "pulses": 7}, (0.7,)),
    ("tailored", {"crosstalk": [0.13], "pulses": 5}, (0.37, 0.83)),
    ("tailored", {"crosstalk": [0.27], "free_z": True, "pulses": 5}, (0.37, 0.83)),
    ("tailored", {"crosstalk": [0.07, 0.25], "free_z": True, "pulses": 7}, (0.7,)),
    ("tailored", {"max_crosstalk": 0.22, "infidelity": 1e-4, "pulses": 7}, (0.7,)),
]
# The angle over pi, crosstalk, detunings (Hz), amplitude noise, T2, free Z, and a recorded total.
LABS = [
    (0.5, [0.05, 0.04], [3000, -2000], 0.002, 1.0, True, 1.76e-5),
    (1.0, [0.08, 0.06], [3000, 3000], 0.02, 0.1, True, 1.74e-4),
    (0.3, [0.1], [-4000], 0.01, 0.3, False, None),
    (
        0.8,
        [0.09, 0.07, 0.02, 0.02, 0.01, 0.008, 0.004, 0.002],
        [2000, -1000] * 4,
        0.005,
        1,
        True,
        None,
    ),
]
RECALIBRATION = {"crosstalk": 1.04, "neighbour_detuning": 0.96, "pi_time": 0.98}
ORDERS = {"sk1": 1, "nb1": 2, "task1-tmin": 1, "task1-emin": 1, "tnb1": 2, "shortest": 1}


@dataclass(frozen=True)
class Case:
    family: str
    angle: float
    options: dict[str, Any]

    @property
    def order(self) -> int:
        return self.options.get("order", ORDERS.get(self.family, 0))

    @property
    def time_limit(self) -> float:
        if self.family.startswith("task1"):
            return 0.01
        if self.family == "shortest" and "robust" not in self.options:
            return (
                (1, 5, 30, 30)[self.order - 1] if self.options.get("pulses", 5) <= 7 else math.inf
            )
        return 15.0 if self.family == "tailored" else math.inf

    def __str__(self) -> str:
        options = (
            key if value is True else f"{key}={value}" for key, value in self.options.items()
        )
        return f"{self.family} {' '.join(options)}"


def timed_design(case: Case, clock: Clock) -> tuple[Sequence, float]:
    start = clock()
    return design(case.family, case.angle, **case.options), clock() - start


def in_fresh_process(function: Callable[..., Any], case: Case, clock: Clock) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, case, clock).result()


def by_qutip(sequence: Sequence, epsilon: complex, detuning: complex = 0.0) -> np.ndarray:
    import qutip

    x, y, z, gate = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz(), qutip.qeye(2)
    for area, phase in zip(sequence.areas.tolist(), sequence.phases.tolist(), strict=True):
        drive = epsilon * math.cos(phase) * x + epsilon * math.sin(phase) * y
        gate = (-0.5j * area * (drive + detuning * z if detuning else drive)).expm("dense") @ gate
    return gate.full()


def worst_residual(case: Case, sequence: Sequence) -> float:
    """The largest matrix element that should vanish, or the infidelity's excess over its bound."""

    def apart(made: np.ndarray, wanted: np.ndarray) -> float:
        return min(np.abs(made - wanted).max(), np.abs(made + wanted).max())

    def derivative(function: Callable[[complex], np.ndarray], order: int) -> float:
        # Cauchy's formula keeps the digits that finite differences would lose.
        circle = 4 / sequence.area * np.exp(2j * PI * np.arange(24) / 24)
        return np.abs(np.mean([function(z) / z**order for z in circle], axis=0)).max()

    options, at = case.options, partial(by_qutip, sequence)
    left = [apart(at(1), by_qutip(Sequence([case.angle], [0]), 1))]
    left += [derivative(at, order + 1) for order in range(case.order)]
    if robust := options.get("robust"):
        left.append(derivative(lambda z: at(1 + z) if robust == "amplitude" else at(1, z), 1))
    for index, epsilon in enumerate(sequence.crosstalk):
        z = sequence.z_phases[index] if options.get("free_z") else 0.0
        left.append(apart(at(epsilon), np.diag(np.exp([-0.5j * z, 0.5j * z]))))
    if bound := options.get("infidelity"):
        grid = np.linspace(0, options["max_crosstalk"], 1000)
        left.append(max(1 - abs(np.trace(at(epsilon))) / 2 for epsilon in grid) - bound)
    return max(left)


def quaternion(pulses: list[list[float]], epsilon: float, detuning: float = 0.0) -> np.ndarray:
    a, b, rate = 1 + 0j, 0j, math.hypot(epsilon, detuning)
    for area, phase in pulses:
        sine = math.sin(area * rate / 2) / rate
        c = complex(math.cos(area * rate / 2), -sine * detuning)
        d = -1j * sine * epsilon * cmath.exp(1j * phase)
        a, b = c * a - d.conjugate() * b, d * a + c.conjugate() * b
    return np.array([a.real, -b.imag, b.real, -a.imag])


def plain_search(case: Case) -> float:
    """The least area from 40 SLSQP starts, with none of taskseq's code."""
    from scipy.optimize import minimize

    options, count = case.options, case.options["pulses"]

    def equalities(x: np.ndarray) -> Iterator[float]:
        pulses = x.reshape(2, -1).T.tolist()
        undone = [*pulses, [case.angle, PI]]
        yield from quaternion(undone, 1)[1:]
        corners = np.cumsum(x[:count] * np.exp(1j * x[count:]))
        yield from (corners[-1].real, corners[-1].imag) if case.order else ()
        yield from [(corners[:-1].conj() * corners[1:]).imag.sum()] * (case.order == 2)
        if robust := options.get("robust"):
            da, dd = (1e-4, 0.0) if robust == "amplitude" else (0.0, 1e-4)
            w, *v = (quaternion(pulses, 1 + da, dd) - quaternion(pulses, 1 - da, -dd)) / 2e-4
            yield from (w * math.sin(case.angle / 2) - v[0] * math.cos(case.angle / 2), *v[1:])
        for epsilon in options.get("crosstalk", ()):
            yield from quaternion(pulses, epsilon)[1 : 3 if options.get("free_z") else 4] / epsilon

    def margins(x: np.ndarray) -> list[float]:
        pulses, grid = x.reshape(2, -1).T.tolist(), np.arange(1, 13) / 12 * options["max_crosstalk"]
        return [1 - (1 - abs(quaternion(pulses, e)[0])) / options["infidelity"] for e in grid]

    constraints = [{"type": "eq", "fun": lambda x: list(equalities(x))}]
    constraints += [{"type": "ineq", "fun": margins}] * ("infidelity" in options)
    random, least = np.random.default_rng(0), math.inf
    for _ in range(40):
        found = minimize(
            lambda x: x[:count].sum(),
            np.concatenate([random.uniform(0.2, PI, count), random.uniform(0, 2 * PI, count)]),
            method="SLSQP",
            bounds=[(0, None)] * count + [(None, None)] * count,
            constraints=constraints,
            options={"maxiter": 300, "ftol": 1e-8},
        )
        least = min(least, found.fun) if found.success else least
    return least


def mark(met: bool) -> str:
    return "" if met else "  MISSED"


def report_area(case: Case, reference: float, clock: Clock) -> bool:
    sequence, seconds = in_fresh_process(timed_design, case, clock)
    residual = worst_residual(case, sequence)
    allowed = reference * (1.02 if "infidelity" in case.options else 1.002)
    met = sequence.area <= allowed < math.inf and residual < 1e-9 and seconds <= case.time_limit
    limit = f"{case.time_limit:g}" if math.isfinite(case.time_limit) else "-"
    print(
        f"{case!s:58}{case.angle / PI:6.2f}{len(sequence):7}{sequence.area:8.3f}{reference:10.3f}"
        f"{residual:10.0e}{seconds:8.3f}{limit:>7}{mark(met)}",
        flush=True,
    )
    return met


def report_areas(clock: Clock) -> bool:
    print(f"{'':56}angle/pi pulses    area reference  residual  time/s  limit")
    met = []
    for family, options, areas in TABLE:
        choices = [options]
        if family == "tailored":
            choices.append({key: options[key] for key in options if key != "pulses"})
        for choice in choices:
            for turn, area in zip(QUARTERS, areas, strict=True):
                met += [report_area(Case(family, turn * PI, choice), area, clock)] if area else []
    print("\nIn between, against a plain search run now:")
    for family, options, turns in BETWEEN:
        for case in (Case(family, turn * PI, options) for turn in turns):
            met.append(report_area(case, plain_search(case), clock))
    return all(met)


def report_task1(clock: Clock) -> bool:
    angles = [1e-6, 1e-3, *np.linspace(0, 2 * PI, 17)[1:], 2 * PI - 1e-6]
    met = True
    print()
    for family in ("task1-tmin", "task1-emin"):
        cases = [Case(family, angle, {}) for angle in angles]
        sequences, seconds = zip(
            *(in_fresh_process(timed_design, case, clock) for case in cases), strict=True
        )
        residual = max(map(worst_residual, cases, sequences))
        good = max(seconds) <= 0.01 and residual < 1e-9
        met &= good
        print(
            f"{family} at {len(angles)} angles: median {np.median(seconds) * 1e3:.1f} ms, slowest "
            f"{max(seconds) * 1e3:.1f} ms (limit 10), residual {residual:.0e}{mark(good)}"
        )
    return met


def report_response(clock: Clock) -> bool:
    def seconds(sequence: Sequence, points: int) -> float:
        epsilon, times = np.linspace(0, 1, points), []
        for _ in range(7):
            start = clock()
            sequence.inversion(epsilon)
            times.append(clock() - start)
        return min(times)

    gate, epsilon = design("task1-tmin", PI / 2), np.linspace(0, 1, 10_000)
    start = clock()
    expected = [abs(by_qutip(gate, value)[1, 0]) ** 2 for value in epsilon.tolist()]
    theirs, ours = clock() - start, seconds(gate, len(epsilon))
    difference = np.abs(gate.inversion(epsilon) - expected).max()
    checks = [theirs >= 300 * ours and difference < 1e-12]
    print(
        f"\n10,000-point response: {ours * 1e3:.2f} ms, QuTiP {theirs:.2f} s: {theirs / ours:.0f} "
        f"times faster (target 300), differing by {difference:.0e}{mark(checks[0])}"
    )
    for name, repeats, points in [
        ("points", 1, 10),
        ("points", 1, 100),
        ("pulses", 10, 1),
        ("pulses", 100, 1),
    ]:
        factor = repeats * points
        growth = seconds(gate.repeated(repeats), points * len(epsilon)) / ours
        checks.append(growth <= 1.5 * factor)
        print(f"  {factor} times the {name}: {growth:.1f} times the time{mark(checks[-1])}")
    return all(checks)


def total_error(
    case: Case, pulses: list[list[float]], evolve: Callable[..., np.ndarray], nodes: int
) -> float:
    """With none of taskseq's code. `evolve` is `quaternion`, or its like by QuTiP."""
    lab, area = case.options, sum(area for area, _ in pulses)
    steps, weights = np.polynomial.hermite_e.hermegauss(nodes)
    factors, weights = (1 + lab["amplitude_noise"] * steps).tolist(), weights / weights.sum()
    wanted = quaternion([[case.angle, 0]], 1)
    total = weights @ [1 - abs(wanted @ evolve(pulses, factor)) for factor in factors]
    for epsilon, hertz in zip(lab["crosstalk"], lab["neighbour_detuning"], strict=True):
        d = 2 * hertz * lab["pi_time"]
        # With free Z the neighbour should do what it does at the stated numbers, less any flip.
        idle = evolve(pulses, epsilon, d) * [1, 0, 0, 1]
        idle = idle / np.linalg.norm(idle) if lab["free_z"] else quaternion([[area, 0]], 1e-30, d)
        total += weights @ [1 - abs(idle @ evolve(pulses, f * epsilon, d)) for f in factors]
    duration = area / PI * lab["pi_time"]
    return total + (1 + len(lab["crosstalk"])) * duration / (4 * lab["coherence_time"])


def qutip_quaternion(pulses: list[list[float]], epsilon: float, d: float = 0.0) -> np.ndarray:
    a, b = by_qutip(Sequence(*zip(*pulses, strict=True)), epsilon, d)[:, 0]
    return np.array([a.real, -b.imag, b.real, -a.imag])


def plain_least_error(case: Case) -> float:
    """The least total error from 20 SLSQP starts at 7 pulses, without gaps."""
    from scipy.optimize import minimize

    def pulses(x: np.ndarray) -> list[list[float]]:
        return x.reshape(2, -1).T.tolist()

    inner = PI * GAPLESS_PULSE_TIME / case.options["pi_time"]
    random, least = np.random.default_rng(0), math.inf
    for _ in range(20):
        found = minimize(
            lambda x: math.log(total_error(case, pulses(x), quaternion, 3)),
            np.concatenate([random.uniform(inner, PI, 7), random.uniform(0, 2 * PI, 7)]),
            method="SLSQP",
            bounds=[(0, None), *[(inner, None)] * 5, (0, None)] + [(None, None)] * 7,
            constraints={
                "type": "eq",
                "fun": lambda x: quaternion([*pulses(x), [case.angle, PI]], 1)[1:],
            },
            options={"maxiter": 300},
        )
        if found.success:
            least = min(least, total_error(case, pulses(found.x), quaternion, 9))
    return least


def cold_then_recalibrated(case: Case, clock: Clock) -> tuple[Sequence, float, float]:
    moved = {name: np.multiply(case.options[name], by) for name, by in RECALIBRATION.items()}
    moved = {name: value.tolist() for name, value in moved.items()}
    later = Case("best", case.angle, case.options | moved)
    return *timed_design(case, clock), timed_design(later, clock)[1]


def report_best(clock: Clock) -> bool:
    print("\nbest: angle/pi neighbours     total  to reach  cold/s  warm/s     SLSQP  time/s")
    names = "crosstalk", "neighbour_detuning", "amplitude_noise", "coherence_time", "free_z"
    met = []
    for turn, *numbers, recorded in LABS:
        lab = dict(zip(names, numbers, strict=True)) | {"pi_time": 5e-6, "crosstalk_error": 0}
        case = Case("best", turn * PI, lab)
        sequence, first, again = in_fresh_process(cold_then_recalibrated, case, clock)
        pulses = np.transpose([sequence.areas, sequence.phases]).tolist()
        total, start = total_error(case, pulses, qutip_quaternion, 9), clock()
        theirs, their_time = plain_least_error(case), clock() - start
        claimed = error_budget(sequence, case.angle, **lab).total
        quick = again < 0.2 and (first < 3 or len(lab["crosstalk"]) > 2)
        close = total <= 1.05 * min(theirs, recorded or theirs)
        met.append(quick and close and math.isclose(claimed, total, rel_tol=1e-3))
        print(
            f"{turn:14.2f}{len(lab['crosstalk']):11}{total:10.2e}{recorded or math.nan:10.2e}"
            f"{first:8.2f}{again:8.3f}{theirs:10.2e}{their_time:8.1f}{mark(met[-1])}",
            flush=True,
        )
    return all(met)


def main() -> int:
    reports = {"areas": report_areas, "task1": report_task1}
    reports |= {"response": report_response, "best": report_best}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(reports), help="default: all")
    parser.add_argument("--cpu-time", action="store_true", help="for a machine that is busy")
    args = parser.parse_args()
    clock = time.process_time if args.cpu_time else time.perf_counter
    return 0 if all([reports[part](clock) for part in args.parts]) else 1


if __name__ == "__main__":
    sys.exit(main())

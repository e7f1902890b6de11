"""What the models share: detection errors, the usual complaints, and the making of a Fit."""

from collections.abc import Iterable

import numpy as np

from taskseq_core.analysis.fitting.likelihood import Curve, PoorFit, Solution, Values, fit_traces
from taskseq_core.analysis.results.estimates import Estimate, Fit
from taskseq_core.analysis.results.result import Result

Complaint = str | bool  # what a check has against a fit, or False

FIDELITY = (0.5, 1.0 - 1e-6)
# What a calibration reads for no inversion and for full inversion, and where a fit starts them.
LEVELS = {"floor": (1e-4, 0.6), "ceiling": (0.0, 1.0 - 1e-4)}
USUAL_LEVELS = {"floor": 0.01, "ceiling": 0.98}
LEAST_CONTRAST = 0.4


def detected(inversion: np.ndarray, fidelity: float) -> np.ndarray:
    """What is read when either state is taken for the other in 1 - `fidelity` of the shots."""
    return 1 - fidelity + (2 * fidelity - 1) * inversion


def levelled(inversion: np.ndarray, values: Values) -> np.ndarray:
    return values["floor"] + (values["ceiling"] - values["floor"]) * inversion


def contrast(values: Values) -> float:
    return values["ceiling"] - values["floor"]


def require_points(result: Result, least: int, traces: Iterable[int] | None = None) -> None:
    """Raise PoorFit unless each trace has been measured at `least` different values of x."""
    measured = result.measured
    for trace in range(len(result.labels)) if traces is None else traces:
        if (found := np.unique(result.x[measured[trace]]).size) < least:
            raise PoorFit(
                f"Too few points to fit: {result.labels[trace]} has {found}, and needs {least}."
            )


def trace_names(result: Result) -> list[str]:
    """The labels, with a number added to any that comes again."""
    labels = result.labels
    return [
        label if labels.index(label) == trace else f"{label} ({trace + 1})"
        for trace, label in enumerate(labels)
    ]


def no_contrast(failed: bool) -> Complaint:
    return failed and (
        "The data have too little contrast. Check that the addressing light reaches the ion, and "
        "the detection and frequency calibrations."
    )


def at_edge(result: Result, name: str, value: float, margin: float) -> Complaint:
    """Unless `value` lies within the measured points, and `margin` away from both ends."""
    x = result.x[result.measured.any(axis=0)]
    inside = x.min() + margin <= value <= x.max() - margin
    return not inside and f"The {name} is at the edge of the scan or beyond it. Move or widen it."


def bad_chi_square(solution: Solution, advice: str, allowed: float = 3.0) -> Complaint:
    return solution.disagrees(allowed) and (
        f"The data do not follow the model (reduced chi-square {solution.chi_square:.1f}). {advice}"
    )


def ambiguous(solution: Solution, *names: str) -> Complaint:
    return solution.ambiguous(*names) and (
        "Two different answers fit the data about equally well. Take more points, closer together."
    )


def too_uncertain(name: str, estimate: Estimate, limit: float) -> Complaint:
    advice = "Take more shots or more points."
    return not estimate.error <= limit and f"The {name} is too uncertain ({estimate}). {advice}"


def first_problem(checks: Iterable[Complaint]) -> str:
    return str(next(filter(None, checks), ""))


def conclude(
    solution: Solution,
    checks: Iterable[Complaint],
    message: str,
    estimates: dict[str, Estimate],
    updates: dict[str, float] | None = None,
) -> Fit:
    """A good fit with `message`, or a poor one with the message of the first check that failed."""
    problem = first_problem(checks)
    stored = {} if problem else updates or {}
    chi_square, model = solution.chi_square, solution.values
    return Fit(not problem, problem or message, estimates, stored, chi_square, model)


def fit_curve(result: Result, curve: Curve, **bounds: tuple[float, float]) -> Fit:
    """Fit `curve(result, values, trace, x)` to all traces, with each value within its bounds."""
    require_points(result, len(bounds) + 1)
    low, high = np.transpose([*bounds.values()])
    places = np.random.default_rng(0).uniform(low, high, (16, len(bounds)))
    starts = [dict(zip(bounds, place, strict=True)) for place in places]
    solution = fit_traces(result, curve, bounds, starts)
    estimates = {name: solution.estimate(name) for name in bounds}
    checks = [bad_chi_square(solution, "Check the bounds."), ambiguous(solution, *bounds)]
    message = "; ".join(f"{name} = {estimate}" for name, estimate in estimates.items())
    return conclude(solution, checks, message + ".", estimates)

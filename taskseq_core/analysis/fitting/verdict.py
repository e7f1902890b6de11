"""What the models share: detection errors, the usual complaints, and the making of a Fit."""

from collections.abc import Iterable

import numpy as np

from taskseq_core.analysis.fitting.likelihood import Solution, Values
from taskseq_core.analysis.results.estimates import Estimate, Fit
from taskseq_core.analysis.results.result import Result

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


def inside(result: Result, value: float, margin: float) -> bool:
    """Whether `value` lies within the measured points, and `margin` away from both ends."""
    x = result.x[result.measured.any(axis=0)]
    return bool(x.min() + margin <= value <= x.max() - margin)


def trace_names(result: Result) -> list[str]:
    """The labels, with a number added to any that comes again."""
    labels = result.labels
    return [
        label if labels.index(label) == trace else f"{label} ({trace + 1})"
        for trace, label in enumerate(labels)
    ]


def no_contrast(failed: bool) -> tuple[bool, str]:
    return failed, (
        "The data have too little contrast. Check that the addressing light reaches the ion, and "
        "the detection and frequency calibrations."
    )


def bad_chi_square(solution: Solution, advice: str, allowed: float = 3.0) -> tuple[bool, str]:
    return solution.disagrees(allowed), (
        f"The data do not follow the model (reduced chi-square {solution.chi_square:.1f}). {advice}"
    )


def ambiguous(solution: Solution, *names: str) -> tuple[bool, str]:
    return solution.ambiguous(*names), (
        "Two different answers fit the data about equally well. Take more points, closer together."
    )


def too_uncertain(name: str, estimate: Estimate, limit: float) -> tuple[bool, str]:
    return not estimate.error <= limit, (
        f"The {name} is too uncertain ({estimate}). Take more shots or more points."
    )


def first_problem(checks: Iterable[tuple[bool, str]]) -> str:
    return next((message for failed, message in checks if failed), "")


def conclude(
    solution: Solution,
    checks: Iterable[tuple[bool, str]],
    message: str,
    estimates: dict[str, Estimate],
    updates: dict[str, float] | None = None,
) -> Fit:
    """A good fit with `message`, or a poor one with the message of the first check that failed."""
    problem = first_problem(checks)
    return Fit(
        ok=not problem,
        message=problem or message,
        estimates=estimates,
        updates={} if problem else updates or {},
        chi_square=solution.chi_square,
        model=solution.values,
    )

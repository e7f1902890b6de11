"""A result as a few lines of text, for the terminal and the master's log."""

from taskseq_core.analysis.results.result import Result
from taskseq_core.inputs.alignment import aligned
from taskseq_core.plots.models import title
from taskseq_core.scans.registry import fitted, request_type


def summarise(result: Result) -> str:
    """What was measured, the fit's estimates, and its verdict."""
    measured, fit = result.measured, result.fit
    lines = [
        f"{title(result)}: {measured.sum()} of {measured.size} points, "
        f"{result.shots[measured].sum():,} shots"
    ]
    lines += aligned(request_type(result).table(result, fitted(result)), indent="  ")
    if fit is not None:
        rows = [[name, str(estimate)] for name, estimate in fit.estimates.items()]
        if fit.chi_square is not None:
            rows.append(["reduced chi-square", f"{fit.chi_square:.2f}"])
        lines += aligned(rows, indent="  ")
        lines.append(fit.message if fit.ok else f"Poor fit. {fit.message}")
    return "\n".join(lines)

"""A result as a few lines of text, for the terminal and the master's log."""

import numpy as np

from taskseq_core.analysis.results.result import Result
from taskseq_core.inputs.alignment import aligned
from taskseq_core.plots.models import plot_model

# An inversion scan's table shows the points nearest to a neighbour's epsilon and to the gate's.
_SHOWN = (0.2, 1.0)


def _inversion_rows(result: Result) -> list[list[str]]:
    shown = list(dict.fromkeys(int(np.argmin(abs(result.x - epsilon))) for epsilon in _SHOWN))
    rows = [["sequence", "area/pi"]]
    for index in shown:
        rows[0] += [f"at epsilon {result.x[index]:.3g}", "theory"]
    for trace, sequence in zip(plot_model(result).traces, result.sequences, strict=True):
        row = [trace.label, f"{sequence.area / np.pi:.3f}"]
        for index in shown:
            if (at := np.flatnonzero(trace.index == index)).size:
                error = (trace.high[at[0]] - trace.low[at[0]]) / 2
                row += [f"{trace.y[at[0]]:.3f} ± {error:.3f}", f"{trace.theory[at[0]]:.3f}"]
            else:
                row += ["-", "-"]
        rows.append(row)
    return rows


def summarise(result: Result) -> str:
    """What was measured, the fit's estimates, and its verdict."""
    measured, fit = result.measured, result.fit
    lines = [
        f"{plot_model(result).title}: {measured.sum()} of {measured.size} points, "
        f"{result.shots[measured].sum():,} shots"
    ]
    if result.kind == "inversion":
        lines += aligned(_inversion_rows(result), indent="  ")
    if fit is not None:
        rows = [[name, str(estimate)] for name, estimate in fit.estimates.items()]
        if fit.chi_square is not None:
            rows.append(["reduced chi-square", f"{fit.chi_square:.2f}"])
        lines += aligned(rows, indent="  ")
        lines.append(fit.message if fit.ok else f"Poor fit. {fit.message}")
    return "\n".join(lines)

"""Results as one CSV table, a row for each measured point."""

import csv
import io
import math
from collections.abc import Iterable
from datetime import UTC, datetime

from taskseq_core.analysis.kinds import KINDS
from taskseq_core.analysis.result import Result
from taskseq_core.analysis.traces import plot_model
from taskseq_core.inputs import spreadsheet_text

CSV_VERSION = 1
COLUMNS = (
    "scan",
    "kind",
    "angle",
    "trace",
    "x_name",
    "x",
    "inversion",
    "low",
    "high",
    "shots",
    "theory",
    "time",
    "simulated",
    "format_version",
)


def _number(value: float) -> str:
    return f"{value:.12g}" if math.isfinite(value) else ""


def _time(unix: float) -> str:
    try:
        return datetime.fromtimestamp(unix, UTC).isoformat(timespec="milliseconds")
    except (ValueError, OverflowError, OSError):
        return ""


def format_csv(results: Iterable[Result]) -> str:
    """The table, with x in SI units. `scan` counts the results from 1."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    for scan, result in enumerate(results, 1):
        angle = spreadsheet_text(str(result.parameters.get("angle", "")))
        for row, trace in enumerate(plot_model(result).traces):
            names = (result.kind, angle, spreadsheet_text(trace.label), KINDS[result.kind].column)
            writer.writerows(
                (
                    scan,
                    *names,
                    *map(_number, (result.x[index], trace.y[i], trace.low[i], trace.high[i])),
                    result.shots[row, index],
                    _number(trace.theory[i]),
                    _time(result.time[row, index]),
                    str(result.simulated).lower(),
                    CSV_VERSION,
                )
                for i, index in enumerate(trace.index)
            )
    return text.getvalue()

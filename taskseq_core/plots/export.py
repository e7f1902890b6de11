"""Results as one CSV table, a row for each measured point and ion."""

import csv
import io
import math
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from taskseq_core.analysis.results.result import Result
from taskseq_core.inputs import spreadsheet_text
from taskseq_core.plots.models import plot_model
from taskseq_core.scans.registry import heading

CSV_VERSION = 2  # 1 had one ion
# The calibration that each point used, and its columns.
_SETTINGS = {
    "pi_time": "pi_time_s",
    "frequency": "frequency_hz",
    "rise_time": "rise_time_s",
    "phase_latency": "phase_latency_s",
    "threshold": "threshold",
}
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
    *_SETTINGS.values(),
    "simulated",
    "format_version",
    "scan_ion",
    "ion",
)


def _number(value: float) -> str:
    return f"{value:.12g}" if math.isfinite(value) else ""


def _time(unix: float) -> str:
    try:
        return datetime.fromtimestamp(unix, UTC).isoformat(timespec="milliseconds")
    except (ValueError, OverflowError, OSError):
        return ""


def csv_parts(results: Iterable[tuple[int, Result]]) -> Iterator[str]:
    """The table, with x in SI units: its header, and then the rows of each numbered result."""
    yield ",".join(COLUMNS) + "\n"
    for scan, result in results:
        text = io.StringIO()
        for ion in range(result.ions):
            csv.writer(text, lineterminator="\n").writerows(_rows(scan, result, ion))
        yield text.getvalue()


def _rows(scan: int, result: Result, ion: int) -> Iterator[tuple[object, ...]]:
    result = result.of_ion(ion)
    angle, column = str(result.parameters.get("angle", "")), heading(result)[1].column
    values = (result.settings.get(name) for name in _SETTINGS)
    settings = [_number(value) if isinstance(value, int | float) else "" for value in values]
    for row, trace in enumerate(plot_model(result).traces):
        names = [spreadsheet_text(text) for text in (result.kind, angle, trace.label, column)]
        for i, index in enumerate(trace.index):
            yield (
                scan,
                *names,
                *map(_number, (result.x[index], trace.y[i], trace.low[i], trace.high[i])),
                result.shots[row, index],
                _number(trace.theory[i]),
                _time(result.time[row, index]),
                *settings,
                str(result.simulated).lower(),
                CSV_VERSION,
                result.ion,
                ion,
            )

"""The one model of a result that applets, static plots and export all read."""

from dataclasses import dataclass

import numpy as np

from taskseq_core.analysis.results.intervals import binomial_interval
from taskseq_core.analysis.results.result import Result
from taskseq_core.plots import palette
from taskseq_core.scans import registry

_EMPTY = np.empty(0)


@dataclass(frozen=True, eq=False)
class Trace:
    """The measured points of one trace, in the order asked for, and its theory curve.

    `x` and `curve_x` are in the plot's unit. `index` is each point's place in the result. `low`
    and `high` bound the 68% interval. `theory` is the curve at the points. Until there is a
    curve, `theory` is NaN and `curve_x` and `curve_y` are empty. A curve may have gaps of NaN.
    """

    label: str
    colour: str
    marker: str
    index: np.ndarray
    x: np.ndarray
    y: np.ndarray
    low: np.ndarray
    high: np.ndarray
    theory: np.ndarray
    curve_x: np.ndarray
    curve_y: np.ndarray
    aside: bool  # it is about another ion, and others are about this one: a small plot omits it


@dataclass(frozen=True, eq=False)
class PlotModel:
    """Inversion against x. All text is plain, and the title says when data are simulated.

    `x_label` includes the unit. `note` is the fit's message, or how far the scan has come.
    `log_floor` is the lowest inversion worth showing on a log scale.
    """

    title: str
    note: str
    x_label: str
    y_label: str
    x_range: tuple[float, float]
    log_floor: float
    log_x: bool
    traces: tuple[Trace, ...]


@dataclass(frozen=True, eq=False)
class Histogram:
    """`shots[i]` shots fell in the model's bin i. `fitted` is the same by the fit, or empty."""

    label: str
    colour: str
    shots: np.ndarray
    fitted: np.ndarray
    marker: str = "square"


@dataclass(frozen=True, eq=False)
class HistogramModel:
    """Count histograms. `edges` bound the bins, and lie halfway between whole counts.

    A shot with `threshold` counts or more is bright, so its line belongs at `threshold` - 0.5.
    It is the new threshold once a detection calibration has found one.
    """

    title: str
    note: str
    x_label: str
    y_label: str
    edges: np.ndarray
    threshold: int
    traces: tuple[Histogram, ...]


def title(result: Result) -> str:
    """The experiment, its ion and gate, and whether the data are simulated."""
    text = registry.heading(result)[0]
    if result.ions > 1 and ("watched" not in result.parameters or "angle" in result.parameters):
        text += f", on ion {result.ion}"
    if "angle" in result.parameters:
        text += f", angle {result.parameters['angle']}"
    if isinstance(epsilon := result.parameters.get("epsilon"), float):
        text += f", ε = {epsilon:g}"
    return text + " (simulated)" * result.simulated


def seen_on(result: Result, ion: int | None) -> Result:
    """The result as read from this ion. With None, each trace is from the ion that it is about."""
    return result.watched() if ion is None else result.of_ion(ion)


def other_ions(result: Result, ion: int | None) -> list[int]:
    """The ions that `seen_on` leaves out of any trace."""
    shown = set(result.watched_ions()) if ion is None else {ion}
    return [other for other in range(result.ions) if {other} != shown]


def _of_whom(result: Result) -> str:
    """The end of an axis's label."""
    shown = {result.parameters["seen_on"]} if "seen_on" in result.parameters else None
    first, *more = shown or set(result.watched_ions())
    return "" if result.ions == 1 else " of each trace's ion" if more else f" of ion {first}"


def _note(result: Result) -> str:
    done, total = int(result.measured.sum()), result.inversion.size
    progress = f"{done} of {total} points." if done < total else ""
    return f"{progress} {result.fit.message if result.fit else ''}".strip()


def plot_model(result: Result) -> PlotModel:
    """Points, intervals and curves. It uses `result.fit` as it stands, and fits nothing itself."""
    result, axis = result.watched(), registry.heading(result)[1]
    first, last = float(result.x.min()), float(result.x.max())
    curve_x, curves = registry.curve_x(result), registry.theory(result)
    low, high = binomial_interval(result.inversion, result.shots)
    traces, watched, ion = [], result.watched_ions(), result.parameters.get("seen_on")
    for trace, label in enumerate(result.labels):
        index = np.flatnonzero(result.measured[trace])
        curve_y = curves[trace, result.x.size :]
        drawn = first < last and np.isfinite(curve_y).any()
        traces.append(
            Trace(
                label=label,
                colour=palette.colour(trace),
                marker=palette.marker(trace),
                index=index,
                x=result.x[index] / axis.scale,
                y=result.inversion[trace, index],
                low=low[trace, index],
                high=high[trace, index],
                theory=curves[trace, index],
                curve_x=curve_x / axis.scale if drawn else _EMPTY,
                curve_y=curve_y if drawn else _EMPTY,
                aside=ion in watched and watched[trace] != ion,
            )
        )
    return PlotModel(
        title=title(result),
        note=_note(result),
        x_label=f"{axis.label} ({axis.unit})" if axis.unit else axis.label,
        y_label="Inversion" + _of_whom(result),
        x_range=(first / axis.scale, last / axis.scale),
        log_x=axis.log and first > 0,
        log_floor=0.1 / max(int(result.shots.max()), 100),
        traces=tuple(traces),
    )


def histogram_model(result: Result, most_bins: int = 200) -> HistogramModel:
    """Each trace's counts, with neighbouring counts joined where they need more bins."""
    updates = result.fit.updates if result.fit else {}
    ion = result.parameters.get("seen_on", result.ion)
    found = updates.get(f"threshold[{ion}]", updates.get("threshold"))
    threshold = int(found or result.settings["threshold"])
    length = max(result.histogram.shape[1], 1)
    starts = np.arange(0, length, -(-length // most_bins))

    def binned(row: np.ndarray) -> np.ndarray:
        return np.add.reduceat(np.pad(row, (0, length - row.size)), starts)

    with np.errstate(all="ignore"):
        fitted = registry.request_type(result).histogram(result, registry.fitted(result))
    return HistogramModel(
        title=title(result),
        note=_note(result),
        x_label="Counts in a shot" + _of_whom(result),
        y_label="Shots",
        edges=np.append(starts, length) - 0.5,
        threshold=threshold,
        traces=tuple(
            Histogram(
                label,
                palette.colour(trace),
                binned(result.histogram[trace]),
                binned(fitted[trace]) if np.isfinite(fitted).all() else _EMPTY,
            )
            for trace, label in enumerate(result.labels)
        ),
    )

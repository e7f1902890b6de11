"""Checks the `taskseq.` datasets, live or from a file, and turns them into a result's fields."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from taskseq_core.analysis.results.estimates import Fit
from taskseq_core.config.chain import MAX_IONS
from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.errors import InputError
from taskseq_core.sequences import Sequence
from taskseq_core.sequences.files.formats import from_dict

FORMAT_VERSION = 2  # 1 had one ion, which started bright
PREFIX = "taskseq."
RAW = ("counts", "chain_counts")  # too many to broadcast
ARRAYS = ("inversion", "shots", "time", "histogram", "chain_inversion", "chain_histogram", *RAW)
_TEXTS = ("kind", "sequences", "settings", "parameters", "core")
REQUIRED = ("format_version", "x", "labels", "inversion", "shots", "time", "histogram", *_TEXTS)
OPTIONAL = ("fit", "chain_inversion", "chain_histogram", *RAW)
_SETTINGS = ("pi_time", "frequency", "aom_order", "rise_time", "threshold")


def check_version(version: Any) -> None:
    if not isinstance(version, int | np.integer) or version < 1:
        raise InputError(f"{PREFIX}format_version is not a version number")
    if version > FORMAT_VERSION:
        raise InputError(
            f"the result has format version {version}, and this taskseq reads up to "
            f"{FORMAT_VERSION}: upgrade taskseq"
        )


def read_fields(datasets: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `Result`. The arrays are copies."""
    stored = {name: datasets.get(PREFIX + name) for name in REQUIRED + OPTIONAL}
    if stored["format_version"] is not None:
        check_version(stored["format_version"])
    if absent := [PREFIX + name for name in REQUIRED if stored[name] is None]:
        raise InputError(f"missing dataset{'s' * (len(absent) > 1)}: {', '.join(absent)}")

    labels = _labels(stored["labels"])
    x = _array("x", stored["x"], float, (None,))
    if x.size == 0 or not np.isfinite(x).all():
        raise InputError(f"{PREFIX}x must hold one finite number or more")
    parameters = _json("parameters", stored["parameters"], dict)
    grid, ions = (len(labels), x.size), check_parameters(parameters, len(labels))
    fit = "" if stored["fit"] is None else _text("fit", stored["fit"])
    fields: dict[str, Any] = {
        "kind": _text("kind", stored["kind"]),
        "x": x,
        "labels": labels,
        "counts": None,
        "sequences": _sequences(stored["sequences"]),
        "settings": _settings(stored["settings"]),
        "parameters": parameters,
        "core": _text("core", stored["core"]),
        "fit": Fit.from_json(fit) if fit else None,
    }
    forms: dict[str, Any] = {
        "inversion": (float, grid, 0, 1),
        "shots": (np.int64, grid, 0),
        "time": (float, grid),
        "histogram": (np.int64, (len(labels), None), 0),
        "counts": (np.int32, (*grid, None), -1),
    }
    for name, (dtype, shape, *bounds) in forms.items():
        if stored[name] is not None:
            fields[name] = _array(name, stored[name], dtype, shape, *bounds)
        # With one ion, a `chain_` dataset is left over from another scan.
        if ions > 1 and stored.get(name := f"chain_{name}") is not None:
            fields[name] = _array(name, stored[name], dtype, (ions, *shape), *bounds)
    # An applet subscribes only to what it draws.
    unsubscribed = {name: array for name, array in blanks(ions, *grid, 0).items() if array.size}
    return unsubscribed | fields


def blanks(ions: int, traces: int, points: int, shots: int) -> dict[str, np.ndarray]:
    """The arrays of a result in which nothing is measured."""
    arrays = {
        "inversion": np.full((traces, points), np.nan),
        "histogram": np.zeros((traces, 1), np.int64),
        "counts": np.full((traces, points, shots), -1, np.int32),
    }
    if ions > 1:
        arrays |= {f"chain_{name}": np.stack([array] * ions) for name, array in arrays.items()}
    return arrays | {
        "shots": np.zeros((traces, points), np.int64),
        "time": np.full((traces, points), np.nan),
    }


def check_parameters(parameters: dict[str, Any], traces: int) -> int:
    """Check those that every kind of result may have, and return the number of ions."""
    match parameters.get("plot"):
        case None:
            pass
        case [str(), str(), str(), str(), int(scale) | float(scale), *_] if 1e-99 < scale < 1e99:
            pass
        case _:
            raise InputError(f"{PREFIX}parameters has no title and axis in its plot")
    try:
        chain = ChainSettings.from_plain(parameters["chain"]) if "chain" in parameters else None
    except InputError as error:
        raise InputError(f"{PREFIX}parameters: {error}") from None
    ions = len(chain.ions) if chain else 1
    watched = parameters.get("watched", [0] * traces) if ions > 1 else [0] * traces
    if not (isinstance(watched, list) and len(watched) == traces and 0 < ions <= MAX_IONS) or any(
        type(ion) is not int or not 0 <= ion < ions for ion in (parameters.get("ion", 0), *watched)
    ):
        raise InputError(f"{PREFIX}parameters names an ion that the chain does not have")
    return ions


def _text(name: str, value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode("utf-8", errors="replace")
    if not isinstance(value, str):
        raise InputError(f"{PREFIX}{name} must be text")
    return str(value)


def _labels(value: Any) -> tuple[str, ...]:
    listed = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(listed, list | tuple) or not listed:
        raise InputError(f"{PREFIX}labels must list one trace or more")
    return tuple(_text("labels", label) for label in listed)


def _array(
    name: str,
    value: Any,
    dtype: type,
    shape: tuple[int | None, ...],
    low: float = -math.inf,
    high: float = math.inf,
) -> np.ndarray:
    """`value` as an array of `shape`, in which None stands for any length."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{PREFIX}{name} has rows of different lengths") from None
    if array.dtype.kind not in "iuf":
        raise InputError(f"{PREFIX}{name} must hold numbers")
    if array.ndim != len(shape) or any(
        wanted not in (None, found) for wanted, found in zip(shape, array.shape, strict=True)
    ):
        expected = " by ".join("any" if length is None else str(length) for length in shape)
        found = " by ".join(map(str, array.shape)) or "one number"
        raise InputError(f"{PREFIX}{name} is {found}, but should be {expected}")
    if (array < low).any() or (array > high).any():
        raise InputError(f"{PREFIX}{name} has values outside {low:g} to {high:g}")
    if dtype is not float and array.dtype.kind == "f":
        array = np.nan_to_num(array, nan=low, posinf=low)
    return array.astype(dtype)


def _json(name: str, value: Any, expected: type) -> Any:
    text = _text(name, value)
    try:
        parsed = json.loads(text)
    except (ValueError, RecursionError):
        parsed = None
    if not isinstance(parsed, expected):
        raise InputError(f"{PREFIX}{name} does not hold the JSON that taskseq writes")
    return parsed


def _settings(value: Any) -> dict[str, Any]:
    settings = _json("settings", value, dict)
    for key in _SETTINGS:
        if not isinstance(number := settings.get(key), int | float) or not abs(number) < 1e300:
            raise InputError(f"{PREFIX}settings has no number for {key}")
    if not (settings["pi_time"] > 0 and settings["aom_order"]):
        raise InputError(f"{PREFIX}settings has a pi_time or an aom_order that cannot be")
    return settings


def _sequences(value: Any) -> tuple[Sequence, ...]:
    entries = _json("sequences", value, list)
    try:
        return tuple(from_dict(entry) for entry in entries)
    except InputError as error:
        raise InputError(f"{PREFIX}sequences: {error}") from None

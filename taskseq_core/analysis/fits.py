"""Fits a result with the model of its kind."""

import numpy as np

from taskseq_core.analysis.result import Result


def theory(result: Result, x: np.ndarray) -> np.ndarray:
    """The inversion expected at `x`, traces by points; NaN where that takes a fit first."""
    if result.kind == "inversion":
        return np.array([sequence.inversion(x) for sequence in result.sequences])
    return np.full((len(result.labels), x.size), np.nan)


def expected_histogram(result: Result) -> np.ndarray | None:
    """The histogram by a detection calibration's fit, or None."""
    return None

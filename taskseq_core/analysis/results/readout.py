"""Which ions of a chain were bright in a shot, where light leaks between the readout channels."""

import numpy as np
from numpy.typing import ArrayLike

from taskseq_core.config.chain_settings import ChainSettings

_LEAST_BACKGROUND = 0.01


def crossing(background: ArrayLike, signal: ArrayLike) -> np.ndarray:
    """The count that is as likely from the background alone as with the signal on top."""
    return signal / np.log1p(signal / np.maximum(background, _LEAST_BACKGROUND))


def bright_shots(counts: np.ndarray, chain: ChainSettings) -> np.ndarray:
    """Ions by shots, like `counts`: whether the ion was bright."""
    threshold, bright, dark = np.array(
        [[ion.threshold, ion.bright_counts, ion.dark_counts] for ion in chain.ions]
    ).T[..., None]
    if chain.readout_leak is None:
        return counts >= threshold
    signal = bright - dark
    leaked = np.maximum(chain.readout_leak - np.eye(len(counts)), 0) * signal
    return unmixed(counts, threshold, dark, signal, leaked)


def unmixed(
    counts: np.ndarray, threshold: ArrayLike, dark: ArrayLike, signal: ArrayLike, leaked: np.ndarray
) -> np.ndarray:
    """The same, where a bright ion i adds `leaked[i, j]` counts to channel j.

    In each shot, an ion's threshold is raised for the light that its bright neighbours leak into
    its channel. Correcting the fractions afterwards would not do: misreadings are not linear in it.
    """
    shining = np.ones(counts.shape, dtype=bool)
    for _ in range(3):
        raised = crossing(dark + leaked.T @ shining, signal) - crossing(dark, signal)
        shining = counts + 0.5 > threshold + raised
    return shining

"""How well a measured scan agrees with QuTiP."""

import numpy as np
from qutip_gates import propagator
from scipy.stats import binom


def least_likely(result, floor=0.0):
    """The smallest two-sided binomial p-value of any point, against QuTiP."""
    chances = []
    for gate, row, shots in zip(result.sequences, result.inversion, result.shots, strict=True):
        theory = np.array([abs(propagator(gate, x)[1, 0]) ** 2 for x in result.x])
        theory = theory.clip(floor, 1 - floor)
        dark = np.rint(row * shots)
        chances += [*binom.cdf(dark, shots, theory), *binom.sf(dark - 1, shots, theory)]
    return 2 * min(chances)

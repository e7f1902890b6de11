"""How much light each ion of a chain sends into the other ions' readout channels.

In a shot, a channel's mean count is its background plus a term for each ion that is bright. The
terms come from a regression on the ions' states, and the states from the terms, in turn.
"""

from dataclasses import dataclass

import numpy as np

from taskseq_core.analysis.results.readout import crossing, unmixed

# Beyond the next channel a leak must stand out by this many errors: the noise of thirty
# needless terms would add up to a leak of its own.
_SIGNIFICANT = 4.0


@dataclass(frozen=True, eq=False)
class Light:
    """`counts[i, j]` is what a bright ion i adds to channel j, and `bright` is ions by shots."""

    background: np.ndarray
    counts: np.ndarray
    errors: np.ndarray
    bright: np.ndarray

    @property
    def signal(self) -> np.ndarray:
        return np.maximum(np.diag(self.counts), 0.05)[:, None]

    @property
    def leaked(self) -> np.ndarray:
        return np.maximum(self.counts, 0) * (1 - np.eye(len(self.counts)))

    def without_leak(self, counts: np.ndarray) -> np.ndarray:
        """The counts that each ion would have given alone.

        Photons are dropped at random, since subtracting the mean leak would leave its noise.
        """
        own = self.background + self.signal * self.bright
        kept = own / (own + self.leaked.T @ self.bright)
        return np.random.default_rng(0).binomial(counts, kept)


def fit_light(counts: np.ndarray) -> Light:
    """`counts` is ions by shots, in which every ion is sometimes bright and sometimes dark."""
    low, high = np.quantile(counts, (0.02, 0.98), axis=1, keepdims=True)
    counts = np.minimum(counts, 2 * high + 5)  # a stray flash must not rule a regression
    bright = np.sqrt(counts) > (np.sqrt(low) + np.sqrt(high + 1)) / 2
    for _ in range(3):
        fits = [_channel(row, bright, channel) for channel, row in enumerate(counts)]
        terms, errors = np.transpose(fits, (1, 2, 0))
        light = Light(np.maximum(terms[-1], 0.01)[:, None], terms[:-1], errors[:-1], bright)
        threshold = np.ceil(crossing(light.background, light.signal))
        bright = unmixed(counts, threshold, light.background, light.signal, light.leaked)
    return light


def _channel(counts: np.ndarray, bright: np.ndarray, channel: int) -> np.ndarray:
    """Each ion's term in one channel, and then the background; and the errors of these."""
    states = np.vstack([bright, np.ones(counts.size)])
    near = np.append(abs(np.arange(len(bright)) - channel) <= 1, True)
    used, weights = np.ones_like(near), np.ones(counts.size)
    for refinement in range(3):
        weighted = states[used] * weights
        covariance = np.linalg.pinv(weighted @ states[used].T)
        terms, errors = found = np.zeros((2, len(states)))
        terms[used] = covariance @ weighted @ counts
        scatter = np.mean(weights * (counts - terms @ states) ** 2)
        errors[used] = np.sqrt(abs(np.diag(covariance)) * max(scatter, 1))
        weights = 1 / np.maximum(terms @ states, 0.5)
        if refinement:
            used = near | (terms > _SIGNIFICANT * errors)
    return found

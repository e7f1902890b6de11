"""Maximum-likelihood fits to fractions of shots."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from taskseq_core.analysis.results.estimates import Estimate
from taskseq_core.analysis.results.result import Result

Values = Mapping[str, float]
Bounds = Mapping[str, tuple[float, float]]
Curve = Callable[[Result, Values, int, np.ndarray], np.ndarray]

# No model here is exact. A departure this small is not held against a fit, however many shots.
MODEL_TOLERANCE = 0.01
_TINY = 1e-12
_STEP = 1e-7
# A rival optimum must be this much worse in twice the log-likelihood: four sigma.
DECISIVE = 16.0


class PoorFit(Exception):
    """The data cannot be fitted at all. The message says why, and what to do."""


@dataclass(frozen=True, eq=False)
class Solution:
    """An optimum. `covariance` is already scaled by `chi_square`, where that is above 1.

    `chi_square` and `misfit` are per degree of freedom; `misfit` allows for MODEL_TOLERANCE.
    `shots` is the mean at a point. `rivals` are other optima that explain the data about as well.
    """

    values: dict[str, float]
    covariance: np.ndarray
    steps: np.ndarray
    deviance: float
    chi_square: float
    misfit: float
    freedom: int
    shots: float
    rivals: tuple[Values, ...] = ()

    def estimate(self, quantity: str | Callable[[Values], float], unit: str = "") -> Estimate:
        """A parameter by name, or a function of the parameters, with its standard error."""
        measure = (lambda values: values[quantity]) if isinstance(quantity, str) else quantity
        value = measure(self.values)
        slope = np.array(
            [
                (measure({**self.values, name: self.values[name] + step}) - value) / step
                for name, step in zip(self.values, self.steps, strict=True)
            ]
        )
        return Estimate(float(value), float(np.sqrt(abs(slope @ self.covariance @ slope))), unit)

    def ambiguous(self, *names: str) -> bool:
        """Whether a rival puts any of these parameters somewhere else."""
        return any(
            abs(rival[name] - self.values[name]) > 4 * self.estimate(name).error
            for rival in self.rivals
            for name in names
        )

    def disagrees(self, allowed: float) -> bool:
        """Whether `misfit` is above `allowed`, and above what chance gives once in 10,000.

        `allowed` is for 100 shots a point. With fewer, the same chi-square is a larger departure.
        """
        from scipy.special import chdtri

        allowed = 1 + (allowed - 1) * min(self.shots / 100, 1)
        return self.misfit > max(allowed, chdtri(self.freedom, 1e-4) / self.freedom)


def maximise(
    predict: Callable[[Values], np.ndarray],
    fraction: np.ndarray,
    shots: np.ndarray,
    bounds: Bounds,
    starts: Iterable[Values],
) -> Solution:
    """The best optimum of the binomial likelihood that can be reached from any of `starts`."""
    best, *others = sorted(
        (_climb(predict, fraction, shots, bounds, start) for start in starts),
        key=lambda solution: solution.deviance,
    )
    margin = DECISIVE * max(best.chi_square, 1.0)
    rivals = tuple(other.values for other in others if other.deviance < best.deviance + margin)
    return replace(best, rivals=rivals)


def _climb(
    predict: Callable[[Values], np.ndarray],
    fraction: np.ndarray,
    shots: np.ndarray,
    bounds: Bounds,
    start: Values,
) -> Solution:
    from scipy.optimize import least_squares
    from scipy.special import rel_entr

    # The optimiser works on a unit cube, so that seconds and hertz take steps of one size.
    low, high = np.array(list(bounds.values()), dtype=float).T
    span = high - low

    def named(place: np.ndarray) -> dict[str, float]:
        return dict(zip(bounds, (low + place * span).tolist(), strict=True))

    def probability(place: np.ndarray) -> np.ndarray:
        return np.clip(predict(named(place)), _TINY, 1 - _TINY)

    def residuals(place: np.ndarray) -> np.ndarray:
        p = probability(place)
        deviance = 2 * shots * (rel_entr(fraction, p) + rel_entr(1 - fraction, 1 - p))
        return np.copysign(np.sqrt(np.abs(deviance)), fraction - p)

    first = np.clip((np.array([start[name] for name in bounds]) - low) / span, 1e-3, 1 - 1e-3)
    found = least_squares(residuals, first, bounds=(0, 1), x_scale="jac", ftol=1e-5, max_nfev=60)

    p = probability(found.x)
    slopes = np.array([probability(found.x + step) - p for step in _STEP * np.eye(len(span))])
    slopes /= _STEP
    # A probability at its bound would otherwise claim to be known without limit.
    information = (slopes * shots / (p * (1 - p) + 2 / shots.sum())) @ slopes.T
    # The bounds count as a flat prior, so what the data say nothing of gets a wide error.
    covariance = np.linalg.inv(information + 12 * np.eye(len(span)))
    # The quarter of a shot keeps one stray shot, where none is expected, from ruling the sum.
    variance = (p * (1 - p) + 0.25 / shots) / shots
    freedom = max(fraction.size - len(span), 1)
    chi_square = float(np.sum((fraction - p) ** 2 / variance)) / freedom
    return Solution(
        values=named(found.x),
        covariance=covariance * np.outer(span, span) * max(chi_square, 1.0),
        steps=span * _STEP,
        deviance=2 * float(found.cost),
        chi_square=chi_square,
        misfit=float(np.sum((fraction - p) ** 2 / (variance + MODEL_TOLERANCE**2))) / freedom,
        freedom=freedom,
        shots=float(shots.mean()),
    )


def fit_traces(
    result: Result,
    curve: Curve,
    bounds: Bounds,
    starts: Iterable[Values],
    traces: Iterable[int] | None = None,
) -> Solution:
    """Fit `curve(result, values, trace, x)` to the measured points of `traces`, or of all."""
    chosen = list(range(len(result.labels)) if traces is None else traces)
    measured = result.measured[chosen]
    places = [(trace, result.x[row]) for trace, row in zip(chosen, measured, strict=True)]

    def predict(values: Values) -> np.ndarray:
        return np.concatenate([curve(result, values, trace, x) for trace, x in places])

    fraction, shots = result.inversion[chosen][measured], result.shots[chosen][measured]
    return maximise(predict, fraction, shots, bounds, starts)

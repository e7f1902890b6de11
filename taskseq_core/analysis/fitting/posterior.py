"""Fits by integrating the likelihood, for answers that one optimum and its curvature cannot give.

Those are upper limits, and fringes followed over many octaves. The parameters' space is cut into
cells. The points are taken in from the shortest to the longest; cells that they rule out are
dropped, and those across which the model changes are halved. So it needs no starting values.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from taskseq_core.analysis.fitting.likelihood import MODEL_TOLERANCE, PoorFit, Solution

Cells = Mapping[str, np.ndarray]
"""Each parameter's values, as a column with a row for each cell."""
Prior = Callable[[Cells], Any]  # gives its logarithm

# The share of shots that are misread, either way. Every model gets this parameter.
_MISREAD = np.array([0.0, 0.004, 0.03, 0.15])
# In standard errors. Away from the best fit, cells may be wider.
_RULED_OUT = 4.5
_WIDEST_CELL = 2.0
_MOST_CELLS = 24_000
_MOST_HALVINGS = 16
_STAGE = 1.7  # how much longer the points of one stage are than those of the last


@dataclass(frozen=True, eq=False)
class Trace:
    """Fractions of shots, and how long each point is in any unit. Unmeasured points have no shots.

    `model(cells, points)` gives the inversion of those points, cells by points. Where each point
    plays a random sequence of its own, `scatter(cells, points, inversion)` gives the variance of
    the inversion between sequences, over inversion (1 - inversion).
    """

    fraction: np.ndarray
    shots: np.ndarray
    length: np.ndarray
    model: Callable[[Cells, np.ndarray], np.ndarray]
    scatter: Callable[[Cells, np.ndarray, np.ndarray], np.ndarray] | None = None

    def expect(self, cells: Cells, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fractions expected, and the correlation between two shots of a point."""
        inversion = self.model(cells, points)
        read = np.clip(misread(inversion, cells["misread"]), 1e-9, 1 - 1e-9)
        if self.scatter is None:
            return read, np.zeros((1, 1))
        variance = self.scatter(cells, points, inversion) * inversion * (1 - inversion)
        return read, np.clip(variance / (read * (1 - read)), 1e-6, 0.9)

    def log_likelihood(
        self, points: np.ndarray, read: np.ndarray, correlation: np.ndarray
    ) -> np.ndarray:
        from scipy.special import betaln

        hits = self.fraction[points] * self.shots[points]
        misses = self.shots[points] - hits
        if self.scatter is None:
            return np.log(read) @ hits + np.log1p(-read) @ misses
        a, b = read * (1 / correlation - 1), (1 - read) * (1 / correlation - 1)
        return np.sum(betaln(a + hits, b + misses) - betaln(a, b), axis=1)


def misread(inversion: np.ndarray, share: np.ndarray | float) -> np.ndarray:
    return share + (1 - 2 * share) * inversion


def octaves(least: float, most: float, steps: float = 1.0) -> np.ndarray:
    """Cell edges for a quantity of unknown size: 0, then `steps` to an octave from `least` up."""
    return np.append(0.0, np.geomspace(least, most, int(steps * np.log2(most / least)) + 2))


def scale_free(**least: float) -> Prior:
    """For quantities of unknown size: flat up to each one's `least`, then even in each octave."""
    return lambda cells: -sum(np.log(cells[name] + size) for name, size in least.items())


def integrate(
    trace: Trace,
    edges: Mapping[str, np.ndarray],
    log_prior: Prior,
    enough: Callable[[Solution], bool] = lambda solution: False,
) -> Solution:
    """The posterior's mean and covariance. `edges` bound the first cells.

    The model must be smooth across the first cells at the shortest points. Once `enough` says so,
    or the fit has grown too vague to follow, the longer points are left out.
    """
    edges = {**edges, "misread": _MISREAD}
    measured = np.flatnonzero((trace.shots > 0) & np.isfinite(trace.fraction))
    if measured.size <= len(edges):
        raise PoorFit("Too few points to fit.")
    centres = _every_combination([(edge[1:] + edge[:-1]) / 2 for edge in edges.values()])
    widths = _every_combination([np.diff(edge) for edge in edges.values()])
    lengths, reached = trace.length[measured], 0.0
    while reached < lengths.max() or not reached:
        reached = max(_STAGE * reached, lengths.min(), 1e-300)
        points = measured[lengths <= reached]
        centres, widths, scores = _refine(trace, points, list(edges), centres, widths, log_prior)
        solution = _summarise(trace, points, list(edges), centres, widths, scores)
        vague = len(centres) > _MOST_CELLS / 2
        if points.size > len(edges) and (vague or enough(solution)):
            break
    return solution


def _every_combination(axes: list[np.ndarray]) -> np.ndarray:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def _named(names: list[str], centres: np.ndarray) -> Cells:
    return dict(zip(names, centres.T[..., None], strict=True))


def _refine(
    trace: Trace,
    points: np.ndarray,
    names: list[str],
    centres: np.ndarray,
    widths: np.ndarray,
    log_prior: Prior,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells that these points allow, each fine enough to be judged by its centre's score."""
    done: list[tuple[np.ndarray, ...]] = []
    best, count = -np.inf, 0
    for halvings in range(_MOST_HALVINGS + 1):
        cells = _named(names, centres)
        read, correlation = trace.expect(cells, points)
        scores = trace.log_likelihood(points, read, correlation) + np.ravel(log_prior(cells))
        best = max(best, scores.max())
        # In the arcsine of its root, a fraction has the same error whatever its size.
        weights = 4 / (correlation + (1 - correlation) / trace.shots[points])
        middle, sizes = np.arcsin(np.sqrt(read)), np.zeros_like(centres)
        for axis, unit in enumerate(np.eye(len(names))):
            edge = trace.expect(_named(names, centres - unit * widths / 2), points)[0]
            change = np.arcsin(np.sqrt(edge)) - middle
            sizes[:, axis] = 2 * np.sqrt(np.sum(weights * change**2, axis=1))
        # Somewhere in a wide cell, the fit may be far better than at its centre.
        distance = np.sqrt(2 * (best - scores)) - np.linalg.norm(sizes, axis=1) / 2
        alive = distance < _RULED_OUT
        wide = alive & (sizes.max(axis=1) > np.maximum(_WIDEST_CELL, 2 * distance))
        count += int(np.sum(alive & ~wide))
        wide &= halvings < _MOST_HALVINGS and count + wide.sum() < _MOST_CELLS
        done.append((centres[alive & ~wide], widths[alive & ~wide], scores[alive & ~wide]))
        if not wide.any():
            break
        half = np.eye(len(names))[sizes[wide].argmax(axis=1)] * widths[wide] / 2
        centres = np.concatenate([centres[wide] - half / 2, centres[wide] + half / 2])
        widths = np.tile(widths[wide] - half, (2, 1))
    centres, widths, scores = map(np.concatenate, zip(*done, strict=True))
    return centres, widths, scores


def _summarise(
    trace: Trace,
    points: np.ndarray,
    names: list[str],
    centres: np.ndarray,
    widths: np.ndarray,
    scores: np.ndarray,
) -> Solution:
    weights = np.exp(scores - scores.max()) * widths.prod(axis=1)
    weights /= weights.sum()
    mean = weights @ centres
    covariance = (centres - mean).T * weights @ (centres - mean) + np.diag(weights @ widths**2 / 12)
    (read,), (correlation,) = trace.expect(_named(names, centres[[scores.argmax()]]), points)
    shots, freedom = trace.shots[points], max(points.size - len(names), 1)
    # Anscombe's transform, so that one stray shot or one unlucky random sequence is no misfit.
    angles = np.arcsin(np.sqrt((shots * [trace.fraction[points], read] + 3 / 8) / (shots + 3 / 4)))
    squares, variance = (angles[0] - angles[1]) ** 2, (correlation + (1 - correlation) / shots) / 4
    chi_square = float(np.sum(squares / variance)) / freedom
    return Solution(
        values=dict(zip(names, mean.tolist(), strict=True)),
        covariance=covariance * max(chi_square, 1.0),
        steps=np.sqrt(np.diag(covariance)) * 1e-3,
        deviance=-2 * float(scores.max()),
        chi_square=chi_square,
        misfit=float(np.sum(squares / (variance + MODEL_TOLERANCE**2))) / freedom,
        freedom=freedom,
        shots=float(shots.mean()),
    )

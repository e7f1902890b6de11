"""Figures that cannot be negative, and may be too small to tell from zero."""

import math
from collections.abc import Iterable
from dataclasses import replace

from taskseq_core.analysis import Estimate

_CLEAR = 2.5  # standard errors above zero


def or_limit(estimate: Estimate) -> Estimate:
    return replace(estimate, limit=estimate.value < _CLEAR * estimate.error)


def weighted_sum(terms: Iterable[tuple[float, Estimate]]) -> Estimate:
    """The sum of independent estimates, each times its factor."""
    terms = list(terms)
    value = max(sum(factor * term.value for factor, term in terms), 0.0)
    error = math.hypot(*(factor * term.error for factor, term in terms))
    # Where nothing was seen the value is as large as its error, but many nothings are nothing.
    unseen = sum(factor * term.error for factor, term in terms)
    limits = all(term.limit for _, term in terms if term.value)
    return Estimate(
        value, error, limit=value - unseen < _CLEAR * error if limits else value < 1.5 * error
    )


def suppression(before: Estimate, after: Estimate) -> str:
    """How many times smaller a figure became, as "90 ± 30" or "over 40". Empty if it did not."""
    if before.limit or before.value < after.value + 2 * after.error:
        return ""
    if after.limit:
        least = before.value / (after.value + 2 * after.error)
        return f"over {_rounded(least, least)}"
    ratio = before.value / after.value
    error = ratio * math.hypot(before.error / before.value, after.error / after.value)
    return f"{_rounded(ratio, ratio)} ± {_rounded(error, ratio)}"


def _rounded(value: float, size: float) -> str:
    """To the second digit of `size`."""
    return f"{round(value, 1 - math.floor(math.log10(size))):g}"

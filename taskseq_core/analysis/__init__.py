"""Results, their fits, and what is drawn from them. Needs neither ARTIQ nor Qt."""

from taskseq_core.analysis.estimates import Estimate, Fit
from taskseq_core.analysis.result import Result

__all__ = ["Estimate", "Fit", "Result"]

"""Results, their fits, and what is drawn from them. Needs neither ARTIQ nor Qt."""

from taskseq_core.analysis.crosstalk import crosstalk_from_scan
from taskseq_core.analysis.estimates import Estimate, Fit
from taskseq_core.analysis.files import read_result
from taskseq_core.analysis.fits import fit
from taskseq_core.analysis.plots import figure
from taskseq_core.analysis.result import Result

__all__ = ["Estimate", "Fit", "Result", "crosstalk_from_scan", "figure", "fit", "read_result"]

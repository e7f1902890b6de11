"""Results and their fits. Needs neither ARTIQ nor Qt."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from taskseq_core.analysis.fitting.verdict import fit_curve
from taskseq_core.analysis.results.estimates import Estimate, Fit
from taskseq_core.analysis.results.result import Result

if TYPE_CHECKING:
    from taskseq_core.plots.figure import figure
    from taskseq_core.scans.beam_crosstalk import crosstalk_from_scan
    from taskseq_core.scans.registry import fit, read_result

__all__ = ["Estimate", "Fit", "Result", "fit_curve"]
__all__ += ["crosstalk_from_scan", "figure", "fit", "read_result"]

# Public here, and at home in packages that themselves import this one.
_HOMES = {"figure": "plots.figure", "crosstalk_from_scan": "scans.beam_crosstalk"}
_HOMES |= {"fit": "scans.registry", "read_result": "scans.registry"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"taskseq_core.{_HOMES[name]}"), name)

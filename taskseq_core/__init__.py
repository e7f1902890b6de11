"""Narrowband composite pulses for addressing trapped ions."""

from typing import TYPE_CHECKING, Any

from taskseq_core.errors import InputError, RunError

if TYPE_CHECKING:
    from taskseq_core.sequences import Sequence, design

__version__ = "0.1.0"
__all__ = ["InputError", "RunError", "Sequence", "design"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `taskseq --help` does not wait for numpy.
    if name in __all__:
        from taskseq_core import sequences

        return getattr(sequences, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

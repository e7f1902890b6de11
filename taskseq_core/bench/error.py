"""The bench's own error."""

from taskseq_core.errors import RunError


class BenchError(RunError):
    """A kernel did what hardware would get wrong in silence, or what the bench does not model."""


class BusyError(BenchError):
    """An event came while its channel was still at work on the one before."""

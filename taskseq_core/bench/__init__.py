"""The virtual lab: it takes RTIO events, and returns counts and register reads.

`make_virtual` puts it in place of a device database's core. Nothing here knows of sequences.
"""

from taskseq_core.bench.error import BenchError
from taskseq_core.bench.truth import Faults, Truth
from taskseq_core.bench.virtual import make_virtual

__all__ = ["BenchError", "Faults", "Truth", "make_virtual"]

"""The core device: its CPU, RTIO system and DMA engine."""

# Device databases, results and journals know the bench's core by this module's name.
from taskseq_core.bench.core.device import Clock, Core

__all__ = ["Clock", "Core"]

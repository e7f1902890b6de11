"""Composite pulse sequences: what they do, and how to design them."""

from taskseq_core.sequences.families import FAMILIES, design
from taskseq_core.sequences.sequence import GAPLESS_PULSE_TIME, MAX_PULSES, Sequence

__all__ = ["FAMILIES", "GAPLESS_PULSE_TIME", "MAX_PULSES", "Sequence", "design"]

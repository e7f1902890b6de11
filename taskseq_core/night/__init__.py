"""A night of scans: its plan, the journal that it keeps, and the morning report. Needs no ARTIQ."""

from taskseq_core.night.journal.reader import Night, read_night

__all__ = ["Night", "read_night"]

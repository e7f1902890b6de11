"""The RTIO system calls, and what they raise."""

from taskseq_core.bench.standin.language import syscall

__all__ = [
    "DMAError",
    "RTIOOverflow",
    "RTIOUnderflow",
    "rtio_input_data",
    "rtio_input_timestamp",
    "rtio_output",
]

rtio_output = syscall("rtio_output")
rtio_input_data = syscall("rtio_input_data")
rtio_input_timestamp = syscall("rtio_input_timestamp")


class RTIOUnderflow(Exception):
    """An event was submitted after its time."""


class RTIOOverflow(Exception):
    """An input FIFO was full."""


class DMAError(Exception):
    """A DMA trace is missing, or its handle is stale."""

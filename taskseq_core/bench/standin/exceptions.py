"""What the RTIO system raises."""

__all__ = ["RTIOOverflow", "RTIOUnderflow"]


class RTIOUnderflow(Exception):
    """An event was submitted after its time."""


class RTIOOverflow(Exception):
    """An input FIFO was full."""

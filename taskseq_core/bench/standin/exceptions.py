"""What the RTIO system raises."""

__all__ = ["DMAError", "RTIODestinationUnreachable", "RTIOOverflow", "RTIOUnderflow"]


class DMAError(Exception):
    """A DMA trace is missing, or its handle is stale."""


class RTIOUnderflow(Exception):
    """An event was submitted after its time."""


class RTIOOverflow(Exception):
    """An input FIFO was full."""


class RTIODestinationUnreachable(Exception):
    """The link to a satellite is down."""

"""What the RTIO system raises."""

__all__ = ["DMAError", "I2CError", "RTIODestinationUnreachable", "RTIOOverflow", "RTIOUnderflow"]


class DMAError(Exception):
    """A DMA trace is missing, or its handle is stale."""


class I2CError(Exception):
    """There is no such I2C bus."""


class RTIOUnderflow(Exception):
    """An event was submitted after its time."""


class RTIOOverflow(Exception):
    """An input FIFO was full."""


class RTIODestinationUnreachable(Exception):
    """The link to a satellite is down."""

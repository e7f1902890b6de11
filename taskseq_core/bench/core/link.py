"""The host's end of the link to the core, which experiments know as `core.comm`."""

import socket

# Linux's seconds before the first probe of a quiet link, seconds between probes, and probes.
_DEFAULTS = {"TCP_KEEPIDLE": 7200, "TCP_KEEPINTVL": 75, "TCP_KEEPCNT": 9, "TCP_USER_TIMEOUT": 0}


class _Socket:
    def __init__(self) -> None:
        self.options: dict[tuple[int, int | None], int] = {}

    def setsockopt(self, level: int, option: int, value: int) -> None:
        self.options[level, option] = value


class Link:
    """It carries nothing. As ARTIQ's, it has a `socket` while it is open, to take options."""

    def open(self) -> None:
        if not hasattr(self, "socket"):
            self.socket = _Socket()

    def close(self) -> None:
        vars(self).pop("socket", None)

    def keep_alive_time(self) -> float:
        """The seconds that it takes the host to notice a link that has dropped in silence."""
        self.open()
        idle, interval, probes, timeout_ms = (
            self.socket.options.get((socket.IPPROTO_TCP, getattr(socket, name, None)), default)
            for name, default in _DEFAULTS.items()
        )
        return max(idle + interval, timeout_ms / 1e3) if timeout_ms else idle + interval * probes

"""The host's connection to the core device, made to notice a link that drops in silence."""

import socket
import sys
from functools import partial
from typing import Any

# ARTIQ leaves these to the system, which waits two hours on Linux. They add up to half a minute.
_CONNECT_SECONDS = 10
_TCP_OPTIONS = {
    "TCP_KEEPIDLE": 10,
    "TCP_KEEPALIVE": 10,  # macOS's name for the same
    "TCP_KEEPINTVL": 5,
    "TCP_KEEPCNT": 4,
    "TCP_USER_TIMEOUT": 30_000,  # ms, for data that is never acknowledged
}


def connect(core: Any) -> None:
    """Open the connection that the next kernel will use."""
    comm = getattr(core, "comm", None)
    if comm is None or not hasattr(comm, "open"):
        return
    # ARTIQ's `open` takes no timeout, and the default one would reach other threads' sockets too.
    driver = vars(sys.modules[type(comm).__module__])
    if usual := driver.get("create_connection"):
        driver["create_connection"] = partial(usual, timeout=_CONNECT_SECONDS)
    try:
        comm.open()
    finally:
        if usual:
            driver["create_connection"] = usual
    if (link := getattr(comm, "socket", None)) is None:
        return
    if isinstance(link, socket.socket):
        link.settimeout(None)  # a long point is silent too, but its core answers the probes
    link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in _TCP_OPTIONS.items():
        if hasattr(socket, name):
            link.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def disconnect(core: Any) -> None:
    core.close()
    # ARTIQ keeps what a broken connection left half sent, and would open the next with it.
    for name in ("read_buffer", "write_buffer"):
        getattr(getattr(core, "comm", None), name, bytearray()).clear()

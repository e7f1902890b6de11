"""Which core device a lab has, so that simulated data and real data never mix.

device_db cannot tell a virtual Kasli from a real one, which a tunnel may put on loopback too. So
the core is asked, on its management port: that disturbs no running kernel. Only the functions
named `ask_*` connect to anything.
"""

import select
import socket
import struct
import time
from typing import Any

from taskseq_core.config.roles import DeviceDb, find
from taskseq_core.errors import RunError

MANAGEMENT_PORT = 1380
MANAGEMENT_GREETING = b"ARTIQ management\n"
VIRTUAL_KEY = b"taskseq_virtual"  # only a virtual Kasli has this in its configuration
SIMULATED_SETTINGS = "taskseq_bench_settings"

# Every release of taskseq knows simulated data by this start of the core's name.
_BENCH = "taskseq_core.bench"
_READ_CONFIGURATION, _FOUND = 12, b"\7"
_PATIENCE = 5.0
_SILENT_TIME = 30.0  # for which a core that let a question time out is not asked again

# For each address that has been asked: whether it is virtual, or None if it has not said.
_answers: dict[str, bool | None] = {}
_silent_until: dict[str, float] = {}


def core_name(db: DeviceDb) -> str:
    """What results and journals record as their source: the full name of the core's class."""
    core = find(db, "core")
    if _answers.get(core.arguments.get("host", "")) or core.module == "taskseq_core.kasli.client":
        return f"{_BENCH} (virtual Kasli)"
    return f"{core.module}.{core.kind}"


def is_simulated(core: str) -> bool:
    """Whether the core of this `core_name` gives simulated data."""
    return core.startswith(_BENCH)


def settings_group(db: DeviceDb) -> str:
    """The group of datasets that holds calibrations. Simulated ones have their own."""
    usual = SIMULATED_SETTINGS if is_simulated(core_name(db)) else "taskseq_settings"
    return find(db, "core").arguments.get("datasets", usual)


def ask_core(db: DeviceDb) -> None:
    """Let the functions above know whether device_db's address is that of a virtual Kasli."""
    if isinstance(host := find(db, "core").arguments.get("host"), str):
        _ask(host, connected=False)


def ask_own_core(environment: Any) -> None:
    """As `ask_core`, if this is an experiment whose core device would connect to that address.

    It costs nothing once the core has answered, or once a kernel has run on it.
    """
    host = find(environment.get_device_db(), "core").arguments.get("host")
    if isinstance(host, str) and hasattr(environment, "get_device"):
        link = getattr(environment.get_device("core"), "comm", None)
        if getattr(link, "host", None) == host:
            _ask(host, connected=hasattr(link, "socket"))


def _ask(host: str, connected: bool) -> None:
    if _answers.get(host) is not None:
        return
    if not connected and time.monotonic() < _silent_until.get(host, 0.0):
        return
    taken_for_real = host in _answers
    try:
        _answers[host] = _has_virtual_key(host)
    except OSError as error:
        # A virtual Kasli always has both ports, but a tunnel may carry only the kernels'.
        _answers[host] = False if connected else None
        if isinstance(error, TimeoutError):
            _silent_until[host] = time.monotonic() + _SILENT_TIME
    if _answers[host] and taken_for_real:
        raise RunError(
            f"the virtual Kasli at {host} was started after this experiment, which has taken the "
            "real lab's calibrations; start the experiment again"
        )


def _has_virtual_key(host: str) -> bool:
    with socket.create_connection((host, MANAGEMENT_PORT), _PATIENCE) as link:
        link.sendall(MANAGEMENT_GREETING)
        # ARTIQ 8's firmware answers now. ARTIQ 9's first waits to hear which destination is meant.
        if not select.select([link], [], [], 0.1)[0]:
            link.sendall(b"\0")
        order = ">" if link.recv(1) == b"E" else "<"
        link.sendall(struct.pack(f"{order}BI", _READ_CONFIGURATION, len(VIRTUAL_KEY)) + VIRTUAL_KEY)
        if not (answer := link.recv(1)):
            raise ConnectionResetError  # as a tunnel does when nothing is at its far end
        return answer == _FOUND

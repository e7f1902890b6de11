"""Tells the faults that pass from those that end a scan."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from artiq.coredevice.exceptions import RTIODestinationUnreachable, RTIOOverflow, RTIOUnderflow
from artiq.coredevice.grabber import GrabberTimeoutException, OutOfSyncException

from taskseq_core.errors import RunError


def diagnose(error: Exception, set_up: bool) -> tuple[str, str]:
    """The kind and the cause of a fault that may pass. Any other error is raised.

    `set_up` is whether the kernel had finished setting its devices up.
    """
    if isinstance(error, RTIOUnderflow):
        return "underflow", str(error)
    # These two come from the compiler's tools, and are no fault of the network.
    if isinstance(error, OSError) and not isinstance(error, FileNotFoundError | PermissionError):
        return "disconnect", f"lost the core device ({error})"
    if isinstance(error, RTIODestinationUnreachable):
        return "fault", f"a satellite crate is unreachable ({error})"
    if isinstance(error, OutOfSyncException | GrabberTimeoutException):
        what = "out of step" if isinstance(error, OutOfSyncException) else "missing"
        return "fault", f"the Grabber's frames are {what}; check the camera's trigger and regions"
    if type(error) is ValueError and not set_up:  # how ARTIQ's drivers report a failed `init`
        hint = "; ARTIQ 8 drives only CPLD revision 8" * ("proto_rev" in str(error))
        return "fault", f"a device did not start ({error}){hint}"
    if isinstance(error, RTIOOverflow):
        raise RunError(
            "photons come faster than the core can read them from a TTL input; use an "
            "EdgeCounter as the pmt, or less light"
        ) from error
    raise error


@contextmanager
def sigterm_as_exit() -> Iterator[None]:
    """Raise SystemExit at SIGTERM, which would end the process with no result file written."""
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)

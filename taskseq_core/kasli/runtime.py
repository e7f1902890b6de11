"""What a core device keeps from one kernel to the next, besides its crate."""

import inspect
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from taskseq_core.errors import InputError

_LOG_LINES = 2000
_RTIO_ERRORS = {"collision": 1, "busy error": 2, "sequence error": 4}  # their bits on the wire


@dataclass(frozen=True)
class Release:
    """What differs between releases of ARTIQ. `exceptions` has the built-in ones, by number."""

    version: str
    exceptions: tuple[str, ...]
    names_destination: bool  # whether a management connection starts by naming one
    strings_by_address: bool  # whether a system call gets a string's address, or its two words

    @classmethod
    def installed(cls) -> "Release":
        try:
            from artiq import __version__
            from artiq.compiler.transforms import LLVMIRGenerator
            from artiq.coredevice.comm_mgmt import CommMgmt
        except ModuleNotFoundError:
            raise InputError(
                "the virtual Kasli runs what ARTIQ compiles, and ARTIQ is not installed here; "
                "start it in the ARTIQ environment that it is to serve"
            ) from None
        from artiq.compiler.embedding import EmbeddingMap  # it cannot be imported first

        names = sorted(EmbeddingMap().str_reverse_map.items())
        return cls(
            __version__,
            tuple(name.replace(":", ".").rpartition(".")[2] for _, name in names),
            "drtio_dest" in inspect.signature(CommMgmt).parameters,
            "byval" in inspect.getsource(LLVMIRGenerator._prepare_ffi_call),
        )


class Runtime:
    """`echo` is given each line of the core log. `failure` is the bench's latest complaint."""

    def __init__(self, machine: Any, release: Release, echo: Callable[[str], None]) -> None:
        self.machine, self.release, self._echo = machine, release, echo
        self.cache: dict[str, bytes] = {}
        self.config: dict[bytes, bytes] = {}
        self.failure: Exception | None = None
        self.rtio_log: Callable[[str], None] = lambda text: None
        self._lines: deque[str] = deque(maxlen=_LOG_LINES)
        self._logged = threading.Condition()
        self._rtio_errors = 0

    def log(self, level: str, source: str, text: str) -> None:
        """Add a line, in the form that ARTIQ's log controller reads."""
        text = " ".join(text.splitlines()) or " "
        line = f"[{self.machine.rtio.counter_mu * 1e-9:13.6f}s] {level:>5}({source}): {text}"
        self._echo(line)
        with self._logged:
            self._lines.append(line + "\n")
            self._logged.notify_all()

    def read_log(self, clear: bool = False, wait: float = 0.0) -> str:
        with self._logged:
            self._logged.wait_for(lambda: self._lines, wait)
            text = "".join(self._lines)
            if clear:
                self._lines.clear()
        return text

    def note_rtio_error(self, kind: str, message: str) -> None:
        """A Kasli drops the event and goes on. The host hears of it when the kernel ends."""
        if not self._rtio_errors & _RTIO_ERRORS[kind]:
            self.log("ERROR", "rtio", f"RTIO {kind}: {message}")
        self._rtio_errors |= _RTIO_ERRORS[kind]

    def take_rtio_errors(self) -> bytes:
        errors, self._rtio_errors = self._rtio_errors, 0
        return bytes([errors])

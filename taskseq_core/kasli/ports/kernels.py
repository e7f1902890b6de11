"""One host's turn at the core: it loads kernels, runs them, and answers their RPCs."""

import socket
import threading
from collections.abc import Callable
from contextlib import suppress

from taskseq_core.errors import InputError
from taskseq_core.kasli.exceptions import read_from_host
from taskseq_core.kasli.kernel import Kernel
from taskseq_core.kasli.protocol import BadMessage, Reader, Reply, Request, counted, reply
from taskseq_core.kasli.runtime import Runtime
from taskseq_core.kasli.values import Returned

_QUICK_ACK = getattr(socket, "TCP_QUICKACK", None)


def hang_up(link: socket.socket) -> None:
    """This also wakes any thread that waits on the socket."""
    with suppress(OSError):
        link.shutdown(socket.SHUT_RDWR)


def halt(thread: threading.Thread, halt_kernel: Callable[[], object]) -> None:
    """Stop the kernel that a thread runs, and wait until it has."""
    while thread.is_alive():
        halt_kernel()
        thread.join(0.01)


class Session:
    """A kernel runs in a thread of its own, so that a dropped link is noticed whatever it does.

    `run` runs a kernel, given the way to send to the host, and returns its last message.
    """

    def __init__(
        self,
        runtime: Runtime,
        link: socket.socket,
        run: Callable[[Kernel, Callable[[bytes], None]], bytes],
    ) -> None:
        self._runtime, self._link, self._run = runtime, link, run
        self._loaded: Kernel | None = None
        self._running: Kernel | None = None
        self._latest: tuple[threading.Thread, Callable[[], None]] | None = None

    def serve(self, reader: Reader) -> None:
        """Ends only with an error: EOFError if the host leaves, or OSError, or BadMessage."""
        try:
            while True:
                request = reader.request()
                if _QUICK_ACK:  # the host holds the rest of a long message until it has one
                    self._link.setsockopt(socket.IPPROTO_TCP, _QUICK_ACK, True)
                self._take(request, reader)
        finally:
            hang_up(self._link)
            if self._latest:
                halt(*self._latest)

    def _take(self, request: Request, reader: Reader) -> None:
        send, running = self._link.sendall, self._running
        if request in (Request.RPC_RESULT, Request.RPC_EXCEPTION):
            if not running:
                raise BadMessage("it answered an RPC while no kernel was running")
            returned = request == Request.RPC_RESULT
            running.rpcs.answer(Returned(reader) if returned else read_from_host(reader))
        elif running:
            raise BadMessage(f"it sent the request {request.name} while a kernel was running")
        elif request == Request.SYSTEM_INFO:
            name = f"{self._runtime.release.version};taskseq virtual Kasli"
            send(reply(Reply.SYSTEM_INFO, b"AROR", counted(name), b"\1"))
        elif request == Request.LOAD:
            send(self._load(reader.counted()))
        elif request == Request.LOAD_SUBKERNEL:
            reader.read(5)  # its number and its destination
            reader.counted()
            send(reply(Reply.LOAD_FAILED, counted("the virtual Kasli does not run subkernels")))
        elif self._loaded:
            self._running, self._loaded = self._loaded, None
            thread = threading.Thread(target=self._see_through, daemon=True)
            self._latest = (thread, self._running.halt)
            thread.start()
        else:
            send(reply(Reply.START_FAILED))

    def _load(self, binary: bytes) -> bytes:
        try:
            self._loaded = Kernel(binary, self._runtime)
        except InputError as error:
            self._loaded = None
            self._runtime.log("ERROR", "session", f"cannot load a kernel: {error}")
            return reply(Reply.LOAD_FAILED, counted(str(error)))
        return reply(Reply.LOADED)

    def _see_through(self) -> None:
        assert self._running
        try:
            last = self._run(self._running, self._link.sendall)
            self._running = None  # before the host hears, and sends the next
            self._link.sendall(last)
        except Exception as error:
            self._runtime.log("WARN", "session", f"kernel killed: {error}")
            hang_up(self._link)

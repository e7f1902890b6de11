"""Listens as a core device does, and gives the core to one host at a time."""

import select
import socket
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from taskseq_core.config.identity import MANAGEMENT_PORT
from taskseq_core.errors import InputError
from taskseq_core.kasli.kernel import Kernel
from taskseq_core.kasli.ports.analyzer import Analyzer
from taskseq_core.kasli.ports.kernels import Session, halt, hang_up
from taskseq_core.kasli.ports.management import serve_management
from taskseq_core.kasli.protocol import (
    ANALYZER_PORT,
    KERNEL_GREETING,
    KERNEL_PORT,
    LITTLE_ENDIAN,
    SYNC,
    BadMessage,
    Reader,
    Reply,
)
from taskseq_core.kasli.runtime import Release, Runtime

Service = Callable[[socket.socket, Reader], None]

IDLE_KERNEL = b"idle_kernel"  # its key in the configuration
_POLL_TIME = 0.05
_IDLE_REST = 1.0  # a Kasli starts an idle kernel again as soon as it has ended


class VirtualKasli:
    """Serves the bench's `machine` until it is closed. `echo` is given each line of the core log.

    The `ports` are for kernels, management and the analyzer; 0 is any that is free. One that does
    `stand_alone`, as `taskseq core`, is more like a Kasli and less like a test's bench: its time
    also passes between kernels, it only logs RTIO errors, and its analyzer has the events.
    """

    def __init__(
        self,
        machine: Any,
        address: str = "127.0.0.1",
        ports: tuple[int, int, int] = (KERNEL_PORT, MANAGEMENT_PORT, ANALYZER_PORT),
        *,
        idle_kernel: bytes | None = None,
        stand_alone: bool = False,
        echo: Callable[[str], None] = lambda line: None,
        release: Release | None = None,
    ) -> None:
        self.runtime = runtime = Runtime(machine, release or Release.installed(), echo)
        if idle_kernel is not None:
            Kernel(idle_kernel, runtime)  # to refuse a bad one now
            runtime.config[IDLE_KERNEL] = idle_kernel
        services: list[Service] = [self._serve_host, partial(serve_management, runtime)]
        if stand_alone:
            analyzer = Analyzer(machine.rtio)
            machine.on_rtio_error, runtime.rtio_log = runtime.note_rtio_error, analyzer.log
            services.append(lambda link, reader: link.sendall(analyzer.dump()))
        self._stand_alone = stand_alone
        self._unused_since = (time.monotonic(), machine.rtio.counter_mu)
        self.closing = threading.Event()  # setting it closes without waiting
        self._links: set[socket.socket] = set()
        self._host: socket.socket | None = None  # the latest to ask for the core
        self._choosing, self._core = threading.Lock(), threading.Lock()
        with ExitStack() as opened:
            listeners = [opened.enter_context(_listen(address, n)) for n in ports[: len(services)]]
            opened.pop_all()
        self.address, self.ports = address, [listener.getsockname()[1] for listener in listeners]
        self._start_idling()
        self._accepting = _start(self._accept, dict(zip(listeners, services, strict=True)))

    def close(self) -> None:
        """Stop listening, and kill any kernel."""
        self.closing.set()
        self._accepting.join()

    def drop_host(self) -> None:
        """Hang up, and wait until the host's kernel is dead."""
        if host := self._host:
            hang_up(host)
        with self._core:
            pass

    def _accept(self, services: dict[socket.socket, Service]) -> None:
        while not self.closing.is_set():
            for listener in select.select(list(services), [], [], _POLL_TIME)[0]:
                with suppress(OSError):
                    link, peer = listener.accept()
                    self._links.add(link)
                    _start(self._converse, link, peer[0], services[listener])
        for listener in services:
            listener.close()
        for link in list(self._links):
            hang_up(link)
        with self._core:
            self._stop_idling()

    def _converse(self, link: socket.socket, peer: str, serve: Service) -> None:
        with link, link.makefile("rb") as stream:
            try:
                link.settimeout(None)  # whatever default the process has set
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
                serve(link, Reader(stream))
            except BadMessage as error:
                self.runtime.log("ERROR", "session", f"closed the connection of {peer}: {error}")
            except (EOFError, OSError):
                pass
            finally:
                self._links.discard(link)

    def _serve_host(self, link: socket.socket, reader: Reader) -> None:
        reader.expect_greeting(KERNEL_GREETING)
        with self._choosing:
            if self._host:
                hang_up(self._host)
            self._host = link
        with self._core:
            try:
                self._stop_idling()
                link.sendall(LITTLE_ENDIAN)
                Session(self.runtime, link, self._run).serve(reader)
            finally:
                with self._choosing:
                    if self._host is link and not self.closing.is_set():
                        self._host = None
                        self._start_idling()

    def _run(self, kernel: Kernel, send: Callable[[bytes], None] | None) -> bytes:
        rtio, (wall, counter_mu) = self.runtime.machine.rtio, self._unused_since
        if self._stand_alone:
            due_mu = counter_mu + round((time.monotonic() - wall) * 1e9)
            rtio.counter_mu = max(rtio.counter_mu, due_mu)
        try:
            return kernel.run(send)
        finally:
            if send:
                self._unused_since = (time.monotonic(), rtio.counter_mu)

    def _start_idling(self) -> None:
        wanted, latest = threading.Event(), list[Kernel]()

        def idle() -> None:
            try:
                while not wanted.is_set():
                    if binary := self.runtime.config.get(IDLE_KERNEL):
                        latest[:] = [Kernel(binary, self.runtime)]
                        if self._run(latest[0], None)[len(SYNC)] != Reply.FINISHED:
                            raise InputError("it raised an exception")
                    wanted.wait(_IDLE_REST)
            except InputError as error:
                self.runtime.log("ERROR", "session", f"the idle kernel failed: {error}")
            except OSError:
                pass  # it was halted

        def stop() -> None:
            wanted.set()
            halt(thread, lambda: latest[0].halt() if latest else None)

        thread, self._stop_idling = _start(idle), stop


def _listen(address: str, port: int) -> socket.socket:
    try:
        family = socket.getaddrinfo(address, port, type=socket.SOCK_STREAM)[0][0]
        return socket.create_server((address, port), family=family)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise InputError(f"cannot listen on {address}, port {port}: {cause}") from None


def _start(function: Callable[..., None], *arguments: Any) -> threading.Thread:
    thread = threading.Thread(target=function, args=arguments, daemon=True)
    thread.start()
    return thread

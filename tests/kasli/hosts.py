"""A virtual Kasli on free ports, and a host's side of its protocol."""

import socket
import struct
from contextlib import closing, contextmanager
from types import SimpleNamespace

from crates import real_crate
from kasli.binaries import words

from taskseq_core.bench import make_virtual
from taskseq_core.bench.core.machine import Machine
from taskseq_core.kasli import VirtualKasli
from taskseq_core.kasli.runtime import Release

EXCEPTIONS = ("RuntimeError", "RTIOUnderflow", "DMAError", "CacheError")
PATIENCE = 60  # only a test that fails waits this long


@contextmanager
def serving(faults=None, newer=True, **options):
    db = make_virtual(real_crate(), faults=faults, seed=0, record=True)
    release = Release("1.0", EXCEPTIONS, names_destination=newer, strings_by_address=not newer)
    machine = Machine(db, **db["core"]["arguments"])
    with closing(VirtualKasli(machine, ports=(0, 0, 0), release=release, **options)) as kasli:
        yield kasli


class Link:
    def __init__(self, kasli, port, greeting):
        self.socket = socket.create_connection((kasli.address, kasli.ports[port]), PATIENCE)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self.socket.sendall(greeting)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.socket.close()

    def read(self, size):
        data = b""
        while len(data) < size:
            if not (more := self.socket.recv(size - len(data))):
                raise ConnectionResetError
            data += more
        return data

    def word(self):
        return struct.unpack("<i", self.read(4))[0]

    def counted(self):
        return self.read(self.word())

    def rest(self):
        """All that comes until the core hangs up."""
        data = b""
        try:
            while True:
                data += self.read(1)
        except ConnectionError:
            return data


class Host(Link):
    def __init__(self, kasli):
        super().__init__(kasli, 0, b"ARTIQ coredev\n")
        assert self.read(1) == b"e"

    def send(self, kind, *parts):
        self.socket.sendall(b"ZZZZ" + bytes([kind]) + b"".join(parts))

    def kind(self):
        assert self.read(4) == b"ZZZZ"
        return self.read(1)[0]

    def load(self, binary):
        """The reason for a refusal, if there is one."""
        self.send(5, words(len(binary)), binary)
        return self.counted().decode() if self.kind() == 6 else None

    def start(self, program, **header):
        assert self.load(program.elf(**header)) is None
        self.send(6)

    def expect_rpc(self, service, body, wait=False):
        expected = bytes([not wait]) + words(service) + body
        assert self.kind() == 10
        assert self.read(len(expected)) == expected

    def told(self):
        """The number that the kernel tells next."""
        assert self.kind() == 10
        return self._told()

    def _told(self):
        return struct.unpack("<6xi6x", self.read(16))[0]

    def finish(self):
        """What the kernel tells from now on, and the exceptions with which it ends."""
        end = SimpleNamespace(told=[], raised=[], frames=[])
        while (kind := self.kind()) == 10:
            end.told.append(self._told())
        if kind == 9:
            for _ in range(self.word()):
                number, message, _ = self.word(), self._text(), self.read(24)
                place = (self._text(), self.word(), self.word(), self._text())
                end.raised.append(SimpleNamespace(number=number, message=message, place=place))
            extents = [struct.unpack("<4xII", self.read(12)) for _ in end.raised]
            frames = [(self.word(), self.word())[0] for _ in range(self.word())]
            end.frames = [frames[first:last] for first, last in extents]
        else:
            assert kind == 7
        end.rtio_errors = self.read(1)[0]
        return end

    def _text(self):
        """A text, or the host's number for it."""
        length = self.word()
        return self.word() if length == -1 else self.read(length).decode()

    def run(self, program, **header):
        self.start(program, **header)
        return self.finish()

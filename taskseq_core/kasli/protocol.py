"""The bytes that pass between a host and a core device. Numbers are little-endian."""

import struct
from enum import IntEnum
from typing import Any, BinaryIO

KERNEL_PORT, ANALYZER_PORT = 1381, 1382
KERNEL_GREETING = b"ARTIQ coredev\n"
LITTLE_ENDIAN = b"e"
SYNC = b"ZZZZ"
LARGEST_MESSAGE = 32 << 20


class Request(IntEnum):
    SYSTEM_INFO = 3
    LOAD = 5
    RUN = 6
    RPC_RESULT = 7
    RPC_EXCEPTION = 8
    LOAD_SUBKERNEL = 9


class Reply(IntEnum):
    SYSTEM_INFO = 2
    LOADED = 5
    LOAD_FAILED = 6
    FINISHED = 7
    START_FAILED = 8
    EXCEPTION = 9
    RPC = 10


class BadMessage(ValueError):
    """The host sent what the protocol does not allow. That ends its connection."""


def check_size(size: int) -> int:
    if size > LARGEST_MESSAGE:
        raise BadMessage(
            f"a message of {size:,} bytes is over the {LARGEST_MESSAGE >> 20} MB limit"
        )
    return size


class Reader:
    """Reads a host's messages. Raises EOFError once the host has gone."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream

    def read(self, size: int) -> bytes:
        data = self._stream.read(check_size(size))
        if len(data) < size:
            raise EOFError
        return data

    def unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(layout, self.read(struct.calcsize(layout)))

    def count(self) -> int:
        return self.unpack("<I")[0]

    def counted(self) -> bytes:
        return self.read(self.count())

    def expect_greeting(self, greeting: bytes) -> None:
        if (given := self.read(len(greeting))) != greeting:
            raise BadMessage(f"it began with {given!r}, and not {greeting!r}")

    def request(self) -> Request:
        sync, kind = self.unpack("<4sB")
        if sync != SYNC:
            raise BadMessage(f"a message began with {sync!r}, and not {SYNC!r}")
        try:
            return Request(kind)
        except ValueError:
            raise BadMessage(f"there is no request of type {kind}") from None


def words(*values: int) -> bytes:
    return struct.pack(f"<{len(values)}I", *values)


def counted(data: bytes | str) -> bytes:
    data = data.encode() if isinstance(data, str) else data
    return words(len(data)) + data


def reply(kind: Reply, *parts: bytes) -> bytes:
    return b"".join([SYNC, bytes([kind]), *parts])
